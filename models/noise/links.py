"""Links: the scale on which models see the signal, and on which its trend and season add up."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

_TINY, _NEARLY_ONE = 1e-300, 1 - 1e-15


class Link(NamedTuple):
    of: Callable[[Any], Any]  # from f to that scale
    mean: Callable[[Any], Any]  # and back
    slope: Callable[[Any], Any]  # of `mean`, as a function of f
    limits: tuple[float, float]  # of f
    seasons: str  # what a season does to the trend


def _same(values: Any) -> Any:
    return values


def _log(f: Any) -> Any:
    return np.log(np.maximum(f, _TINY))


def _exp(signal: Any) -> Any:
    return np.exp(np.minimum(signal, 700))


def _logit(f: Any) -> Any:
    return _log(f) - np.log1p(-np.minimum(f, _NEARLY_ONE))


def _expit(signal: Any) -> Any:
    return 1 / (1 + _exp(-signal))


def _logistic_slope(f: Any) -> Any:
    return f * (1 - f)


IDENTITY = Link(_same, _same, np.ones_like, (-np.inf, np.inf), "add")
LOG = Link(_log, _exp, _same, (0.0, np.inf), "multiply")
LOGIT = Link(_logit, _expit, _logistic_slope, (0.0, 1.0), "multiply odds")
