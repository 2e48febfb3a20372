"""Lay the package out under build/view as Python imports it.

mypy, import-linter and editors look for a folder called `bayeslet`, and do not follow the mapping
in pyproject.toml. This makes one out of symbolic links.
"""

import shutil
from pathlib import Path

root = Path(__file__).resolve().parent.parent
view = root / "build" / "view" / "bayeslet"
shutil.rmtree(view, ignore_errors=True)
view.mkdir(parents=True)
for source in [
    *(root / "interface").iterdir(),
    root / "kernels",
    root / "models",
    root / "reports",
]:
    if source.name != "__pycache__":
        (view / source.name).symlink_to(source)
