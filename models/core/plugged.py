"""Data whose noise has had its unknown parts plugged in."""

from dataclasses import replace
from typing import NamedTuple

from bayeslet.models.core.model import Inference, NoiseFit
from bayeslet.models.core.observations import Observations


class Plugged(NamedTuple):
    data: Observations  # with known sds and correlation, or as Poisson counts
    fit: NoiseFit
    estimated: bool = False  # whether there was anything to plug in

    def annotate(self, inference: Inference) -> Inference:
        """Say in a result what was plugged in."""
        recorded = self.fit.recorded.items()
        found = {name: ((), v.mean()) for name, v in recorded if not name.startswith("_")}
        evidence = None if self.estimated else inference.log_marginal_likelihood
        constants = inference.constants | found
        return replace(
            inference, constants=constants, noise=self.fit, log_marginal_likelihood=evidence
        )
