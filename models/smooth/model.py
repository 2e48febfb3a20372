"""The stack's Gaussian process."""

from dataclasses import dataclass

import numpy as np

from bayeslet.kernels.arrays import Floats
from bayeslet.kernels.likelihood.working import Anchor, Likelihood, working_likelihood
from bayeslet.kernels.shrinkage.waves import LENGTHS, Curves, given_length, waves
from bayeslet.models.core.model import Model, Posterior, Run, normal_band
from bayeslet.models.core.observations import Observations
from bayeslet.models.core.posterior import Diagnostics, Estimate
from bayeslet.models.core.seasonal import whitened
from bayeslet.models.noise.request import KNOWN

_SETTLED_IF_COUNTED = False, False, False, True, True  # rounds; the first take limited steps
_APPROXIMATED = "The Gaussian process took the counts' likelihood as a Gaussian."


def _curves(bases: list[Floats], working: Likelihood) -> Curves:
    cell, values = working.series.cell, whitened(working, working.value[:, None])[:, 0]
    return Curves([given_length(basis, whitened(working, basis[cell]), values) for basis in bases])


def _estimate(mean: Floats, sd: Floats, data: Observations, probability: float) -> Estimate:
    """In the data's units. Under a link, the moments are those of a point one sd to each side."""
    band = normal_band(mean, sd, probability)
    low, high = data.in_data_units(mean - sd), data.in_data_units(mean + sd)
    edges = {name: data.in_data_units(band[name]) for name in ("lower", "upper")}
    return {"mean": (low + high) / 2, "sd": (high - low) / 2} | edges


@dataclass(frozen=True)
class Smooth(Model):
    """A curve that is equally smooth everywhere, under noise that is known, or is Poisson.

    Under Gaussian noise the posterior is exact. For counts the process is on the logs, and their
    likelihood is taken as the Gaussian that agrees with the curve's own mean and sd.
    """

    name = "smooth"
    summary = "Smooth signals. A Gaussian process with a squared-exponential covariance."
    citation = "Rasmussen and Williams, Gaussian processes for machine learning"
    gridless = variance_is_covariance = True

    def takes(self, kind: str, signal: bool) -> bool:
        return signal and kind in KNOWN

    def infer(self, data: Observations, run: Run) -> Posterior:
        shape, size, noise = data.standardised.shape, data.standardised.size, data.structured
        at = data.cell_positions
        places = (at - at[0]) / np.ptp(at) * (1 - data.periodic / size)
        bases = [waves(places, length, data.periodic) for length in LENGTHS]

        (rng,), cell = run.generators(1), noise.series.cell
        mean, sd, state = data.standardised.ravel(), np.zeros(size), noise.start(rng)
        for settled in _SETTLED_IF_COUNTED if data.counted else [True]:
            anchor = Anchor(mean[cell], settled * sd[cell], settled, corrected=False)
            curves = _curves(bases, working_likelihood(noise.series, state, anchor, rng))
            mean, sd = curves.moments()

        estimate = _estimate(mean.reshape(shape), sd.reshape(shape), data, run.probability)
        run.progress(1)
        if run.estimate_only:
            return Posterior("exact", estimate)
        draws = curves.draws(run.chains * run.stored_draws(size).size, rng)
        draws = data.in_data_units(draws).reshape(run.chains, -1, *shape)
        noted = Diagnostics(notes=(_APPROXIMATED,) * data.counted)
        return Posterior("exact", estimate, draws, diagnostics=noted)
