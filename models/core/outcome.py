"""A posterior, with all that was made of it afterwards."""

from dataclasses import dataclass, field
from typing import Any

from bayeslet.kernels.arrays import Floats
from bayeslet.models.core.posterior import Estimate, Labelled, Posterior


@dataclass(frozen=True)
class Outcome:
    posterior: Posterior
    adjusted: Estimate = field(default_factory=dict)  # entries that stand in for the posterior's
    adjustments: dict[str, str] = field(default_factory=dict)  # a line on each, by its name
    grid: tuple[Any, Estimate] | None = None  # positions and estimate, for irregular data
    by_sample: dict[str, Labelled] = field(default_factory=dict)  # what follows from the noise
    continued: Floats | None = None  # the draws, if they were carried on beyond the data's ends
    components: dict[str, Labelled] = field(default_factory=dict)  # dims before the data's
    flat: Any = None  # where values sit on a constant, and so say nothing of the noise

    @property
    def estimate(self) -> Estimate:
        """What is reported, with the posterior's own values beside those that were adjusted.

        ``sd`` stays the posterior's, and an adjusted one goes beside it.
        """
        own, found = self.posterior.estimate, dict(self.posterior.estimate)
        for name, values in self.adjusted.items():
            found["adjusted_sd" if name == "sd" else name] = values
            if name != "sd" and self.posterior.kind != "point":
                found[f"posterior_{name}"] = own[name]
        return found
