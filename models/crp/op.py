"""The CRP model's marginal likelihood as a differentiable PyTensor Op."""

from typing import Any

from bayeslet.kernels.crp.circuit import Circuit
from bayeslet.kernels.crp.groups import log_evidence
from bayeslet.models.symbolic.op import ValueAndGradient


class CrpLogEvidence(ValueAndGradient):
    """The log density of one level's children as a function of the pair (M, ρ)."""

    @staticmethod
    def function(pair: Any, z: Any, *fields: Any) -> Any:
        members, smaller, child, size, terms, types, blocks, log_count = fields
        circuit = Circuit(
            members.copy(), smaller.copy(), child.copy(), size.copy(),
            terms.copy(), types.copy(), blocks.copy(), log_count.copy(),
        )  # fmt: skip
        return log_evidence(circuit, z.copy(), pair[0], pair[1])
