"""WARP's marginal likelihood as differentiable PyTensor Ops."""

from typing import Any

import numpy as np
import pytensor.tensor as pt

from bayeslet.kernels.arrays import Floats
from bayeslet.kernels.compiling.decorators import kernel
from bayeslet.kernels.warp.evidence import Evidence, log_ratio_and_gradient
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


class WarpLogRatio(ValueAndGradient):
    """log R(Ω), the log likelihood of standardised data relative to pure noise."""

    @staticmethod
    def function(
        by_level: Any, slab: Any, weights: Any, mean: Any, segments: Any, *fields: Any
    ) -> Any:
        graph = Graph(_blocks(fields[:8]), _blocks(fields[8:]), segments.copy())
        prior = Prior(
            by_level[0].copy(), by_level[1].copy(), by_level[2].copy(), slab[0], weights.copy()
        )
        return log_ratio_and_gradient(graph, prior, mean.copy())


class WarpLogDensity(ValueAndGradient):
    """The log density of the contrasts, as a function of τ, ρ, η and the data, end to end."""

    @staticmethod
    def function(
        packed: Any, slab: Any, weights: Any, shape: Any, segments: Any, *fields: Any
    ) -> Any:
        graph = Graph(_blocks(fields[:8]), _blocks(fields[8:]), segments.copy())
        first = packed.size - shape[0] * shape[1]
        by_level = packed[:first].copy().reshape((3, first // 3))
        pixels = packed[first:].copy().reshape((shape[0], shape[1]))
        prior = Prior(by_level[0], by_level[1], by_level[2], slab[0], weights.copy())
        value, by_prior, by_data = log_density_and_scores(graph, prior, pixels)
        return value, np.concatenate((by_prior.ravel(), by_data.ravel()))


def _apply(
    op: ValueAndGradient, parameters: Any, table: Any, evidence: Evidence, rest: Prior
) -> Any:
    rows, columns, segments = evidence.graph
    fixed = np.array([rest.slab]), evidence.layout.arrange_prior(rest).axis_weights
    return op(parameters, *fixed, table, segments, *rows, *columns)[0]


def log_ratio(standardised: Floats, by_level: Any, rest: Prior) -> Any:
    """log R(Ω) for a (3, levels) tensor of τ, ρ and η, with the slab and axis weights of `rest`."""
    evidence = Evidence(standardised)
    return _apply(WarpLogRatio(), by_level, evidence.tables.mean, evidence, rest)


def log_density(standardised: Any, shape: tuple[int, ...], by_level: Any, rest: Prior) -> Any:
    """The whole log density, of data that are a tensor too."""
    evidence = Evidence(np.zeros(shape))
    order = evidence.layout.arrange(np.arange(np.prod(shape), dtype=float)).astype(int)
    packed = pt.concatenate([by_level.ravel(), standardised.ravel()[order.ravel()]])
    return _apply(WarpLogDensity(), packed, np.array(order.shape), evidence, rest)
