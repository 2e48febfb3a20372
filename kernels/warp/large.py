"""When the wide passes serve, and how they are run."""

import math

import numpy as np

from bayeslet.kernels.arrays import Floats, Integers
from bayeslet.kernels.compiling.vectors import WIDTH, aligned
from bayeslet.kernels.shrinkage.slabs import NORMAL
from bayeslet.kernels.warp import wide
from bayeslet.kernels.warp.chunks import by_row, in_chunks
from bayeslet.kernels.warp.downward import ENERGY, SCORE, SLABS
from bayeslet.kernels.warp.graph import Graph
from bayeslet.kernels.warp.schedule import Schedule
from bayeslet.kernels.warp.upward import Prior

FEWEST_PIXELS = 2**16
"""With fewer, the wide passes would not repay their compilation."""

_SHORTEST_LINE = 32  # or the filling of chunks takes much of the tables
_MOST_ENERGY = 1e14  # or R's power of two may be no exact whole number
_LARGEST_VARIANCE = 1e100
_NEVER = -1e300  # the logarithm of zero, kept finite


def suits(y: Floats, prior: Prior) -> bool:
    """Whether these standardised data and this prior are work for the wide passes."""
    return bool(
        y.size >= FEWEST_PIXELS
        and _SHORTEST_LINE <= max(y.shape) < y.size
        and prior.slab == NORMAL
        and not prior.axis_weights.size
        and not (prior.prune_probability == 1).any()
        and not (prior.slab_variance > _LARGEST_VARIANCE).any()
        and np.square(y).sum() < _MOST_ENERGY
    )


def _terms(prior: Prior) -> Floats:
    """The prior as the passes read it, by level."""
    variance, keep, prune = prior[:3]
    terms, shrinkage = np.empty((variance.size, 6)), variance / (1 + variance)
    with np.errstate(divide="ignore"):
        log_slab = np.log2((1 - prune) * keep / np.sqrt(1 + variance))
    mantissa, power = np.frexp(prune)
    terms[:, wide.GAIN], terms[:, wide.SHRINKAGE] = shrinkage / (2 * math.log(2)), shrinkage
    terms[:, wide.LOG_SLAB] = np.maximum(log_slab, _NEVER)
    terms[:, wide.SPIKE] = (1 - prune) * (1 - keep)
    terms[:, wide.PRUNE], terms[:, wide.PRUNE_POWER] = mantissa, np.where(prune, power, _NEVER)
    return terms


class WidePasses:
    """The tables of one graph and one array of `pixels`, indexed (all other axes, last axis)."""

    def __init__(self, graph: Graph, schedule: Schedule, pixels: Floats) -> None:
        self._graph = rows, columns = by_row(graph.rows), in_chunks(graph.columns)
        self._schedule, self._pixels = schedule, pixels
        self._heights = np.arange(rows.height.max() + columns.height[-1] + 1)
        self._root = graph.rows.height.size - 1, 1, np.argmax(columns.weight)
        self._table = aligned((rows.height.size, 2, columns.height.size))
        self._inbox = aligned((schedule.slot.max() + 1, 2, columns.height.size), np.zeros)

    def _run(self, prior: Prior, out: Floats) -> Floats:
        """Pass up and down, and return the counts by level."""
        level = np.maximum(prior.slab_variance.size - np.maximum(self._heights, 1), 0)
        given, schedule = (*self._graph, _terms(prior)[level]), self._schedule

        def down(order: Integers) -> Floats:
            scratch = wide.new_scratch(*self._graph)
            counts = aligned((level.size, SCORE + 1, WIDTH), np.zeros)
            wide.pass_down(
                *given, self._table, order, schedule.slot, self._inbox, scratch, counts, out
            )
            return counts

        schedule.up(lambda order: wide.pass_up(*given, self._pixels, self._table, order))
        counts = np.zeros((prior.slab_variance.size, SCORE + 1))
        np.add.at(counts, level, np.sum(schedule.down(down), axis=(0, 3)))
        return counts

    def write_mean(self, prior: Prior, out: Floats) -> None:
        """E[f], averaged over the graph's roots."""
        self._run(prior, out)

    def with_counts(self, prior: Prior) -> tuple[float, Floats]:
        """log R(Ω) of a graph with one root, and the expected counts that give its gradient."""
        counts, lost = self._run(prior, np.empty((0, 0))), 1 / (1 + prior.slab_variance)
        surprise = lost * counts[:, ENERGY] - counts[:, SLABS]
        counts[:, SCORE] = 0.5 * prior.slab_variance * lost * surprise
        power, fraction = divmod(float(self._table[self._root]), 1)
        return power * math.log(2) + math.log1p(fraction), counts
