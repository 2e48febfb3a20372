"""The log marginal likelihood of the unshifted grid, with its gradient in the data too."""

import math

import numpy as np

from bayeslet.kernels.arrays import Floats
from bayeslet.kernels.compiling.decorators import kernel
from bayeslet.kernels.warp.downward import SQUARE, _pass_rows, expected_counts
from bayeslet.kernels.warp.evidence import gradient_from
from bayeslet.kernels.warp.graph import Graph
from bayeslet.kernels.warp.upward import Prior, Tables, _average, upward


@kernel
def log_density_and_scores(
    graph: Graph, prior: Prior, pixels: Floats
) -> tuple[float, Floats, Floats]:
    """The log density of the contrasts of `pixels`, and its gradients in the prior and in them.

    Under unit Gaussian noise the latter is E[f − y], by Tweedie's formula.
    """
    rows, columns = graph.rows.height.size, graph.columns.height.size
    tables, rising = Tables(np.empty((rows, columns)), np.zeros((rows, columns))), np.arange(rows)
    falling = rising[::-1].copy()
    _average(graph, pixels, tables.mean, rising)
    upward(graph, prior, tables, rising, False)
    counts = expected_counts(graph, prior, tables, falling, np.zeros((rows, 1, columns)))
    error = np.empty((1, pixels.shape[0], pixels.shape[1]))
    _pass_rows(graph, prior, tables, falling, rising, np.zeros((rows, SQUARE, columns)), error)

    squares, mean = 0.0, tables.mean[-1, -1]
    for value in pixels.flat:
        squares += (value - mean) ** 2
    noise = -0.5 * (squares + (pixels.size - 1) * math.log(2 * math.pi))
    return tables.log_ratio[-1, -1] + noise, gradient_from(counts, prior), error[0]
