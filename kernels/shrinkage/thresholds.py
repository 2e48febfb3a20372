"""Thresholding rules for coefficients with unit noise."""

import math
from typing import Any

import numpy as np

from bayeslet.kernels.arrays import Floats

_SMALLEST_ADJUSTED = 1.5


def universal(size: int) -> float:
    """Donoho and Johnstone's √(2 log N)."""
    return math.sqrt(2 * math.log(size))


def adjusted(size: int) -> float:
    """√(2 log N − log(1 + 256 log N)), as Lee and Meng use it.

    The formula is undefined up to N = 29 and shrinks too little just above, so it is floored.
    """
    square = 2 * math.log(size) - math.log1p(256 * math.log(size))
    return math.sqrt(max(square, _SMALLEST_ADJUSTED**2))


def sure(x: Floats) -> float:
    """SureShrink's threshold (Donoho and Johnstone, 1995).

    It minimises Stein's estimate of the risk of soft thresholding, up to the universal threshold.
    Very sparse levels, where that estimate is noisy, take the universal threshold.
    """
    squares, size, most = np.sort(x**2), x.size, universal(x.size)
    if squares.mean() - 1 <= math.log2(size) ** 1.5 / math.sqrt(size):
        return most
    candidates = np.append(0, squares[squares <= most**2])
    below = np.arange(candidates.size)
    risk = np.cumsum(candidates) + (size - below) * candidates - 2 * below
    return math.sqrt(candidates[risk.argmin()])


def shrink(x: Any, size: Floats, threshold: Any, soft: bool) -> Any:
    """Zero the coefficients whose `size` is below the threshold; `soft` shrinks the rest by it."""
    kept = size > threshold
    return x * kept * (1 - threshold / np.where(kept, size, 1) if soft else 1)


def mahalanobis(x: Any, covariance: Floats) -> Floats:
    """The size of complex coefficients relative to their noise (Barber and Nason, 2004)."""
    pairs = np.stack([x.real, x.imag])
    return np.linalg.norm(np.linalg.solve(np.linalg.cholesky(covariance), pairs), axis=0)


def expected_shrinkage(x: Floats, sd: Any, threshold: Any, soft: bool) -> Floats:
    """The mean of `shrink` over N(x, sd²): Lee and Meng's eqs 10–12. With sd = 0 it is `shrink`."""
    from scipy.special import ndtr

    sd = np.maximum(sd, 1e-100)
    above, below = (x - threshold) / sd, (-x - threshold) / sd
    densities = np.exp(-0.5 * above**2) - np.exp(-0.5 * below**2)
    upper, lower = ndtr(above), ndtr(below)
    hard = sd * densities / math.sqrt(2 * math.pi) + (upper + lower) * x
    return hard - threshold * (upper - lower) if soft else hard
