"""Estimates for files that hold integers."""

import warnings
from typing import Any

import numpy as np

from bayeslet.kernels.arrays import Floats


def quantised(estimate: Floats, dtype: Any, bits: int | None = None) -> Any:
    """Rounded to an integer type, or to some of its bits, with a warning if that clips any."""
    limits, rounded = np.iinfo(dtype), np.rint(estimate)
    spare = max(limits.bits - (bits or limits.bits), 0)
    low, high = limits.min >> spare, limits.max >> spare
    if clipped := np.count_nonzero((rounded < low) | (rounded > high)):
        warnings.warn(
            f"{clipped} values were clipped to {low}..{high} to fit the format; "
            "write an .npy file to keep them",
            stacklevel=2,
        )
    # The greatest integers of 64 bits round up as floats.
    return np.clip(rounded, low, high if high < 2**53 else np.nextafter(high, 0)).astype(dtype)
