"""Rician noise: the size of a complex value whose two parts have normal noise.

Values are in units of that noise's sd. Foi (2011), Noise estimation and removal in MR imaging.
"""

from functools import cache
from typing import Any, NamedTuple

import numpy as np

from bayeslet.kernels.arrays import Floats
from bayeslet.kernels.camera.levels import Levels

_KNOTS = np.linspace(0, 30, 601)  # beyond them the noise is as good as normal
_SIZES = _KNOTS[:441]  # whose distributions the knots hold whole
_TURNS = 3
_RAYLEIGH = np.sqrt(np.pi / (4 - np.pi))  # a background's mean over its sd
_TOLERANCE, _LEAST_BACKGROUND = 0.1, 0.05  # in that ratio's log; and as a share of the values
_BRIGHT, _MOST_GROWTH = 4, 2.5  # speckle has the same ratio, but its variance goes on growing
_MOST_AT_ZERO = 0.04  # over the values below the sd; counts and clipped noise have far more


def mean(size: Any) -> Any:
    from scipy.special import i0e, i1e

    quarter = size**2 / 4
    return np.sqrt(np.pi / 2) * ((1 + 2 * quarter) * i0e(quarter) + 2 * quarter * i1e(quarter))


def variance(size: Any) -> Any:
    size = np.minimum(size, 1e3)  # the difference would lose its digits
    return 2 + size**2 - mean(size) ** 2


def log_density(value: Any, size: Any) -> Any:
    from scipy.special import i0e

    return np.log(np.maximum(value, 1e-300) * i0e(value * size)) - (value - size) ** 2 / 2


class _Tables(NamedTuple):
    stable: Floats  # at the knots
    expected: Floats  # its mean, at the sizes


@cache
def _tables() -> _Tables:
    """The slope is divided, again and again, by the sd that is left at each level."""
    chances = np.exp(log_density(_KNOTS, _SIZES[:, None]))
    chances /= chances.sum(axis=1, keepdims=True)
    stable, middles = _KNOTS, (_KNOTS[1:] + _KNOTS[:-1]) / 2
    for _ in range(_TURNS):
        sd = np.sqrt(chances @ stable**2 - (chances @ stable) ** 2)
        stable = np.append(0, np.cumsum(np.diff(stable) / np.interp(middles, mean(_SIZES), sd)))
    return _Tables(stable, chances @ stable)


def _along(x: Floats, xs: Floats, ys: Floats) -> Floats:
    """By the table, and beyond its end with slope 1."""
    return np.interp(x, xs, ys) + np.maximum(x - xs[-1], 0)


def stabilised(values: Floats) -> Floats:
    """With a variance near 1 at every size."""
    return _along(values, _KNOTS, _tables().stable)


def size_of(stable: Floats) -> Floats:
    """The size whose stabilised values have this mean, or 0."""
    return _along(stable, _tables().expected, _SIZES)


def _background_sd(levels: Levels) -> float | None:
    """That of the noise, if the darkest flat parts hold nothing else."""
    like = np.abs(np.log(levels.mean / np.sqrt(levels.variance) / _RAYLEIGH)) < _TOLERANCE
    like &= levels.mean < (1 + _TOLERANCE) * levels.mean.min()
    if levels.freedom[like].sum() < _LEAST_BACKGROUND * levels.freedom.sum():
        return None
    return float(levels.where(like).pooled().mean / mean(0.0))


def noise_sd(levels: Levels) -> float:
    """Without a background, a level's mean over its sd tells its size, and so what sd shows."""
    if (sd := _background_sd(levels)) is not None:
        return sd
    ratios = mean(_SIZES) / np.sqrt(variance(_SIZES))
    sizes = np.interp(levels.mean / np.sqrt(levels.variance), ratios, _SIZES)
    each = levels.variance / variance(sizes)
    return float(np.quantile(each, 0.5, weights=levels.freedom, method="inverted_cdf") ** 0.5)


def has_background(y: Floats, levels: Levels) -> bool:
    """Whether values from 0 have parts that look like the size of noise alone."""
    if not levels.mean.size or (sd := _background_sd(levels)) is None:
        return False
    bright = levels.variance[levels.mean > _BRIGHT * sd]
    if bright.size and np.median(bright) > _MOST_GROWTH * sd**2:
        return False
    return bool(np.sum((y > 0) & (y < sd)) * _MOST_AT_ZERO > np.sum(y[_near_noise(y)] == 0))


def _near_noise(y: Floats) -> Any:
    """Not inside a mask of zeros."""
    from scipy.ndimage import binary_opening

    return ~binary_opening(y.squeeze() == 0, border_value=1).reshape(y.shape)
