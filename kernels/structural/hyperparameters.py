"""From the structural model's hyperparameters to the filter's variances, and their prior.

A point holds three entries for the trend, three for any cycle, four for each period, and last the
log of the noise's variance, if that is among them.
"""

import math
from typing import NamedTuple

import numpy as np

from bayeslet.kernels.arrays import Floats, Integers
from bayeslet.kernels.compiling.decorators import kernel
from bayeslet.kernels.likelihood.scalars import VARIANCE_PRIOR
from bayeslet.kernels.structural.filter import Systems

SHORTEST_CYCLE = 4.0
"""A quicker one passes for noise, and would give the posterior narrow modes of no interest."""


class Layout(NamedTuple):
    spread: float  # the sd of the first level
    cycle: bool
    noise: bool
    freedom: float
    periods: Floats
    owner: Integers  # the period of each of the season's columns
    log_order: Floats  # of each column's harmonic
    centre: Floats  # of each entry's normal prior
    sd: Floats


@kernel
def systems_of(layout: Layout, points: Floats) -> Systems:
    """`points` are indexed (point, entry)."""
    count, columns, periods = len(points), layout.owner.size, layout.periods.size
    rows, start, drift = (
        np.empty((9, count)),
        np.empty((columns, count)),
        np.empty((columns, count)),
    )
    found = Systems(
        rows[0],
        rows[1],
        rows[2],
        rows[3],
        rows[4],
        rows[5],
        rows[6],
        rows[7],
        rows[8],
        start,
        drift,
    )
    for k in range(count):
        point = points[k]
        found.spread[k] = layout.spread * layout.spread
        found.noise[k] = math.exp(point[-1]) if layout.noise else 1.0
        found.freedom[k] = layout.freedom
        found.level[k], found.slope[k] = math.exp(2 * point[0]), math.exp(2 * point[1])
        found.slope_decay[k] = math.exp(-point[2])
        found.cycle[k] = math.exp(2 * point[3]) if layout.cycle else 0.0
        found.cycle_decay[k] = math.exp(-point[4]) if layout.cycle else 1.0
        found.frequency[k] = 1 / (SHORTEST_CYCLE + (math.exp(point[5]) if layout.cycle else 1.0))
        for j in range(columns):
            at, order = (6 if layout.cycle else 3) + layout.owner[j], layout.log_order[j]
            start[j, k] = math.exp(2 * (point[at] - order * point[at + periods]))
            walk = math.exp(2 * (point[at + 2 * periods] - order * point[at + 3 * periods]))
            drift[j, k] = walk / layout.periods[layout.owner[j]]
    return found


@kernel
def log_prior(layout: Layout, points: Floats) -> Floats:
    """Up to a constant."""
    found, (shape, scale) = np.zeros(len(points)), VARIANCE_PRIOR
    for k in range(len(points)):
        for j in range(layout.centre.size - layout.noise):
            score = (points[k, j] - layout.centre[j]) / layout.sd[j]
            found[k] -= 0.5 * score * score
        if layout.noise:
            found[k] -= shape * points[k, -1] + scale * math.exp(-points[k, -1])
    return found
