"""The upward pass: each block's likelihood relative to pure noise, R(A), in logs.

With data standardised by σ, a block A of level j, and w the Haar coefficient of a cut on axis d:

    slab_d = (1 − η_j) λ_d ρ_j BF_j(w) R(left) R(right)
    spike_d = (1 − η_j) λ_d (1 − ρ_j) R(left) R(right)
    R(A) = η_j + Σ_d (slab_d + spike_d),   R(pixel) = 1

where BF is the slab's Bayes factor and λ_d the prior probability of axis d. Divided by R(A), the
terms are the posterior probabilities of what happens to A once a tree reaches it.
"""

from typing import Any, NamedTuple

import numpy as np

from bayeslet.kernels.arrays import Floats, Integers
from bayeslet.kernels.compiling.decorators import inlined, kernel, routine
from bayeslet.kernels.shrinkage.slabs import NORMAL, fill_log_bayes
from bayeslet.kernels.special.elementary import exp, larger, log
from bayeslet.kernels.warp.graph import SEGMENT_WIDTH, Graph
from bayeslet.kernels.warp.schedule import Schedule

_EQUAL = np.ones(0)


class Prior(NamedTuple):
    """Hyperparameters by level, from the root (0) to pairs of pixels."""

    slab_variance: Floats  # τ
    slab_probability: Floats  # ρ
    prune_probability: Floats  # η
    slab: int = NORMAL
    axis_weights: Floats = _EQUAL  # λ_d is proportional to these, among the axes that can be cut


class Tables(NamedTuple):
    """What is known of each block, indexed (row, column)."""

    mean: Floats
    log_ratio: Floats  # log R


class Choices(NamedTuple):
    """What can happen to the blocks of one segment. The first three are indexed (cut, block)."""

    coefficient: Floats
    slab: Floats
    spike: Floats
    prune: Floats
    log_scale: Floats  # slab, spike and prune are relative to exp(log_scale)
    total: Floats  # their sum
    axis: Integers  # the axis of each cut


@kernel
def new_choices(graph: Graph) -> Choices:
    """Scratch space for `weigh`."""
    axes = graph.rows.left.shape[0] + 1
    by_cut, by_block = np.empty((3, axes, SEGMENT_WIDTH)), np.empty((3, SEGMENT_WIDTH))
    return Choices(
        by_cut[0],
        by_cut[1],
        by_cut[2],
        by_block[0],
        by_block[1],
        by_block[2],
        np.empty(axes, np.int64),
    )


@inlined
def level_of(graph: Graph, prior: Any, row: int, column: int) -> int:
    """Levels count up from the pixels; the few blocks above level 0 share its prior."""
    height = graph.rows.height[row] + graph.columns.height[column]
    return max(len(prior.slab_variance) - height, 0)


@inlined
def gather_cuts(graph: Graph, tables: Tables, row: int, start: int, stop: int, out: Choices) -> int:
    """For each possible cut, store w, and log R(left) R(right) in `spike`; count the cuts."""
    rows, columns, mean, log_ratio = graph.rows, graph.columns, tables.mean, tables.log_ratio
    width, offset, cuts = np.uint64(stop - start), np.uint64(start), 0
    for axis in range(rows.left.shape[0]):
        left, right, norm = rows.left[axis, row], rows.right[axis, row], rows.norm[axis, row]
        if left < 0:
            continue
        for i in range(width):
            difference = mean[left, offset + i] - mean[right, offset + i]
            out.coefficient[cuts, i] = difference * norm * columns.root_size[offset + i]
        for i in range(width):
            out.spike[cuts, i] = log_ratio[left, offset + i] + log_ratio[right, offset + i]
        out.axis[cuts] = axis
        cuts += 1
    if columns.height[start] > 0:
        root_size = rows.root_size[row]
        for i in range(width):
            left = np.uint64(columns.left[0, offset + i])
            right = np.uint64(columns.right[0, offset + i])
            norm = columns.norm[0, offset + i] * root_size
            out.coefficient[cuts, i] = (mean[row, left] - mean[row, right]) * norm
            out.spike[cuts, i] = log_ratio[row, left] + log_ratio[row, right]
        out.axis[cuts] = rows.left.shape[0]
        cuts += 1
    return cuts


@inlined
def axis_probability(weights: Floats, choices: Choices, cuts: int, cut: int) -> float:
    """λ_d."""
    if not weights.size:
        return 1.0 / cuts
    total = 0.0
    for other in range(cuts):
        total += weights[choices.axis[other]]
    return weights[choices.axis[cut]] / total


@routine
def weigh(
    graph: Graph, prior: Prior, tables: Tables, row: int, start: int, stop: int, out: Choices
) -> int:
    """Fill `out` with the terms of R for a segment of blocks, not pixels; count their cuts."""
    cuts = gather_cuts(graph, tables, row, start, stop, out)
    level, width = level_of(graph, prior, row, start), stop - start
    keep, prune_probability = prior.slab_probability[level], prior.prune_probability[level]
    log_prune = np.log(prune_probability)
    coefficient, slab, spike, prune, log_scale, total, _ = out

    for i in range(width):
        log_scale[i] = log_prune
    for cut in range(cuts):
        chance = (1.0 - prune_probability) * axis_probability(prior.axis_weights, out, cuts, cut)
        log_slab, log_spike = np.log(chance * keep), np.log(chance * (1.0 - keep))
        fill_log_bayes(prior.slab, prior.slab_variance[level], coefficient[cut, :width], slab[cut])
        for i in range(width):
            kept = spike[cut, i] + log_slab + slab[cut, i]
            dropped = spike[cut, i] + log_spike
            slab[cut, i], spike[cut, i] = kept, dropped
            log_scale[i] = larger(log_scale[i], larger(kept, dropped))
    for i in range(width):
        total[i] = prune[i] = exp(log_prune - log_scale[i])
    for cut in range(cuts):
        for i in range(width):
            kept, dropped = exp(slab[cut, i] - log_scale[i]), exp(spike[cut, i] - log_scale[i])
            slab[cut, i], spike[cut, i] = kept, dropped
            total[i] += kept + dropped
    return cuts


@kernel
def _average(graph: Graph, pixels: Floats, mean: Floats, order: Integers) -> None:
    """Fill in the means of the rows in `order`. `pixels` is indexed (all other axes, last axis)."""
    rows, columns, length = graph.rows, graph.columns, pixels.shape[1]
    for row in order:
        if rows.height[row] == 0:
            for i in range(length):
                mean[row, i] = pixels[rows.first[row], i]
            for i in range(length, mean.shape[1]):
                left, right, share = columns.left[0, i], columns.right[0, i], columns.share[0, i]
                mean[row, i] = share * mean[row, left] + (1.0 - share) * mean[row, right]
            continue
        axis = 0
        while rows.left[axis, row] < 0:
            axis += 1
        left, right, share = rows.left[axis, row], rows.right[axis, row], rows.share[axis, row]
        for i in range(mean.shape[1]):
            mean[row, i] = share * mean[left, i] + (1.0 - share) * mean[right, i]


def new_tables(graph: Graph, pixels: Floats, schedule: Schedule) -> Tables:
    """Tables with the block means filled in. NumPy allocates them, since it asks for huge pages."""
    size = graph.rows.height.size, graph.columns.height.size
    tables = Tables(np.empty(size), np.zeros(size))
    schedule.up(lambda rows: _average(graph, pixels, tables.mean, rows))
    return tables


@kernel
def upward(
    graph: Graph, prior: Prior, tables: Tables, order: Integers, most_probable: bool
) -> None:
    """Fill in log R for the rows in `order`, halves first. Pixels must already hold 0.

    With `most_probable`, R takes the best of pruning and the cuts in place of their sum.
    """
    choices = new_choices(graph)
    for row in order:
        for segment in range(graph.segments.shape[0]):
            start, stop = graph.segments[segment, 0], graph.segments[segment, 1]
            if graph.rows.height[row] + graph.columns.height[start] == 0:
                continue
            cuts = weigh(graph, prior, tables, row, start, stop, choices)
            for i in range(stop - start if most_probable else 0):
                choices.total[i] = choices.prune[i]
                for cut in range(cuts):
                    either = choices.slab[cut, i] + choices.spike[cut, i]
                    choices.total[i] = larger(choices.total[i], either)
            log_ratio = tables.log_ratio[row, start:stop]
            for i in range(stop - start):
                log_ratio[i] = choices.log_scale[i] + log(choices.total[i])
