"""WARP's marginal likelihood as a differentiable PyTensor Op."""

import hashlib
from pathlib import Path
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import DisconnectedType, grad_not_implemented, grad_undefined
from pytensor.graph.basic import Apply
from pytensor.graph.op import Op
from pytensor.link.numba.dispatch.basic import numba_njit, register_funcify_default_op_cache_key

from bayeslet import kernels
from bayeslet.kernels.compiled import Floats
from bayeslet.kernels.warp.evidence import Evidence, log_ratio_and_gradient
from bayeslet.kernels.warp.graph import Blocks, Graph
from bayeslet.kernels.warp.upward import Prior


def _blocks(fields: Any) -> Blocks:
    # Copies are writeable and contiguous, so the kernels need no second compilation.
    left, right, share, norm, root_size, height, first, weight = fields
    return Blocks(
        left.copy(), right.copy(), share.copy(), norm.copy(),
        root_size.copy(), height.copy(), first.copy(), weight.copy(),
    )  # fmt: skip


class WarpLogRatio(Op):
    """log R(Ω), the log likelihood of standardised data relative to pure noise.

    The first input stacks τ, ρ and η by level. The others are the block means and the graph, as
    `log_ratio` passes them. The second output is the gradient, which costs one downward pass.
    """

    __props__ = ()

    def make_node(self, by_level: Any, *tables: Any) -> Apply:
        by_level = pt.as_tensor_variable(by_level).astype("float64")
        inputs = [by_level, *map(pt.as_tensor_variable, tables)]
        return Apply(self, inputs, [pt.dscalar(), by_level.type()])

    def perform(self, node: Apply, inputs: list[Any], outputs: list[Any]) -> None:
        by_level, mean, segments, *fields = inputs
        graph = Graph(_blocks(fields[:8]), _blocks(fields[8:]), segments.copy())
        value, gradient = log_ratio_and_gradient(graph, Prior(*by_level.copy()), mean.copy())
        outputs[0][0], outputs[1][0] = np.asarray(value), gradient

    def pullback(self, inputs: Any, outputs: Any, cotangents: Any) -> list[Any]:
        constants = [grad_undefined(self, i, table) for i, table in enumerate(inputs[1:], 1)]
        if not isinstance(cotangents[1].type, DisconnectedType):
            return [grad_not_implemented(self, 0, inputs[0], "no second derivative"), *constants]
        return [cotangents[0] * outputs[1], *constants]


def _source_version() -> int:
    """PyTensor's cache key ignores the code behind an Op, so a digest of it is added."""
    files = [Path(__file__), *sorted(Path(kernels.__file__).parent.rglob("*.py"))]
    return int.from_bytes(hashlib.sha256(b"".join(map(Path.read_bytes, files))).digest()[:7])


@register_funcify_default_op_cache_key(WarpLogRatio)
def _funcify(op: WarpLogRatio, node: Apply, **unused: Any) -> tuple[Any, int]:
    blocks = numba_njit(_blocks)

    @numba_njit
    def warp_log_ratio(by_level: Any, mean: Any, segments: Any, *fields: Any) -> Any:
        graph = Graph(blocks(fields[:8]), blocks(fields[8:]), segments.copy())
        prior = Prior(by_level[0].copy(), by_level[1].copy(), by_level[2].copy())
        value, gradient = log_ratio_and_gradient(graph, prior, mean.copy())
        return np.asarray(value), gradient

    return warp_log_ratio, _source_version()


def log_ratio(standardised: Floats, by_level: Any) -> Any:
    """log R(Ω) as a function of a (3, levels) tensor of τ, ρ and η."""
    evidence = Evidence(standardised)
    rows, columns, segments = evidence.graph
    return WarpLogRatio()(by_level, evidence.tables.mean, segments, *rows, *columns)[0]
