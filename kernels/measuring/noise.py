"""The noise level, from the finest wavelet coefficients (Donoho and Johnstone, 1994)."""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from bayeslet.kernels.arrays import Floats
from bayeslet.kernels.transforms.wavelets import get_wavelet

_NORMAL_QUARTILE = 0.6744897501960817
_NEGLIGIBLE = 0.03
_SAMPLE = 4096
_FEWEST_COMPARED, _MOST_COMPARED = 32, 2**18


def median(values: Floats) -> float:
    """NumPy's median. Of many values, it is first sought within bounds taken from a sample."""
    values = values.ravel()
    if values.size >= 8 * _SAMPLE:
        sample = values[:: values.size // _SAMPLE | 1]
        margin = 2 * math.isqrt(sample.size)  # four standard errors
        low, high = np.sort(sample)[[sample.size // 2 - margin, sample.size // 2 + margin]]
        below, beyond = values < low, values > high
        within = values[~(below | beyond)]
        ranks = np.array([values.size - 1, values.size]) // 2 - np.count_nonzero(below)
        if ranks[0] >= 0 and ranks[1] < within.size and not np.isnan(within).any():
            return float(np.partition(within, ranks)[ranks].mean())
    return float(np.median(values))


def mad(coefficients: Floats) -> float:
    """The median absolute deviation from zero, scaled to estimate a normal sd."""
    return median(np.abs(coefficients)) / _NORMAL_QUARTILE


def finest_coefficients(y: Floats) -> Floats:
    """High-pass `y` along every axis, at every position where the filter fits inside the data.

    White noise keeps its sd. No boundary rule is involved, and a straight trend gives zero except
    on axes too short for anything but Haar.
    """
    for axis, length in enumerate(y.shape):
        if length > 1:
            name = "la8" if length >= 32 else "d4" if length >= 4 else "haar"
            taps = get_wavelet(name).high[::-1]
            y = np.einsum("...l,l->...", sliding_window_view(y, taps.size, axis), taps)
    return y


def removes_next_to_nothing(y: Floats, estimate: Floats) -> bool:
    """Whether what was taken for noise is negligible beside the steps between neighbours."""
    count = min(y.size, _MOST_COMPARED)
    removed = np.abs(y.ravel()[:count] - estimate.ravel()[:count])
    lag = int(np.prod(y.shape[np.argmax(y.shape) + 1 :]))
    steps = np.abs(y.ravel()[lag:count] - y.ravel()[: count - lag])
    varying = (steps > 0) & ~np.isnan(removed[lag:])
    if varying.sum() < _FEWEST_COMPARED:
        return False
    return median(removed[lag:][varying]) < _NEGLIGIBLE * median(steps[varying])
