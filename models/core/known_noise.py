"""Data whose noise has been estimated first, and is then taken as known."""

from dataclasses import replace
from typing import NamedTuple

from bayeslet.models.core.observations import Observations
from bayeslet.models.core.posterior import NoiseFit, Posterior


class KnownNoise(NamedTuple):
    data: Observations  # with known sds and correlation, or as Poisson counts
    fit: NoiseFit
    estimated: bool = False  # whether the noise had any unknown parameter

    def noted_in(self, posterior: Posterior) -> Posterior:
        """A posterior given this noise, with the values that were plugged in."""
        held = self.fit.typical()
        found = {name: ((), v.mean()) for name, v in held.items() if not name.startswith("_")}
        return replace(
            posterior,
            constants=posterior.constants | found,
            log_marginal_likelihood=None if self.estimated else posterior.log_marginal_likelihood,
            noise=self.fit._replace(held=held),
            given=self.data,
        )
