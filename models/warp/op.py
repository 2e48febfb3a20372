"""WARP's marginal likelihood as a differentiable PyTensor Op."""

from typing import Any

import numpy as np

from bayeslet.kernels.compiled import Floats, kernel
from bayeslet.kernels.warp.evidence import Evidence, log_ratio_and_gradient
from bayeslet.kernels.warp.graph import Blocks, Graph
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


def log_ratio(standardised: Floats, by_level: Any, rest: Prior) -> Any:
    """log R(Ω) for a (3, levels) tensor of τ, ρ and η, with the slab and axis weights of `rest`."""
    evidence = Evidence(standardised)
    rows, columns, segments = evidence.graph
    fixed = np.array([rest.slab]), evidence.layout.arrange_prior(rest).axis_weights
    return WarpLogRatio()(by_level, *fixed, evidence.tables.mean, segments, *rows, *columns)[0]
