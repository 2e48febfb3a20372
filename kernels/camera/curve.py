"""A variance that grows with the signal, and the transform that makes it constant."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from bayeslet.kernels.arrays import Floats
from bayeslet.kernels.camera.levels import Levels

_POWERS = 1.25, 1.5, 1.75, 2.0
_CLEARLY_BETTER = 10.0  # in misfit, for a power other than 1
_SYSTEMATIC = 0.03  # the relative error of a bin's variance, however many blocks it has
_KNOTS, _BINS = 2048, 32


class Curve(NamedTuple):
    """The variance a + b |f|^p, but at least `floor`. A camera's offset can make a negative."""

    a: float
    b: float
    p: float
    floor: float

    def variance(self, f: Any) -> Floats:
        return np.maximum(self.a + self.b * np.abs(f) ** self.p, self.floor)


def _errors(levels: Levels) -> Floats:
    """Of each bin's log variance. Where no block is flat, the picture has added to it."""
    texture = 0.25 * np.maximum(levels.activity / levels.variance - 1, 0)
    return np.sqrt(2 / levels.freedom + _SYSTEMATIC**2 + texture**2)


def _scores(levels: Levels, curve: Curve) -> Floats:
    return np.log(levels.variance / curve.variance(levels.mean)) / _errors(levels)


def misfit(levels: Levels, curve: Curve) -> float:
    """Minus twice the log likelihood, under Student's t(4): about 1 a bin if the curve is right."""
    return float(5 * np.log1p(_scores(levels, curve) ** 2 / 4).sum())


def fit_power(levels: Levels, power: float) -> Curve:
    """By reweighted least squares. The power 0 gives a constant."""
    size = np.abs(levels.mean) ** power
    middle, reach = size.mean(), np.ptp(size) or 1.0
    design = np.column_stack([np.ones(size.size), (size - middle) / reach])
    scale = levels.variance * _errors(levels)
    for _ in range(12):
        height, rise = np.linalg.lstsq(design / scale[:, None], levels.variance / scale)[0]
        if rise < 0 and power:
            return fit_power(levels, 0)._replace(p=power)
        slope = float(rise / reach) if power else 0.0
        curve = Curve(float(height - slope * middle), slope, power, levels.variance.min() / 2)
        doubt = np.sqrt(1 + _scores(levels, curve) ** 2 / 4)
        scale = curve.variance(levels.mean) * _errors(levels) * doubt
    return curve


def fit_curve(levels: Levels) -> Curve:
    """Poisson plus read noise, p = 1, unless another power fits clearly better."""
    linear = fit_power(levels, 1.0)
    other = min((fit_power(levels, p) for p in _POWERS), key=lambda curve: misfit(levels, curve))
    limit = min(misfit(levels, linear) - _CLEARLY_BETTER, misfit(levels, linear) / 2)
    return other if misfit(levels, other) < limit else linear


def through_stabiliser(y: Floats, curve: Curve, smooth: Callable[[Floats], Floats]) -> Floats:
    """Estimate f by `smooth`, which takes noise of about unit variance and keeps gaps apart.

    The transform g is the integral of 1 / sd: for p = 1 the generalised Anscombe transform. It is
    curved, so the inverse of the mean of g(y) falls short of f. The shortfall is the mean of what
    the inverse's tangent leaves of y. That is measured at each level, whatever the noise's law.
    """
    seen = ~np.isnan(y)
    even = np.linspace(0, 1, _KNOTS)
    knots = np.union1d(np.quantile(y[seen], even), y[seen].min() + np.ptp(y[seen]) * even)
    sd = np.sqrt(curve.variance(knots) + (curve.p == 1) * 3 / 8 * curve.b**2)
    heights = np.append(0, np.cumsum(2 * np.diff(knots) / (sd[1:] + sd[:-1])))
    stable = np.interp(y, knots, heights)
    estimate = smooth(stable)
    plain, slope = np.interp(estimate, heights, knots), np.interp(estimate, heights, sd)
    left = (y - plain - slope * (stable - estimate))[seen]
    at = estimate[seen]
    bins = np.array_split(np.argsort(at), min(_BINS, at.size))
    centres, shortfalls = np.transpose([(at[part].mean(), left[part].mean()) for part in bins])
    return plain + np.interp(estimate, centres, shortfalls)
