"""The downward passes of `weighted`: expected counts, moments and draws.

They carry a block's value v: for Gaussian noise its mean of f less that of the data, and for counts
its rate. A cut turns v into factor × v + shift in each half, where both are independent of v.
"""

import math

import numpy as np

from bayeslet.kernels.arrays import Floats, Integers
from bayeslet.kernels.compiling.decorators import inlined, kernel
from bayeslet.kernels.warp.downward import ENERGY, PRUNES, SCORE, SLABS, SPIKES
from bayeslet.kernels.warp.graph import Graph
from bayeslet.kernels.warp.schedule import Schedule
from bayeslet.kernels.warp.upward import level_of
from bayeslet.kernels.warp.weighted import (
    Cut,
    Tables,
    WeightedPrior,
    axis_count,
    can_cut,
    counts_of,
    cut_of,
    score,
    weigh,
)

# A block receives E[1], E[v] and E[v²] on being reached, and the same on lying in a pruned block.
_REACHED, _PRUNED = 0, 3
_ROOT_COUNT = 0.5  # Jeffreys' prior on the overall rate
_NEGLIGIBLE = 1e-60


@inlined
def _beta_of(tables: Tables, cut: Cut, left: bool) -> tuple[float, float, float]:
    """A half's rate is the block's times Beta(a, b) / share. A share of zero keeps the rate."""
    own, other = counts_of(tables, cut)
    share = cut.share if left else 1.0 - cut.share
    if not left:
        own, other = other, own
    if cut.precision == 0:
        if tables.mass[cut.left if left else cut.right] > 0:
            return 1.0, 1.0, 0.0
        share, other = cut.pixel_share if left else 1.0 - cut.pixel_share, 0.0
    return cut.prior * share + own, cut.prior * (1.0 - share) + other, share


@inlined
def _difference(cut: Cut) -> tuple[float, float]:
    """The posterior mean and variance of δ under the slab."""
    variance = cut.prior / (1.0 + cut.prior * cut.precision)
    return variance * cut.precision * cut.difference, variance


@inlined
def _send(
    inbox: Floats,
    place: tuple[int, int, int],
    moments: tuple[float, float, float],
    chance: float,
    change: tuple[float, float, float, float],
) -> None:
    """`change` holds the first two moments of the factor, and then of the shift."""
    (slot, column, channel), (reach, mean, square) = place, moments
    if chance * reach > _NEGLIGIBLE:
        inbox[slot, column, channel] += chance * reach
        inbox[slot, column, channel + 1] += chance * (change[0] * mean + change[2] * reach)
        rest = 2.0 * change[2] * mean + change[3] * reach
        inbox[slot, column, channel + 2] += chance * (change[1] * square + rest)


@inlined
def _root_moments(
    prior: WeightedPrior, tables: Tables, row: int, column: int
) -> tuple[float, float]:
    mass = tables.mass[row, column]
    if prior.mean_count == 0:
        return 0.0, prior.inflation[0] / mass
    shape = tables.mean[row, column] * mass + _ROOT_COUNT
    return shape / mass, shape * (shape + 1.0) / mass**2


@kernel
def _pass_rows(
    graph: Graph,
    prior: WeightedPrior,
    tables: Tables,
    order: Integers,
    slot: Integers,
    inbox: Floats,
    out: Floats,
) -> Floats:
    """Hand down the rows in `order`. With an empty `out`, gather the expected counts instead."""
    rows, columns, counting = graph.rows, graph.columns, out.size == 0
    chances, counts = np.empty((axis_count(graph), 2)), np.zeros((prior.slab_variance.size, 5))
    for row in order:
        for column in range(inbox.shape[1] - 1, -1, -1):
            own, root = slot[row], rows.weight[row] * columns.weight[column]
            reached = inbox[own, column, 0], inbox[own, column, 1], inbox[own, column, 2]
            flat = inbox[own, column, 3], inbox[own, column, 4], inbox[own, column, 5]
            for channel in range(6):
                inbox[own, column, channel] = 0.0
            if root > 0:
                mean, square = _root_moments(prior, tables, row, column)
                reached = reached[0] + root, reached[1] + root * mean, reached[2] + root * square
            if rows.height[row] + columns.height[column] == 0:
                for power in range(out.shape[0]):
                    out[power, rows.first[row], column] = reached[power + 1] + flat[power + 1]
                continue

            level, log_ratio = level_of(graph, prior, row, column), tables.log_ratio[row, column]
            pruned = prior.prune_probability[level] * math.exp(min(-log_ratio, 700.0))
            flat = (
                flat[0] + pruned * reached[0],
                flat[1] + pruned * reached[1],
                flat[2] + pruned * reached[2],
            )
            counts[level, PRUNES] += pruned * reached[0]
            weigh(graph, prior, tables, row, column, chances)
            first = not counting  # inside a pruned block any way down serves
            for axis in range(chances.shape[0]):
                if not can_cut(graph, row, column, axis):
                    continue
                cut = cut_of(graph, prior, tables, row, column, axis, level)
                slab, spike = chances[axis, 0], chances[axis, 1]
                if counting:
                    energy, slope = 1.0 + prior.slab_variance[level], 0.0
                    if cut.precision > 0:
                        energy, slope = cut.difference**2 * cut.precision, score(prior, tables, cut)
                    counts[level, SLABS] += reached[0] * slab
                    counts[level, SPIKES] += reached[0] * spike
                    counts[level, ENERGY] += reached[0] * slab * energy
                    counts[level, SCORE] += reached[0] * slab * slope
                for left in (True, False):
                    half = cut.left if left else cut.right
                    still = moved = (1.0, 1.0, 0.0, 0.0)
                    if prior.mean_count == 0:
                        shift = tables.mean[row, column] - tables.mean[half]
                        lever, (mean, variance) = left - cut.share, _difference(cut)
                        still, mean = (1.0, 1.0, shift, shift**2), shift + lever * mean
                        moved = 1.0, 1.0, mean, mean**2 + lever**2 * variance
                    else:
                        a, b, share = _beta_of(tables, cut, left)
                        if share > 0:
                            mean = a / ((a + b) * share)
                            moved = mean, mean * (a + 1.0) / ((a + b + 1.0) * share), 0.0, 0.0
                    _send(inbox, (slot[half[0]], half[1], _REACHED), reached, spike, still)
                    _send(inbox, (slot[half[0]], half[1], _REACHED), reached, slab, moved)
                    if first:
                        _send(inbox, (slot[half[0]], half[1], _PRUNED), flat, 1.0, still)
                first = False
    return counts


def _pass(
    graph: Graph, prior: WeightedPrior, tables: Tables, schedule: Schedule, out: Floats
) -> list[Floats]:
    slot = schedule.slot
    inbox = np.zeros((slot.max() + 1, graph.columns.height.size, 6))
    return schedule.down(lambda rows: _pass_rows(graph, prior, tables, rows, slot, inbox, out))


def expected_counts(
    graph: Graph, prior: WeightedPrior, tables: Tables, schedule: Schedule
) -> Floats:
    """As `downward.expected_counts`."""
    return np.sum(_pass(graph, prior, tables, schedule, np.empty((0, 0, 0))), axis=0)


def error_moments(
    graph: Graph,
    prior: WeightedPrior,
    tables: Tables,
    schedule: Schedule,
    pixels: Floats,
    out: Floats,
) -> None:
    """As `downward.error_moments`, but with the uncertainty of the grand mean."""
    _pass(graph, prior, tables, schedule, out)
    if prior.mean_count > 0:
        out[1:] += pixels * (pixels - 2 * out[0])
        out[0] -= pixels


@kernel
def draw_signal(
    graph: Graph,
    prior: WeightedPrior,
    tables: Tables,
    root: tuple[int, int],
    rng: np.random.Generator,
    out: Floats,
) -> None:
    """Write one posterior draw under the block `root` = (row, column) to `out`."""
    chances, mass = np.empty((axis_count(graph), 2)), tables.mass[root]
    if prior.mean_count > 0:
        value = rng.standard_gamma(tables.mean[root] * mass + _ROOT_COUNT) / mass
    else:
        value = tables.mean[root] + math.sqrt(prior.inflation[0] / mass) * rng.standard_normal()
    pending = [(root[0], root[1], value, False)]
    while pending:
        row, column, value, flat = pending.pop()
        if graph.rows.height[row] + graph.columns.height[column] == 0:
            out[graph.rows.first[row], column] = value
            continue
        choice, mark = chances.size, rng.random()
        if not flat:
            weigh(graph, prior, tables, row, column, chances)
            choice = 0
            while choice < chances.size and mark >= chances[choice // 2, choice % 2]:
                mark -= chances[choice // 2, choice % 2]
                choice += 1
        flat = choice == chances.size
        axis = 0 if flat else choice // 2
        while not can_cut(graph, row, column, axis):
            axis += 1
        cut = cut_of(graph, prior, tables, row, column, axis, level_of(graph, prior, row, column))
        on_left = on_right = value
        if not flat and choice % 2 == 0 and prior.mean_count == 0:
            mean, variance = _difference(cut)
            difference = mean + math.sqrt(variance) * rng.standard_normal()
            on_left, on_right = value + (1 - cut.share) * difference, value - cut.share * difference
        elif not flat and choice % 2 == 0:
            a, b, left_share = _beta_of(tables, cut, True)
            right_share = _beta_of(tables, cut, False)[2]
            if left_share == 0:
                b, a, _ = _beta_of(tables, cut, False)
            fraction = rng.beta(a, b)
            on_left = value * fraction / left_share if left_share else value
            on_right = value * (1.0 - fraction) / right_share if right_share else value
        pending.append((cut.left[0], cut.left[1], on_left, flat))
        pending.append((cut.right[0], cut.right[1], on_right, flat))
