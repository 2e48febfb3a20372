"""The CRP model's marginal likelihood as a differentiable PyTensor Op."""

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


class CrpLogDensity(ValueAndGradient):
    """The log density of a run of levels, as a function of their M, ρ and data, end to end.

    `data` is then the number of children and of levels. The gradient in the data runs the circuit
    once more, so constant data come as the table of one level's children instead. Numba compiles
    only the branch that the rank of `data` picks.
    """

    @staticmethod
    def function(packed: Any, data: Any, *fields: Any) -> Any:
        if data.ndim == 2:
            return log_evidence(_circuit(fields), data.copy(), packed[0], packed[1])
        children, levels = data[0], data[1]
        m, rho = packed[:levels].copy(), packed[levels : 2 * levels].copy()
        values = packed[2 * levels :].copy()
        return log_density_and_scores(_circuit(fields), children, m, rho, values)
