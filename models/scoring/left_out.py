"""Weights from how well each member predicts a value that is left out, under its own noise.

Each member's draws are weighted as if it had not seen the value, so one fit is enough (Gelfand, Dey
and Chang, 1992).
"""

from collections.abc import Sequence
from itertools import product

import numpy as np

from bayeslet.kernels.arrays import Floats
from bayeslet.models.core.observations import Observations
from bayeslet.models.core.posterior import Posterior
from bayeslet.models.noise.laws import law_of
from bayeslet.models.noise.linked_laws import Law

PULL = 1.0  # the weights have a Dirichlet prior with this parameter
_STEPS = 20  # of the grid on which their posterior mean is found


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


def likely_weights(scores: Sequence[Floats], least: float) -> Floats:
    """The posterior mean of the weights with which the members' predictions are mixed. A member
    gets at least `least`, or nothing."""
    densities = np.exp(scores - np.max(scores, axis=0))
    steps = np.array(list(product(range(_STEPS + 1), repeat=len(scores))))
    grid = (steps[steps.sum(axis=1) == _STEPS] + 0.5) / (_STEPS + len(scores) / 2)
    logs = np.log(grid @ densities).sum(axis=1) + (PULL - 1) * np.log(grid).sum(axis=1)
    weights = np.average(grid, axis=0, weights=np.exp(logs - logs.max()))
    weights[weights < least] = 0
    return weights / weights.sum()
