"""The examples in docstrings run as written."""

import doctest
import importlib
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
WITH_EXAMPLES = sorted(
    ".".join(["bayeslet", *path.relative_to(ROOT).with_suffix("").parts])
    .replace(".interface", "")
    .removesuffix(".__init__")
    for folder in ("interface", "models", "reports", "kernels")
    for path in (ROOT / folder).rglob("*.py")
    if ">>> " in path.read_text(encoding="utf-8")
)


@pytest.mark.parametrize("name", WITH_EXAMPLES)
def test_docstring_examples(name):
    module = importlib.import_module(name)
    failed, attempted = doctest.testmod(module)
    assert attempted
    assert not failed
