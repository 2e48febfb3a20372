"""A period that is left in a signal's residuals."""

from typing import Any, NamedTuple

import numpy as np
from scipy import ndimage, stats

_PADDING = 4
_SPARSEST = 16  # steps for each value
_REPEATS = 4  # a slower swing in the residuals is a matter of their correlation
_HARMONICS = 12
_NEARBY = 41  # frequencies that give the background
_STRONG = 10.0  # times the background, for a harmonic


class Line(NamedTuple):
    period: float  # in the units of x
    share: float  # of the residuals' variance, at its strongest harmonic
    z: float


def _fundamental(ratio: Any, peak: int, lowest: float) -> float:
    """The place in the spectrum of the first harmonic, which need not be the strongest."""
    scores = []
    for order in range(1, int(min(_HARMONICS, peak / lowest)) + 1):
        places = np.rint(peak / order * np.arange(1, _HARMONICS + 1)).astype(int)
        powers = ratio[places[places < ratio.size]]
        odds = np.minimum(powers, 2 * _STRONG) * (1 - 1 / _STRONG) - np.log(_STRONG)
        scores.append(np.sum(np.logaddexp(0, odds) - np.log(2)) - np.log(order))
    return peak / (1 + int(np.argmax(scores or [0])))


def strongest_line(residuals: Any, x: Any) -> Line | None:
    """For standardised residuals by draw, at rising positions.

    Their power is compared with that of white noise, or with its own running median if that is
    higher, so that correlated noise is not named a period.
    """
    steps = np.diff(np.unique(x))
    if not steps.size or np.ptp(x) > _SPARSEST * x.size * np.median(steps):
        return None
    step = np.ptp(x) / np.rint(steps / np.median(steps)).sum()
    cell = np.rint((x - x[0]) / step).astype(int)
    left = residuals.clip(-4, 4).mean(axis=0)
    size = 2 * _PADDING * (cell[-1] // 2 + 1)
    power = np.abs(np.fft.rfft(np.bincount(cell, left - left.mean()), size)) ** 2
    power /= np.square(residuals.clip(-4, 4)).mean(axis=0).sum() or 1
    power[-_PADDING:] /= 2  # at two steps a turn there is no sine, and the tail is twice as long
    background = ndimage.median_filter(power[::_PADDING], _NEARBY, mode="mirror") / np.log(2)
    ratio = power / np.maximum(background, 1).repeat(_PADDING)[: power.size]
    if (lowest := _REPEATS * _PADDING) >= ratio.size:
        return None

    peak = lowest + int(ratio[lowest:].argmax())
    log_p = np.log(cell[-1]) - ratio[peak]  # for the greatest of so many exponentials
    z = float(stats.norm.isf(np.exp(np.clip(log_p, -700, np.log(0.5)))))
    period = size / _fundamental(ratio, peak, 3 * _PADDING)
    whole = abs(period - round(period)) < period**2 / size
    return Line(step * (round(period) if whole else period), 2 * power[peak] / x.size, z)
