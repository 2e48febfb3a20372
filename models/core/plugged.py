"""Data whose noise has had its unknown parts plugged in."""

from dataclasses import replace
from typing import NamedTuple

from bayeslet.kernels.compiled import Floats
from bayeslet.models.core.model import Inference, NoiseFit
from bayeslet.models.core.observations import Observations


class Plugged(NamedTuple):
    data: Observations  # with known sds and correlation, or as Poisson counts
    fit: NoiseFit  # the posterior means
    signal: Floats | None = None  # at the samples

    def annotate(self, inference: Inference) -> Inference:
        """Say in a result what was plugged in."""
        found = {k: ((), v[0]) for k, v in self.fit.recorded.items() if not k.startswith("_")}
        evidence = inference.log_marginal_likelihood if self.signal is None else None
        constants = inference.constants | found
        return replace(
            inference, constants=constants, noise=self.fit, log_marginal_likelihood=evidence
        )
