"""The lower bounds in pyproject.toml can be installed together, and work."""

import tomllib
from importlib.metadata import requires
from pathlib import Path

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name
from packaging.version import Version

PYPROJECT = Path(__file__).parent.parent / "pyproject.toml"
DECLARED = tomllib.loads(PYPROJECT.read_text(encoding="utf-8"))["project"]["dependencies"]


def lower_bound(requirement):
    floors = [each.version for each in requirement.specifier if each.operator in (">=", ">", "~=")]
    return max(map(Version, floors), default=Version("0"))


BOUNDS = {canonicalize_name(each.name): lower_bound(each) for each in map(Requirement, DECLARED)}


def requirements_below(names):
    """Each package and a requirement of it, as installed, at any depth and without extras."""
    found = list(names)
    for package in found:
        for requirement in map(Requirement, requires(package) or []):
            if requirement.marker is None or requirement.marker.evaluate({"extra": ""}):
                yield package, requirement
                if (name := canonicalize_name(requirement.name)) not in found:
                    found.append(name)


def test_no_bound_is_below_what_a_dependency_requires():
    too_low = []
    for package, requirement in requirements_below(BOUNDS):
        ours = BOUNDS.get(canonicalize_name(requirement.name))
        if ours is not None and ours < lower_bound(requirement):
            too_low.append(f"{package} requires {requirement}, and we allow {ours}")
    assert not too_low


def test_threadpoolctl_is_new_enough_to_find_the_blas():
    """The wheels of NumPy and SciPy call theirs libscipy_openblas. Before 3.5, threadpoolctl does
    not know that name, so that `serial_blas` limits nothing and gives no sign of it."""
    assert BOUNDS["threadpoolctl"] >= Version("3.5")
