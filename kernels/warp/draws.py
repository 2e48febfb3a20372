"""Exact, independent draws of the signal: a tree from the top down, then its coefficients."""

import math

import numpy as np

from bayeslet.kernels.arrays import Floats
from bayeslet.kernels.compiling.decorators import kernel, routine
from bayeslet.kernels.shrinkage.slabs import draw_slab
from bayeslet.kernels.warp.graph import Graph, halves
from bayeslet.kernels.warp.upward import Choices, Prior, Tables, level_of, new_choices, weigh


@routine
def choose(choices: Choices, cuts: int, rng: np.random.Generator) -> tuple[int, bool]:
    """The cut taken, or -1 for pruning, and whether its coefficient comes from the slab."""
    mark = rng.random() * choices.total[0] - choices.prune[0]
    if mark < 0:
        return -1, False
    cut = 0
    while cut < cuts - 1 and mark >= choices.slab[cut, 0] + choices.spike[cut, 0]:
        mark -= choices.slab[cut, 0] + choices.spike[cut, 0]
        cut += 1
    return cut, mark < choices.slab[cut, 0]


@kernel
def draw_signal(
    graph: Graph,
    prior: Prior,
    tables: Tables,
    root: tuple[int, int],
    rng: np.random.Generator,
    out: Floats,
) -> None:
    """Write one posterior draw under the block `root` = (row, column) to `out`."""
    rows, columns, choices = graph.rows, graph.columns, new_choices(graph)
    grand_mean = tables.mean[root] + rng.standard_normal() / math.sqrt(out.size)
    pending = [(root[0], root[1], grand_mean, False)]
    while pending:
        row, column, value, flat = pending.pop()
        cut, from_slab = -1, False
        if not flat and rows.height[row] + columns.height[column] > 0:
            cuts = weigh(graph, prior, tables, row, column, column + 1, choices)
            cut, from_slab = choose(choices, cuts, rng)

        if cut < 0 and rows.height[row] == 0:
            first, length = columns.first[column], out.shape[1]
            for i in range(first, first + round(columns.root_size[column] ** 2)):
                out[rows.first[row], i if i < length else i - length] = value
            continue
        if cut < 0:
            axis = 0
            while rows.left[axis, row] < 0:
                axis += 1
            pending.append((rows.left[axis, row], column, value, True))
            pending.append((rows.right[axis, row], column, value, True))
            continue

        coefficient = 0.0
        if from_slab:
            variance = prior.slab_variance[level_of(graph, prior, row, column)]
            coefficient = draw_slab(prior.slab, variance, choices.coefficient[cut, 0], rng)
        left, right, share, norm = halves(graph, row, column, choices.axis[cut])
        pending.append((left[0], left[1], value + (1.0 - share) * coefficient / norm, False))
        pending.append((right[0], right[1], value - share * coefficient / norm, False))
