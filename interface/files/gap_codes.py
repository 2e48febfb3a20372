"""Numbers that stand for missing values: those that the user names, and those that may."""

import re
import warnings
from typing import Any

import numpy as np

from bayeslet.files.numbers import rough
from bayeslet.files.source import Hints

_USUAL = re.compile(
    r"-?9{2,}(\.9+)?|-9\.9+|-0\.99+|-?(8{3,}|7{3,})|-?3276[78]|-?214748364[78]|-1(0{3,})"
)
_SAMPLE = 10_000
_HUGE = 1e19


def equal_to(values: Any, marker: float) -> Any:
    """Compared as single floats where those are what the values are, or came from."""
    with np.errstate(over="ignore"):
        single = float(np.float32(marker))
    found = values == np.float64(marker)
    whole = marker.is_integer() and abs(marker) < 2**53
    inexact = np.isfinite(single) and (values.dtype == np.float32 or not whole)
    return found | (values == np.float64(single)) if inexact else found


def with_gaps(values: Any, gaps: Any) -> Any:
    if not gaps.any():
        return values
    filled = np.where(gaps, np.nan, np.asarray(values))
    return values.copy(data=filled) if hasattr(values, "dims") else filled


def _is_code(value: float) -> bool:
    text = f"{value:.7g}" if abs(value) < 1e7 else f"{value:.0f}"
    return abs(value) >= _HUGE or bool(_USUAL.fullmatch(text))


def _suspect(values: Any) -> float | None:
    """An extreme that is a usual code for a gap, and lies far from all other values."""
    known = values[np.isfinite(values)] if values.dtype.kind == "f" else values.ravel()
    extremes = {float(known.min()), float(known.max())} if known.size else set()
    codes = sorted(filter(_is_code, extremes))
    others = known[~np.isin(known, codes)] if codes else known[:0]
    if others.size < 3:
        return None
    low, high = float(others.min()), float(others.max())
    for code in codes:
        # Chance may make an extreme 99, or huge, but hardly 999.
        far = abs(code) / 4 if 500 < abs(code) < _HUGE else max(high - low, abs(code) / 4)
        if max(low - code, code - high) > far:
            return code
    return None


def _too_common(values: Any) -> float | None:
    """A usual negative code that is frequent, and the only negative value or far the commonest."""
    sample = values.flat[:: values.size // _SAMPLE + 1]
    distinct, counts = np.unique(sample[np.isfinite(sample) & (sample != 0)], return_counts=True)
    negative = np.count_nonzero(distinct < 0)
    if not negative or distinct.size < 4:
        return None
    at = counts[:negative].argmax()
    stands_out = negative == 1 or counts[at] > 4 * np.delete(counts, at).max()
    frequent = counts[at] >= max(3, sample.size / 50)
    return float(distinct[at]) if stands_out and frequent and _is_code(distinct[at]) else None


def marked_missing(values: Any, hints: Hints, what: str) -> Any:
    """`values` with NaN for what --missing names, and a warning of what it perhaps should."""
    for marker in map(rough, hints.markers):
        if marker is not None:
            values = with_gaps(values, equal_to(np.asarray(values), marker))
    array = np.asarray(values)
    far = _suspect(array)
    if (code := far or _too_common(array)) is not None:
        count = np.count_nonzero(array == code)
        text = str(array.dtype.type(code)).removesuffix(".0")
        how = "far from" if far else "unlike"
        warnings.warn(
            f"{what} holds {text} ({count} of {array.size} values), {how} the rest, and it is "
            f"read as a value: if it stands for a gap, pass --missing {text}",
            stacklevel=2,
        )
    return values
