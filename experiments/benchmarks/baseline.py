"""An earlier bayeslet, taken from the repository's history, to be timed beside today's."""

import subprocess
import sys
import tempfile
from functools import cache
from pathlib import Path

from experiments.benchmarks.runner import Contestant

COMMIT = "b8c8f7c"
ROOT = Path(__file__).parents[2]


@cache
def _scratch() -> tempfile.TemporaryDirectory:
    return tempfile.TemporaryDirectory()


def check_out(commit: str, folder: Path) -> bool:
    """Clone the repository at a commit. False if it is not in the history at hand."""
    steps = ["clone", "--no-checkout", ROOT, folder], ["-C", folder, "checkout", commit]
    return not any(subprocess.run(["git", *step], capture_output=True).returncode for step in steps)


@cache
def import_path() -> str | None:
    """The folder from which that bayeslet is imported. It keeps its own compiled kernels."""
    folder = Path(_scratch().name)
    if not check_out(COMMIT, folder):
        return None
    subprocess.run([sys.executable, folder / "tools" / "package_view.py"], check=True)
    return str(folder / "build" / "view")


def earlier(contestant: Contestant) -> Contestant:
    """The same call of the earlier bayeslet, or a contestant that counts as not installed."""
    name = f"{contestant.name}, at {COMMIT}"
    if (path := import_path()) is None:
        return contestant._replace(name=name, needs="absent_baseline")
    return contestant._replace(name=name, setup=f"sys.path.insert(0, {path!r})\n{contestant.setup}")
