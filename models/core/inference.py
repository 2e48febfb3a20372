"""The released form of a model's findings, which its author may fill in step by step."""

from dataclasses import dataclass, field, fields
from typing import Any

from bayeslet.kernels.arrays import Floats, Integers
from bayeslet.models.core.posterior import (
    Convergence,
    Diagnostics,
    Estimate,
    Labelled,
    Method,
    NoiseFit,
    Posterior,
)


@dataclass
class Inference:
    """A draft of a `Posterior`, with the fields of its `Diagnostics` laid flat."""

    kind: Method
    estimate: Estimate
    draws: Floats | None = None
    parameters: dict[str, Labelled] = field(default_factory=dict)
    constants: dict[str, Labelled] = field(default_factory=dict)
    sample_stats: dict[str, Labelled] = field(default_factory=dict)
    states: dict[str, Labelled] = field(default_factory=dict)
    shifts: Integers | None = None
    coords: dict[str, Any] = field(default_factory=dict)
    log_marginal_likelihood: float | None = None
    noise: NoiseFit | None = None
    mixing: Convergence | None = None
    problems: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    interrupted: bool = False

    @classmethod
    def of(cls, posterior: Posterior) -> "Inference":
        mixing, problems, notes, interrupted = posterior.diagnostics
        draft = cls(**_shared(posterior), mixing=mixing, interrupted=interrupted)
        draft.problems += problems
        draft.notes += notes
        return draft

    def frozen(self) -> Posterior:
        found = Diagnostics(self.mixing, tuple(self.problems), tuple(self.notes), self.interrupted)
        return Posterior(**_shared(self), diagnostics=found)


def _shared(source: Inference | Posterior) -> dict[str, Any]:
    names = {each.name for each in fields(Inference)} & {each.name for each in fields(Posterior)}
    return {name: getattr(source, name) for name in names}
