"""The CRP model's marginal likelihood as differentiable PyTensor Ops."""

from typing import Any

from bayeslet.kernels.compiling.decorators import kernel
from bayeslet.kernels.crp.circuit import Circuit
from bayeslet.kernels.crp.groups import log_evidence
from bayeslet.kernels.crp.score import log_density_and_scores
from bayeslet.models.symbolic.op import ValueAndGradient


@kernel
def _circuit(fields: Any) -> Circuit:
    members, smaller, child, size, terms, types, blocks, log_count = fields
    return Circuit(
        members.copy(), smaller.copy(), child.copy(), size.copy(),
        terms.copy(), types.copy(), blocks.copy(), log_count.copy(),
    )  # fmt: skip


class CrpLogEvidence(ValueAndGradient):
    """The log density of one level's children as a function of the pair (M, ρ)."""

    @staticmethod
    def function(pair: Any, z: Any, *fields: Any) -> Any:
        return log_evidence(_circuit(fields), z.copy(), pair[0], pair[1])


class CrpLogDensity(ValueAndGradient):
    """The same for a run of levels, as a function of their M, their ρ and the data, end to end."""

    @staticmethod
    def function(packed: Any, sizes: Any, *fields: Any) -> Any:
        children, levels = sizes[0], sizes[1]
        m, rho = packed[:levels].copy(), packed[levels : 2 * levels].copy()
        values = packed[2 * levels :].copy()
        return log_density_and_scores(_circuit(fields), children, m, rho, values)
