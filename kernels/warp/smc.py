"""Sequential Monte Carlo over partitions, for wavelets other than Haar (Li and Ma, Appendix C).

Particles grow their trees level by level, from left to right, with the Haar posterior as the
proposal. A particle's weight is its likelihood under the wanted wavelet over that under Haar, with
blocks that are not yet cut taken as constant. Growing a few nodes changes a few coefficients of
each coarser level, so a whole tree costs O(n log n).

Level j of a particle's arrays lies at 2^j..2^(j+1), as in a heap. Sides must be powers of two, and
there is no pruning.
"""

import math
from typing import NamedTuple

import numpy as np

from bayeslet.kernels.arrays import Floats, Integers
from bayeslet.kernels.compiling.decorators import kernel, routine
from bayeslet.kernels.shrinkage.slabs import fill_log_bayes
from bayeslet.kernels.special.elementary import log, log_add
from bayeslet.kernels.transforms.wavelets import Wavelet
from bayeslet.kernels.warp.draws import choose
from bayeslet.kernels.warp.graph import Graph, halves
from bayeslet.kernels.warp.upward import Choices, Prior, Tables, new_choices, weigh

_RUN = 4  # nodes grown between updates of the weights


class Particles(NamedTuple):
    """Each array is indexed (particle, node)."""

    block: Integers  # row × columns + column
    scaling: Floats
    log_factor: Floats  # log(1 − ρ + ρ BF) of the node's wavelet coefficient


class Island(NamedTuple):
    orders: Integers  # each particle's pixels, as flat indices in the order of its permutation
    weights: Floats
    log_ratio: float  # the log evidence, less that under Haar
    least_ess: float
    resamplings: int


@routine
def _log_factor(prior: Prior, level: int, w: Floats) -> float:
    keep = prior.slab_probability[level]
    fill_log_bayes(prior.slab, prior.slab_variance[level], w[:1], w[1:])
    return log_add(log(1.0 - keep), log(keep) + w[1])


@routine
def _refresh(
    particles: Particles,
    p: int,
    span: tuple[int, int, int],
    prior: Prior,
    wavelet: Wavelet,
    w: Floats,
) -> float:
    """Recompute what depends on the children of the nodes first..stop of a level.

    Returns the gain in log likelihood. On that level only the nodes before `stop` count.
    """
    depth, first, stop = span
    scaling, log_factor, taps = particles.scaling[p], particles.log_factor[p], wavelet.low.size
    low, high, gain = 2 * first, 2 * stop - 1, 0.0
    if stop == 0:
        low, high = 0, (2 << depth) - 1
    for level in range(depth, -1, -1):
        size = 1 << level
        low, high = (low - wavelet.phase + 1) >> 1, (high - wavelet.phase + taps - 1) >> 1
        for position in range(low, min(high + 1, low + size)):
            node, smooth, detail = position & (size - 1), 0.0, 0.0
            for lag in range(taps):
                child = scaling[2 * size + ((2 * node + wavelet.phase - lag) & (2 * size - 1))]
                smooth += wavelet.low[lag] * child
                detail += wavelet.high[lag] * child
            scaling[size + node], w[0] = smooth, detail
            if level < depth or node < stop:
                factor = _log_factor(prior, level, w)
                gain += factor - log_factor[size + node]
                log_factor[size + node] = factor
    return gain


@routine
def _grow(
    graph: Graph,
    tables: Tables,
    prior: Prior,
    particles: Particles,
    p: int,
    node: int,
    level: int,
    choices: Choices,
    rng: np.random.Generator,
    w: Floats,
) -> float:
    """Cut a node as the Haar posterior would; return the log factor of its Haar coefficient."""
    columns = tables.mean.shape[1]
    row, column = divmod(particles.block[p, node], columns)
    cuts = weigh(graph, prior, tables, row, column, column + 1, choices)
    cut = max(choose(choices, cuts, rng)[0], 0)
    left, right, _, _ = halves(graph, row, column, choices.axis[cut])
    root_size = graph.rows.root_size[left[0]] * graph.columns.root_size[left[1]]
    for child, half in ((2 * node, left), (2 * node + 1, right)):
        particles.block[p, child] = half[0] * columns + half[1]
        particles.scaling[p, child] = tables.mean[half] * root_size
    w[0] = choices.coefficient[cut, 0]
    return _log_factor(prior, level, w)


@routine
def _overwrite(
    particles: Particles, source: int, target: int, depth: int, since: int, now: int, taps: int
) -> None:
    """Copy one particle over another that was equal to it when node `since` was next to grow."""
    first, stop = since - (1 << depth), now - (1 << depth)
    for level in range(depth + 2):
        size, low, high = 1 << level, 0, 1 << level
        if first > 0:
            low = (2 * first >> (depth + 1 - level)) - taps
            high = (2 * stop >> (depth + 1 - level)) + taps
        for position in range(low, min(high, low + size)):
            node = size + (position & (size - 1))
            particles.block[target, node] = particles.block[source, node]
            particles.scaling[target, node] = particles.scaling[source, node]
            particles.log_factor[target, node] = particles.log_factor[source, node]


@routine
def _resample(
    particles: Particles,
    weights: Floats,
    parted: Integers,
    depth: int,
    now: int,
    taps: int,
    offspring: Integers,
    rng: np.random.Generator,
) -> None:
    """Systematic resampling in place. ``parted[a, b]`` is when two particles last agreed."""
    count, mark, taken = weights.size, rng.random(), 0
    for p in range(count):
        mark += weights[p] * count
        offspring[p] = (min(int(mark), count) if p < count - 1 else count) - taken
        taken += offspring[p]
    source = 0
    for target in range(count):
        if offspring[target] == 0:
            while offspring[source] < 2:
                source += 1
            offspring[source] -= 1
            _overwrite(particles, source, target, depth, parted[source, target], now, taps)
            for other in range(count):
                parted[target, other] = parted[other, target] = parted[source, other]
            parted[source, target] = parted[target, source] = now


@kernel
def run_island(
    graph: Graph,
    tables: Tables,
    prior: Prior,
    wavelet: Wavelet,
    count: int,
    rng: np.random.Generator,
) -> Island:
    """Grow `count` trees on an unshifted graph whose Haar upward pass is done."""
    levels, columns = prior.slab_variance.size, tables.mean.shape[1]
    shape = count, 2 << levels
    particles = Particles(np.full(shape, tables.mean.size - 1), np.zeros(shape), np.zeros(shape))
    choices, w, offspring = new_choices(graph), np.empty(2), np.empty(count, np.int64)
    log_weights = np.zeros(count)
    weights = np.full(count, 1 / count)
    parted = np.zeros((count, count), np.int64)
    log_ratio, least_ess, resamplings = 0.0, float(count), 0
    for level in range(levels):
        size = 1 << level
        for p in range(count):
            for node in range(size, 2 * size):
                row, column = divmod(particles.block[p, node], columns)
                flat = tables.mean[row, column] * math.sqrt(2.0 ** (levels - level - 1))
                particles.scaling[p, 2 * node] = particles.scaling[p, 2 * node + 1] = flat
            log_weights[p] += _refresh(particles, p, (level, 0, 0), prior, wavelet, w)
        for first in range(0, size, _RUN):
            stop, top, total, squares = min(first + _RUN, size), -math.inf, 0.0, 0.0
            for p in range(count):
                for node in range(size + first, size + stop):
                    log_weights[p] -= _grow(
                        graph, tables, prior, particles, p, node, level, choices, rng, w
                    )
                log_weights[p] += _refresh(particles, p, (level, first, stop), prior, wavelet, w)
                top = max(top, log_weights[p])
            for p in range(count):
                weights[p] = math.exp(log_weights[p] - top)
                total += weights[p]
            for p in range(count):
                weights[p] /= total
                squares += weights[p] ** 2
            log_mean, least_ess = top + math.log(total / count), min(least_ess, 1 / squares)
            resample = 2 / squares < count and size + stop < 1 << levels
            log_ratio += log_mean
            for p in range(count):
                log_weights[p] = 0.0 if resample else log_weights[p] - log_mean
            if resample:
                _resample(
                    particles, weights, parted, level, size + stop, wavelet.low.size, offspring, rng
                )
                resamplings += 1
    orders, length = np.empty((count, 1 << levels), np.int64), (columns + 1) // 2
    for p, place in np.ndindex(orders.shape):
        row, column = divmod(particles.block[p, (1 << levels) + place], columns)
        orders[p, place] = graph.rows.first[row] * length + column
    return Island(orders, weights, log_ratio, least_ess, resamplings)
