"""First guesses at missing values, and the noise level from the observed values alone."""

from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from bayeslet.kernels.arrays import Floats

_STENCIL = 4
_FEWEST_CONTRASTS = 30


def interpolate(y: Floats, seen: Floats) -> Floats:
    """Replace what is not `seen`: linearly in a signal, else by ever wider local averages."""
    if y.size == max(y.shape):
        where = np.flatnonzero(seen)
        return np.interp(np.arange(y.size), where, y.ravel()[where]).reshape(y.shape)
    from scipy.ndimage import uniform_filter

    filled, known, width = np.where(seen, y, 0), np.array(seen, bool), 3
    while not known.all():
        support = uniform_filter(known.astype(float), width)
        reached = ~known & (support > 0.5 / width**y.ndim)
        filled[reached] = uniform_filter(filled, width)[reached] / support[reached]
        known, width = known | reached, 2 * width - 1
    return filled


def _along_line(y: Floats, counts: Floats, positions: Floats | None) -> Floats:
    """Divided differences of neighbouring observed values, which are blind to a parabola."""
    where = np.flatnonzero(counts)
    width, at = min(_STENCIL, where.size), where if positions is None else positions[where]
    x, values, number = (sliding_window_view(a, width) for a in (at, y[where], counts[where]))
    taps: Any = 1 / (x[:, :, None] - x[:, None, :] + np.eye(width)).prod(axis=2)
    return (taps * values).sum(axis=1) / np.sqrt((taps**2 / number).sum(axis=1))


def _quiet(contrasts: Floats) -> Floats:
    """Those whose neighbours on both sides are small.

    Signal comes in bursts. Neighbours that share no value with a contrast tell where the bursts
    are, and under pure noise selecting on them leaves the contrast's distribution alone.
    """
    if contrasts.size < 4 * _FEWEST_CONTRASTS:
        return contrasts
    power = sliding_window_view(np.pad(contrasts**2, 2 * _STENCIL - 1, "reflect"), _STENCIL).sum(
        axis=1
    )
    around = power[: contrasts.size] + power[-contrasts.size :]
    return contrasts[around <= np.quantile(around, 0.6)]


def observed_contrasts(y: Floats, counts: Floats, positions: Floats | None = None) -> Floats:
    """Combinations of observed values in which a smooth signal cancels and unit noise remains.

    Each value of `y` is the mean of `counts` observations, perhaps none. A signal may have
    uneven `positions`.
    """
    if y.size > max(y.shape):
        diagonal = np.where(counts > 0, y, np.nan).squeeze()
        for axis in range(diagonal.ndim):
            diagonal = np.diff(diagonal, axis=axis) / np.sqrt(2)
        if (whole := diagonal[~np.isnan(diagonal)]).size >= _FEWEST_CONTRASTS:
            return whole
    return _quiet(_along_line(y.ravel(), counts.ravel(), positions))
