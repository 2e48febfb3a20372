"""The log marginal likelihood of the unshifted grid, log Ψ(Ω), and its gradient."""

import math

import numpy as np

from bayeslet.kernels.arrays import Floats
from bayeslet.kernels.compiling.decorators import kernel
from bayeslet.kernels.compiling.threads import Map
from bayeslet.kernels.warp import weighted, weighted_down
from bayeslet.kernels.warp.downward import PRUNES, SCORE, SLABS, SPIKES, expected_counts
from bayeslet.kernels.warp.graph import Graph, axis_blocks, depth, join
from bayeslet.kernels.warp.large import WidePasses
from bayeslet.kernels.warp.layout import Layout
from bayeslet.kernels.warp.schedule import Schedule
from bayeslet.kernels.warp.upward import Prior, Tables, new_tables, upward

_BLOCKS_WORTH_THREADS = 50_000


def level_count(shape: tuple[int, ...]) -> int:
    """The number of levels, J; a grid with sides that are powers of two has 2^J pixels."""
    return sum(depth(length) for length in shape)


def log_noise_likelihood(standardised: Floats, sigma: float) -> float:
    """The log density of all detail coefficients as pure noise: log Ψ(Ω) less log R(Ω)."""
    squares = float(np.square(standardised - standardised.mean()).sum())
    return -0.5 * squares - (standardised.size - 1) * (math.log(sigma) + math.log(2 * math.pi) / 2)


@kernel
def gradient_from(counts: Floats, prior: Prior) -> Floats:
    """Derivatives in τ, ρ and η by level: by Fisher's identity, those of the expected log prior.

    A probability of exactly 0 or 1 is on the edge of its range and gets the derivative 0.
    """
    gradient = np.zeros((3, counts.shape[0]))
    for level in range(counts.shape[0]):
        slabs, spikes = counts[level, SLABS], counts[level, SPIKES]
        variance, keep, prune = prior[0][level], prior[1][level], prior[2][level]
        gradient[0, level] = counts[level, SCORE] / variance
        if 0 < keep < 1:
            gradient[1, level] = slabs / keep - spikes / (1 - keep)
        if 0 < prune < 1:
            gradient[2, level] = counts[level, PRUNES] / prune - (slabs + spikes) / (1 - prune)
    return gradient


@kernel
def log_ratio_and_gradient(graph: Graph, prior: Prior, mean: Floats) -> tuple[float, Floats]:
    """log R(Ω) and its gradient in one thread, for compiled callers."""
    tables, rows = Tables(mean, np.zeros(mean.shape)), np.arange(mean.shape[0])
    upward(graph, prior, tables, rows, False)
    inbox = np.zeros((mean.shape[0], 1, mean.shape[1]))
    counts = expected_counts(graph, prior, tables, rows[::-1].copy(), inbox)
    return tables.log_ratio[-1, -1], gradient_from(counts, prior)


class _Unshifted:
    def __init__(self, shape: tuple[int, ...], parallel_map: Map, threads: int) -> None:
        self.layout = layout = Layout(shape)
        by_length = {n: axis_blocks(n, np.zeros(1, int), True)[0] for n in set(layout.shape)}
        axes = [by_length[length] for length in layout.shape]
        self.graph = join(axes)
        size = self.graph.rows.height.size, self.graph.columns.height.size
        strips = min(threads, layout.shape[-2]) if math.prod(size) > _BLOCKS_WORTH_THREADS else 1
        self._schedule = Schedule(self.graph.rows, axes[-2], strips, parallel_map)


class Evidence(_Unshifted):
    """log R(Ω) of standardised data as a function of the prior, for repeated evaluation."""

    def __init__(self, standardised: Floats, parallel_map: Map = map, threads: int = 1) -> None:
        super().__init__(standardised.shape, parallel_map, threads)
        self.tables = new_tables(self.graph, self.layout.arrange(standardised), self._schedule)
        self._inbox = np.zeros((len(self.tables.mean), 1, self.tables.mean.shape[1]))

    def log_ratio(self, prior: Prior) -> float:
        """log R(Ω)."""
        prior = self.layout.arrange_prior(prior)
        self._schedule.up(lambda rows: upward(self.graph, prior, self.tables, rows, False))
        return float(self.tables.log_ratio[-1, -1])

    def with_counts(self, prior: Prior) -> tuple[float, Floats]:
        """log R(Ω), and the expected counts that give its gradient."""
        value, prior = self.log_ratio(prior), self.layout.arrange_prior(prior)
        counts = self._schedule.down(
            lambda rows: expected_counts(self.graph, prior, self.tables, rows, self._inbox)
        )
        return value, np.sum(counts, axis=0)


class WideEvidence(_Unshifted):
    """`Evidence.with_counts` where `large.suits`."""

    def __init__(self, standardised: Floats, parallel_map: Map = map, threads: int = 1) -> None:
        super().__init__(standardised.shape, parallel_map, threads)
        passes = WidePasses(self.graph, self._schedule, self.layout.arrange(standardised))
        self.with_counts = passes.with_counts


class WeightedEvidence(_Unshifted):
    """The same for pixels of unequal mass, relative to a constant signal."""

    def __init__(
        self, pixels: Floats, mass: Floats, parallel_map: Map = map, threads: int = 1
    ) -> None:
        super().__init__(pixels.shape, parallel_map, threads)
        self._mass, pixels = self.layout.arrange(mass), self.layout.arrange(pixels)
        self.tables = weighted.new_tables(self.graph, pixels, self._mass, self._schedule)

    def with_counts(self, prior: weighted.WeightedPrior) -> tuple[float, Floats]:
        prior = self.layout.arrange_prior(prior)._replace(mass=self._mass)
        self._schedule.up(lambda rows: weighted.upward(self.graph, prior, self.tables, rows))
        counts = weighted_down.expected_counts(self.graph, prior, self.tables, self._schedule)
        return float(self.tables.log_ratio[-1, -1]), counts
