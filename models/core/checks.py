"""Checks of single options, with messages that name the option and what it may be."""

import math
from numbers import Integral, Real
from typing import Any

import numpy as np

from bayeslet.kernels.transforms.wavelets import get_wavelet


def check_choice(name: str, value: Any, *choices: str) -> None:
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}, not {value!r}")


def check_integer(name: str, value: Any, least: int, *others: str | None) -> None:
    """An integer from `least` up, or one of `others`."""
    if isinstance(value, str | None) and value in others:
        return
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        rest = "".join(f" or {other!r}" for other in others)
        raise ValueError(f"{name} must be an integer of at least {least}{rest}, not {value!r}")


def check_number(
    name: str, value: Any, low: float = 0, high: float = math.inf, *, closed: bool = False
) -> None:
    """A finite number between `low` and `high`; `closed` admits the ends."""
    if isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value):
        number = float(value)
        if low < number < high or (closed and number in (low, high)):
            return
    left, right = "[" if closed else "(", "]" if closed and high < math.inf else ")"
    raise ValueError(f"{name} must be a number in {left}{low:g}, {high:g}{right}, not {value!r}")


def check_pair(name: str, value: Any) -> tuple[float, float]:
    """Two positive numbers, returned as a tuple of floats."""
    if not isinstance(value, tuple | list) or len(value) != 2:
        raise ValueError(f"{name} must be a pair of positive numbers, not {value!r}")
    for number in value:
        check_number(f"each entry of {name}", number)
    return float(value[0]), float(value[1])


def check_flag(name: str, value: Any) -> None:
    if not isinstance(value, bool | np.bool_):
        raise ValueError(f"{name} must be True or False, not {value!r}")


def check_wavelet(value: Any, *, may_be_complex: bool = False) -> None:
    if not isinstance(value, str):
        raise ValueError(f"wavelet must be a name such as 'la8' or 'db4', not {value!r}")
    if np.iscomplexobj(get_wavelet(value).low) and not may_be_complex:
        raise ValueError("this model needs a real wavelet; complex-mixture takes the complex one")


type ByLevel = float | tuple[float, ...] | None
"""One value for all levels, a value for each, or None to estimate them."""


def check_by_level(name: str, value: Any, *, probability: bool = False) -> ByLevel:
    """Positive numbers or probabilities, returned as a float or a tuple of floats."""
    if value is None:
        return None
    several = isinstance(value, tuple | list | np.ndarray)
    for number in value if several else [value]:
        check_number(name, number, 0, 1 if probability else math.inf, closed=probability)
    return tuple(map(float, value)) if several else float(value)


def by_level(name: str, value: Any, levels: int) -> Any:
    """An array of the value at each level."""
    if isinstance(value, tuple) and len(value) != levels:
        raise ValueError(f"{name} has {len(value)} values, but the data have {levels} levels")
    return np.ones(levels) * value
