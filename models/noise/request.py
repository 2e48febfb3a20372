"""What the user says of the noise, checked against the data."""

import difflib
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np

from bayeslet.kernels.arrays import Floats

NAMES = (
    "white",
    "varying",
    "proportional",
    "outliers",
    "autocorrelated",
    "poisson",
    "negative-binomial",
)
AUTO = "auto"
COUNTS = frozenset({"poisson", "negative-binomial"})
ERROR_BARS = "error bars"
"""The kind that an array of sds stands for."""

KNOWN = frozenset({ERROR_BARS, "poisson"})
"""The kinds that have no parameter."""

ON_PICTURES = KNOWN | {"proportional", "outliers"}
"""The kinds that a picture or a volume may have."""

_LEVELS = ("varying", "proportional")
_WIDEST_RANGE = 1e12  # of sds or exposures


class Request(NamedTuple):
    """`sigma` may be a number. Otherwise it and `exposure` are None, or have the data's shape."""

    kinds: tuple[str, ...] = ()
    sigma: Any = None
    exposure: Any = None

    def of_channel(self, index: int, axis: int) -> "Request":
        sigma, exposure = (np.take(v, index, axis) if np.ndim(v) else v for v in self[1:])
        return Request(self.kinds, sigma, exposure)


def label(kinds: tuple[str, ...]) -> str:
    return ", ".join(kinds) or "white"


def is_auto(noise: Any) -> bool:
    return isinstance(noise, str) and noise.strip().lower() == AUTO


def parse_kinds(noise: Any) -> tuple[str, ...]:
    """The kinds in a fixed order, from a name, names with commas, or a list. White is none."""
    names = noise.replace("+", ",").split(",") if isinstance(noise, str) else noise
    if names is None:
        return ()
    if not isinstance(names, list | tuple) or not all(isinstance(name, str) for name in names):
        raise ValueError(f"noise must be a name or a list of names, not {noise!r}")
    found = {name.strip().lower().replace("_", "-").replace(" ", "-") for name in names}
    if AUTO in found:
        raise ValueError("noise='auto' stands alone, and is for fit, denoise and compare")
    for name in sorted(found - set(NAMES)):
        guess = "".join(f" Did you mean {m!r}?" for m in difflib.get_close_matches(name, NAMES, 1))
        raise ValueError(f"unknown noise {name!r}.{guess} Choose from: {', '.join(NAMES)}")
    for first, second in combinations((name for name in NAMES if name in found), 2):
        if second in COUNTS:
            raise ValueError(
                f"{second} noise cannot be combined with {first}; "
                "for counts that scatter too widely use negative-binomial"
            )
        if second in _LEVELS or (first, second) == ("white", "autocorrelated"):
            raise ValueError(f"the noise cannot be both {first} and {second}")
    return tuple(name for name in NAMES[1:] if name in found)


def _refuse(bad: Any, values: Floats, rule: str) -> None:
    if bad.any():
        first = tuple(np.argwhere(bad)[0])
        index = ", ".join(map(str, first))
        raise ValueError(f"{rule}, but index {index} has {values[first]:.10g}")


def _by_value(name: str, given: Any, y: Floats) -> Floats:
    """Positive numbers in the shape of the data. Where the data are missing, anything will do."""
    try:
        values = np.ma.filled(np.ma.array(given, float, copy=True), np.nan)
    except (TypeError, ValueError):
        raise ValueError(f"{name} must hold numbers") from None
    if values.ndim and values.shape != y.shape:
        raise ValueError(f"{name} has shape {values.shape}, and the data {y.shape}")
    values, seen = np.broadcast_to(values, y.shape), ~np.isnan(y)
    good = np.isfinite(values) & (values > 0)
    _refuse(seen & ~good, values, f"{name} must be positive and finite")
    too_small = seen & (values < values[seen].max() / _WIDEST_RANGE)
    _refuse(too_small, values, f"{name} may span a factor of at most {_WIDEST_RANGE:g}")
    return np.where(good, values, np.nan)


def checked_request(y: Floats, noise: Any, sigma: Any, exposure: Any) -> Request:
    kinds = parse_kinds(noise)
    if sigma is not None and (setting := [k for k in kinds if k in (*_LEVELS, *COUNTS)]):
        raise ValueError(f"{setting[0]} noise finds its own level, so it takes no sigma")
    if COUNTS.intersection(kinds):
        _refuse((y < 0) | (y % 1 > 0), y, "counts must be whole numbers from 0")
        return Request(kinds, None, _by_value("exposure", 1 if exposure is None else exposure, y))
    if exposure is not None:
        raise ValueError("exposure is for counts: use noise='poisson' or 'negative-binomial'")
    if np.ndim(sigma):
        return Request((ERROR_BARS, *kinds), _by_value("sigma", sigma, y))
    return Request(kinds, sigma)
