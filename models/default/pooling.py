"""Members that are fitted to the means of a long signal's cells, at one cost for any length.

A signal with more detail than the cells can hold gives them a large error, and so no weight.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bayeslet.kernels.arrays import Floats, Integers
from bayeslet.models.core.observations import Observations
from bayeslet.models.core.posterior import Posterior
from bayeslet.models.core.run import Run
from bayeslet.models.core.samples import with_samples
from bayeslet.models.noise.request import ERROR_BARS
from bayeslet.models.noise.structured import Samples
from bayeslet.models.smooth import Smooth
from bayeslet.models.trend import Trend
from bayeslet.models.warp import Warp

CELLS = 1024
_EVEN = 0.4  # of the cells, which are spread evenly; the rest follow a rough estimate's changes
_SHIFTS = 8  # of that estimate
_MARGIN = 2  # values on each side of a change, that count as changing too


def first_of_cells(rough: Floats) -> Integers:
    """Their density goes as the root of the change, up to one a value. Each end is a cell."""
    from scipy.ndimage import maximum_filter1d
    from scipy.optimize import brentq

    change = maximum_filter1d(np.sqrt(abs(np.diff(rough))), 2 * _MARGIN + 1)
    change = change / (change.mean() or 1) + _EVEN / (1 - _EVEN)

    def excess(factor: float) -> float:
        return np.minimum(factor * change, 1).sum() - (CELLS - 1)

    density = np.minimum(brentq(excess, 0, 2 / change.min(), rtol=1e-6) * change, 1)
    starts = np.flatnonzero(np.diff(np.floor(np.append(0.5, 0.5 + density.cumsum())))) + 1
    return np.union1d(starts, [0, 1, rough.size - 1])


def _correlated(count: Floats, correlation: float) -> tuple[Floats, Floats]:
    """For means of so many AR(1) values: a factor on their variances, and positions at which an
    AR(1) has the correlation of neighbouring means."""
    if correlation <= 0:
        return np.ones(count.size), np.arange(float(count.size))
    reach = (1 - correlation**count) / (1 - correlation)
    factor = (1 + correlation - 2 * correlation * reach / count) / (1 - correlation)
    link = reach / np.sqrt(count * factor)
    return factor, np.append(0, np.cumsum(1 + np.log(link[1:] * link[:-1]) / np.log(correlation)))


def pooled(data: Observations, first: Integers) -> Observations:
    """The noise must be known. Each cell lies at its values' centre of precision."""
    samples = data.structured.samples
    seen = ~np.isnan(samples.y)
    at = data.cell_positions[samples.cell[seen]]
    cell = first.searchsorted(samples.cell[seen], "right") - 1
    scale = np.broadcast_to(data.sigma if samples.scale is None else samples.scale, seen.shape)[
        seen
    ]
    mass = scale if samples.counted else (data.sigma / scale) ** 2

    def total(values: Any) -> Floats:
        return np.bincount(cell, values, first.size)

    count, weight = total(np.ones(cell.size)), total(mass)
    weight[count == 0] = np.nan
    factor, position = _correlated(np.maximum(count, 1), samples.correlation)
    if samples.counted:
        kinds, y, scale = samples.kinds, total(samples.y[seen]) + 0 * weight, weight
    else:
        y = data.centre + total(mass * (samples.y[seen] - data.centre)) / weight
        kinds, scale = (ERROR_BARS,), data.sigma * np.sqrt(factor / weight)
    own = Samples(kinds, y, np.arange(first.size), position, np.nan_to_num(scale, nan=1.0))
    own = own._replace(correlation=max(samples.correlation, 0) ** np.median(np.diff(position)))
    centres = np.where(count, total(mass * at) / weight, data.cell_positions[first])
    blank = Observations(np.zeros(first.size), data.centre, data.sigma, data.periodic, True)
    return replace(with_samples(blank, own), positions=centres)


def _on_cells(
    infer: Callable[[Observations, Run], Posterior], first: Integers, data: Observations, run: Run
) -> Posterior:
    """Between the cells' centres, the draws are straight."""
    cells = pooled(data, first)
    centres, shape = cells.cell_positions, data.standardised.shape
    share = run.stored_share * centres.size / data.standardised.size
    found = infer(cells, replace(run, stored_share=share))
    place = np.interp(data.cell_positions, centres, np.arange(centres.size))
    left = place.astype(int).clip(max=centres.size - 2)

    def spread(values: Any, onwards: Any = place - left) -> Any:
        between = values[..., left] + onwards * np.diff(values)[..., left]
        return between.reshape(values.shape[:-1] + shape)

    diagnostics = found.diagnostics
    if (mixing := diagnostics.convergence) and mixing.signal is not None:
        nearest = mixing.signal[:, place.round().astype(int)].reshape(-1, *shape)
        diagnostics = diagnostics._replace(convergence=mixing._replace(signal=nearest))
    return replace(
        found,
        estimate={name: spread(values) for name, values in found.estimate.items()},
        draws=None if found.draws is None else spread(found.draws),
        diagnostics=diagnostics,
    )


@dataclass(frozen=True)
class PooledTrend(Trend):
    """Its cells are narrow where the signal changes."""

    def infer(self, data: Observations, run: Run) -> Posterior:
        rough = Warp(shifts=_SHIFTS).infer(data, replace(run.share(0), only="mean"))
        first = first_of_cells(data.link.of(rough.estimate["mean"].ravel()))
        return _on_cells(super().infer, first, data, run)


@dataclass(frozen=True)
class PooledSmooth(Smooth):
    """Its cells are all alike."""

    def infer(self, data: Observations, run: Run) -> Posterior:
        first = first_of_cells(np.zeros(data.standardised.size))
        return _on_cells(super().infer, first, data, run)
