"""What was chosen, and why."""

import json
from typing import NamedTuple

from bayeslet.models.noise.request import label

CLOSE = 0.75, 1.25
"""Strengths of evidence that leave a choice in doubt."""


class Choice(NamedTuple):
    kinds: tuple[str, ...]
    reasons: list[str]
    strengths: dict[str, float]  # of the evidence for each kind; 1 is where it becomes clear
    alternative: tuple[str, ...] | None = None  # if it was close
    logs: bool = False  # whether the noise is that of the values' logs

    @property
    def because(self) -> str:
        return " and ".join(self.reasons) or "nothing speaks clearly for another kind"

    def sentence(self) -> str:
        close = "" if self.alternative is None else f"; {named(self.alternative)} was close"
        return f"The noise was chosen as {named(self.kinds)}, because {self.because}{close}."

    def attributes(self) -> dict[str, str]:
        """For the result."""
        strengths = {name: round(float(value), 2) for name, value in self.strengths.items()}
        found = {"noise_choice": self.sentence(), "noise_evidence": json.dumps(strengths)}
        if self.alternative is not None:
            found["noise_alternative"] = label(self.alternative)
        return found


def named(kinds: tuple[str, ...]) -> str:
    return f"noise={list(kinds) if len(kinds) > 1 else label(kinds)!r}"
