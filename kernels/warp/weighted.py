"""WARP for known precision and for Poisson counts, both exact.

A block has a `mass`, its total precision or its expected count at the overall rate, and the `mean`
of its data under that mass. Pruning and the choice of axis are as in `upward`; a cut's slab is:

Known precision. The halves' means differ by δ ~ N(0, τ (1/n_L + 1/n_R)), and their mean under the
masses is the block's. The data's difference has the variance 1/W_L + 1/W_R.

Counts. Given the block's total, the left half's is binomial. Its share is p = W_L / W under the
spike, and Beta(κ p, κ (1 − p)) under the slab, with κ = (the mean count) × (pixels) / τ. So τ has
the same meaning as for Gaussian noise.

A half with no mass has the Bayes factor 1. Its sibling takes the block's value, and it draws its
own from the prior.
"""

from typing import NamedTuple

import numpy as np

from bayeslet.kernels.arrays import Floats, Integers
from bayeslet.kernels.compiling.decorators import inlined, kernel, routine
from bayeslet.kernels.special.elementary import exp, log
from bayeslet.kernels.special.rising import log_rising, log_rising_slope
from bayeslet.kernels.warp.graph import Graph, halves
from bayeslet.kernels.warp.schedule import Schedule
from bayeslet.kernels.warp.upward import level_of


class WeightedPrior(NamedTuple):
    """The fields of `Prior` with a normal slab, and what is known of the noise."""

    slab_variance: Floats
    slab_probability: Floats
    prune_probability: Floats
    axis_weights: Floats
    mass: Floats  # of each pixel
    mean_count: float  # the mean count of a pixel; 0 for Gaussian noise
    inflation: Floats  # by level: what correlation does to the variance of a difference


class Tables(NamedTuple):
    mean: Floats
    mass: Floats
    log_ratio: Floats


class Cut(NamedTuple):
    left: tuple[int, int]
    right: tuple[int, int]
    share: float  # the left half's of the mass, or of the pixels if there is no mass
    pixel_share: float
    precision: float  # of the data's difference
    difference: float
    prior: float  # the variance of δ, or κ


@inlined
def axis_count(graph: Graph) -> int:
    return graph.rows.left.shape[0] + 1


@inlined
def can_cut(graph: Graph, row: int, column: int, axis: int) -> bool:
    if axis < graph.rows.left.shape[0]:
        return graph.rows.left[axis, row] >= 0
    return graph.columns.height[column] > 0


@inlined
def cut_of(
    graph: Graph, prior: WeightedPrior, tables: Tables, row: int, column: int, axis: int, level: int
) -> Cut:
    left, right, pixel_share, norm = halves(graph, row, column, axis)
    on_left, on_right, tau = tables.mass[left], tables.mass[right], prior.slab_variance[level]
    share = on_left / (on_left + on_right) if on_left + on_right > 0 else pixel_share
    spread = tau / (norm * norm)
    if prior.mean_count > 0:
        spread = prior.mean_count / (spread * pixel_share * (1.0 - pixel_share))
    precision = share * on_right / prior.inflation[level]
    difference = tables.mean[left] - tables.mean[right]
    return Cut(left, right, share, pixel_share, precision, difference, spread)


@inlined
def counts_of(tables: Tables, cut: Cut) -> tuple[float, float]:
    left, right = cut.left, cut.right
    return tables.mean[left] * tables.mass[left], tables.mean[right] * tables.mass[right]


@inlined
def log_bayes(prior: WeightedPrior, tables: Tables, cut: Cut) -> float:
    if cut.precision == 0:
        return 0.0
    if prior.mean_count == 0:
        tau = cut.prior * cut.precision
        return 0.5 * (cut.difference**2 * cut.precision * tau / (1.0 + tau) - log(1.0 + tau))
    left, right = counts_of(tables, cut)
    apart = log_rising(cut.prior * cut.share, left) + log_rising(cut.prior * (1 - cut.share), right)
    return apart - log_rising(cut.prior, left + right)


@inlined
def score(prior: WeightedPrior, tables: Tables, cut: Cut) -> float:
    """The derivative of the log Bayes factor in log τ."""
    if prior.mean_count == 0:
        lost = 1.0 / (1.0 + cut.prior * cut.precision)
        return 0.5 * (1.0 - lost) * (lost * cut.difference**2 * cut.precision - 1.0)
    (left, right), kappa = counts_of(tables, cut), cut.prior
    apart = log_rising_slope(kappa * cut.share, left) + log_rising_slope(
        kappa * (1 - cut.share), right
    )
    return log_rising_slope(kappa, left + right) - apart


@inlined
def weigh(
    graph: Graph, prior: WeightedPrior, tables: Tables, row: int, column: int, out: Floats
) -> float:
    """Fill ``out[axis]`` with the posterior probabilities of a slab and a spike; return log R."""
    level = level_of(graph, prior, row, column)
    axes = axis_count(graph)
    weights = prior.axis_weights
    keep, prune, allowed = prior.slab_probability[level], prior.prune_probability[level], 0.0
    top = log(prune) if prune > 0 else -np.inf
    for axis in range(axes):
        out[axis, 0] = out[axis, 1] = -np.inf
        if can_cut(graph, row, column, axis):
            cut = cut_of(graph, prior, tables, row, column, axis, level)
            below = tables.log_ratio[cut.left] + tables.log_ratio[cut.right]
            if keep > 0 and prune < 1:
                out[axis, 0] = below + log_bayes(prior, tables, cut)
            if keep < 1 and prune < 1:
                out[axis, 1] = below
            top = max(top, out[axis, 0], out[axis, 1])
            allowed += weights[axis] if weights.size else 1.0
    total = prune * exp(-top) if prune > 0 else 0.0
    for axis in range(axes):
        chance = (1.0 - prune) * (weights[axis] if weights.size else 1.0) / allowed
        for state, part in enumerate((keep, 1.0 - keep)):
            possible = out[axis, state] > -np.inf
            out[axis, state] = chance * part * exp(out[axis, state] - top) if possible else 0.0
            total += out[axis, state]
    for axis in range(axes):
        out[axis, 0], out[axis, 1] = out[axis, 0] / total, out[axis, 1] / total
    return top + log(total)


@routine
def _pool(graph: Graph, tables: Tables, row: int, column: int) -> None:
    axis = 0
    while not can_cut(graph, row, column, axis):
        axis += 1
    left, right, share, _ = halves(graph, row, column, axis)
    tables.mass[row, column] = mass = tables.mass[left] + tables.mass[right]
    share = tables.mass[left] / mass if mass > 0 else share
    tables.mean[row, column] = share * tables.mean[left] + (1.0 - share) * tables.mean[right]


@kernel
def _average(graph: Graph, pixels: Floats, mass: Floats, tables: Tables, order: Integers) -> None:
    for row in order:
        first = graph.rows.first[row]
        for column in range(tables.mean.shape[1]):
            if graph.rows.height[row] + graph.columns.height[column]:
                _pool(graph, tables, row, column)
            else:
                tables.mean[row, column] = pixels[first, column]
                tables.mass[row, column] = mass[first, column]


def new_tables(graph: Graph, pixels: Floats, mass: Floats, schedule: Schedule) -> Tables:
    size = graph.rows.height.size, graph.columns.height.size
    tables = Tables(np.empty(size), np.empty(size), np.zeros(size))
    schedule.up(lambda rows: _average(graph, pixels, mass, tables, rows))
    return tables


@kernel
def upward(graph: Graph, prior: WeightedPrior, tables: Tables, order: Integers) -> None:
    """Fill in log R for the rows in `order`, halves first."""
    chances = np.empty((axis_count(graph), 2))
    for row in order:
        for column in range(tables.mean.shape[1]):
            if graph.rows.height[row] + graph.columns.height[column]:
                tables.log_ratio[row, column] = weigh(graph, prior, tables, row, column, chances)
