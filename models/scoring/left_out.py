"""How well a sampler predicts each value if that is left out, under the noise that it found.

Its draws are weighted as if it had not seen the value, so one fit is enough (Gelfand, Dey and
Chang, 1992).
"""

import numpy as np

from bayeslet.kernels.arrays import Floats
from bayeslet.models.core.observations import Observations
from bayeslet.models.core.posterior import Posterior
from bayeslet.models.noise.laws import law_of
from bayeslet.models.noise.linked_laws import Law


def law_at(posterior: Posterior, data: Observations) -> tuple[Law, Floats]:
    """The law at the draws of a sampler that drew its own noise, and those draws at the samples."""
    noise, fit = data.structured, posterior.noise
    f = np.asarray(posterior.draws).reshape(-1, data.standardised.size)[:, noise.samples.cell]
    return law_of(noise, {} if fit is None else fit.recorded, f), f


def log_scores(posterior: Posterior, data: Observations) -> Floats:
    """The log predictive density of each observed value, given the others.

    The draws' weights are truncated, so that no single draw decides (Ionides, 2008).
    """
    from scipy.special import logsumexp

    law, f = law_at(posterior, data)
    densities = np.maximum(law.log_density(f)[:, data.structured.observed], -1e6)
    weights = np.minimum(-densities, logsumexp(-densities, axis=0) - np.log(len(f)) / 2)
    return logsumexp(weights + densities, axis=0) - logsumexp(weights, axis=0)
