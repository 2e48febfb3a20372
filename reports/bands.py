"""Credible bands from a result: pointwise at any level, and simultaneous."""

from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from bayeslet.reports import views

_FEWEST_IN_TAIL = 5  # draws, for a quantile
_FEWEST_FOR_SHAPE = 200  # draws, to learn the shape of a simultaneous band from them
_OUTER = 0.01  # the share of the draws, on each side, that gives that shape


class Edges(NamedTuple):
    lower: Any
    upper: Any


class _Recorded(NamedTuple):
    """The band that the fit made from all its draws, stored or not."""

    centre: Any
    edges: Edges
    probability: float

    def stretched(self, factor: float) -> Edges:
        return Edges(*(self.centre + factor * (edge - self.centre) for edge in self.edges))

    def factor(self, probability: float) -> float:
        """What would take a normal band to another probability."""
        quantile = NormalDist().inv_cdf
        return quantile((1 - probability) / 2) / quantile((1 - self.probability) / 2)


def _hull(first: Edges, second: Edges) -> Edges:
    return Edges(np.minimum(first.lower, second.lower), np.maximum(first.upper, second.upper))


def _pointwise(draws: Any, recorded: _Recorded, probability: float) -> Edges:
    """Bands nest with the recorded one, although they come from fewer draws."""
    if probability == recorded.probability:
        return recorded.edges
    tail = (1 - probability) / 2
    if len(draws) * tail < _FEWEST_IN_TAIL:
        return recorded.stretched(recorded.factor(probability))
    found = Edges(*np.quantile(draws, [tail, 1 - tail], axis=0))
    if probability > recorded.probability:
        return _hull(found, recorded.edges)
    return Edges(*(edge.clip(*recorded.edges) for edge in found))


def _factor_to_hold(draws: Any, centre: Any, shape: Edges, probability: float) -> float:
    """How far `shape` must stretch about `centre` to hold a new draw with this probability."""
    least = 1e-6 * np.max(shape.upper - shape.lower) + 1e-300
    below, above = (np.maximum(abs(edge - centre), least) for edge in shape)
    needed = [np.maximum((centre - f) / below, (f - centre) / above).max() for f in draws]
    rank = min(int(np.ceil(probability * (len(draws) + 1))), len(draws))
    return float(np.sort(needed)[rank - 1])


def _cross_fitted(shaping: Any, sizing: Any, probability: float) -> Edges:
    """The shape is the mean of the outermost draws, which sees a rare second mode beside a jump.
    Other draws size it, because an envelope holds its own draws too well."""
    ordered, outer = np.sort(shaping, axis=0), max(round(_OUTER * len(shaping)), 2)
    centre = ordered[len(ordered) // 2]
    shape = Edges(ordered[:outer].mean(axis=0), ordered[-outer:].mean(axis=0))
    factor = _factor_to_hold(sizing, centre, shape, probability)
    return Edges(*(centre + factor * (edge - centre) for edge in shape))


def _simultaneous(draws: Any, recorded: _Recorded, probability: float) -> Edges:
    enough = len(draws) * (1 - probability) >= 1
    if enough and len(draws) >= _FEWEST_FOR_SHAPE:
        first, second = np.array_split(draws, 2)
        folds = _cross_fitted(first, second, probability), _cross_fitted(second, first, probability)
        return Edges(*np.mean(folds, axis=0))
    factor = _factor_to_hold(draws, recorded.centre, recorded.edges, probability)
    if not enough:  # Bonferroni's
        factor = max(factor, recorded.factor(1 - (1 - probability) / draws.shape[1]))
    return recorded.stretched(factor)


def _of_curve(draws: Any, recorded: _Recorded, probability: float, simultaneous: bool) -> Edges:
    found = _pointwise(draws, recorded, probability)
    return _hull(found, _simultaneous(draws, recorded, probability)) if simultaneous else found


def band(fit: xr.DataTree, probability: float | None, simultaneous: bool) -> xr.Dataset:
    """Each channel or effect is a curve of its own."""
    estimate, split = fit["estimate"].to_dataset(), views.curve_dim(fit)
    fitted = float(estimate.attrs["probability"])
    probability = fitted if probability is None else float(probability)
    template = estimate["mean"].transpose(*[split] * bool(split), ...)
    count = template.sizes[split] if split else 1
    mean, lower, upper = (
        estimate[name].transpose(*template.dims).values.reshape(count, -1)
        for name in ("mean", "lower", "upper")
    )
    draws = views.adjusted_draws(fit, template.dims).reshape(-1, *mean.shape)
    edges = np.empty((2, *mean.shape))
    for k in range(count):
        # A skewed posterior may have its mean outside its band.
        margin = (upper[k] - lower[k]) / 10
        centre = mean[k].clip(lower[k] + margin, upper[k] - margin)
        recorded = _Recorded(centre, Edges(lower[k], upper[k]), fitted)
        edges[:, k] = _of_curve(draws[:, k], recorded, probability, simultaneous)
    least, most = views.limits(fit)
    edges = edges.clip(np.minimum(lower, least), most)
    found = {
        name: template.copy(data=edge.reshape(template.shape)).transpose(*estimate["mean"].dims)
        for name, edge in zip(Edges._fields, edges, strict=True)
    }
    return xr.Dataset(found, attrs={"probability": probability, "simultaneous": int(simultaneous)})
