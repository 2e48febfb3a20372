"""WARP's marginal likelihood as a differentiable PyTensor Op."""

from typing import Any

import numpy as np
import pytensor.tensor as pt

from bayeslet.kernels.compiling.decorators import kernel
from bayeslet.kernels.warp.evidence import Evidence, log_noise_likelihood, log_ratio_and_gradient
from bayeslet.kernels.warp.graph import Blocks, Graph
from bayeslet.kernels.warp.score import log_density_and_scores
from bayeslet.kernels.warp.upward import Prior
from bayeslet.models.symbolic.op import ValueAndGradient


@kernel
def _blocks(fields: Any) -> Blocks:
    left, right, share, norm, root_size, height, first, weight = fields
    return Blocks(
        left.copy(), right.copy(), share.copy(), norm.copy(),
        root_size.copy(), height.copy(), first.copy(), weight.copy(),
    )  # fmt: skip


class WarpLogDensity(ValueAndGradient):
    """The log density of the contrasts, as a function of τ, ρ, η and the data, end to end.

    `data` is then their shape. The gradient in them takes one more pass over all blocks, so data
    that are constant come as the table of their blocks' means instead. The value is then log R(Ω),
    which is relative to pure noise. Numba compiles only the branch that the rank of `data` picks.
    """

    @staticmethod
    def function(
        packed: Any, data: Any, slab: Any, weights: Any, segments: Any, *fields: Any
    ) -> Any:
        graph = Graph(_blocks(fields[:8]), _blocks(fields[8:]), segments.copy())
        levels = graph.rows.height[-1] + graph.columns.height[-1]
        by_level = packed.ravel()[: 3 * levels].copy().reshape((3, levels))
        prior = Prior(by_level[0], by_level[1], by_level[2], slab[0], weights.copy())
        if data.ndim == 2:
            return log_ratio_and_gradient(graph, prior, data.copy())
        pixels = packed[3 * levels :].copy().reshape((data[0], data[1]))
        value, by_prior, by_data = log_density_and_scores(graph, prior, pixels)
        return value, np.concatenate((by_prior.ravel(), by_data.ravel()))


def log_density(standardised: Any, shape: tuple[int, ...], by_level: Any, rest: Prior) -> Any:
    """For a (3, levels) tensor of τ, ρ and η, with the slab and axis weights of `rest`."""
    constant = isinstance(standardised, np.ndarray)
    evidence = Evidence(standardised if constant else np.zeros(shape))
    rows, columns, segments = evidence.graph
    weights = evidence.layout.arrange_prior(rest).axis_weights
    tables = np.array([rest.slab]), weights, segments, *rows, *columns
    if constant:
        ratio = WarpLogDensity()(by_level, evidence.tables.mean, *tables)[0]
        return ratio + log_noise_likelihood(standardised, 1)
    order = evidence.layout.arrange(np.arange(np.prod(shape), dtype=float)).astype(int)
    packed = pt.concatenate([by_level.ravel(), standardised.ravel()[order.ravel()]])
    return WarpLogDensity()(packed, np.array(order.shape), *tables)[0]
