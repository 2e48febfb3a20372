"""WARP in PyMC: the hyperparameters, with trees and coefficients integrated out."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayeslet.kernels.warp.evidence import level_count, log_noise_likelihood
from bayeslet.models.core.observations import Observations
from bayeslet.models.warp.hyperparameters import Hyperparameters
from bayeslet.models.warp.op import log_ratio


def declare(data: Observations, given: Hyperparameters) -> pm.Model:
    """Weak priors go on τ and ρ at the finest level, where they do not depend on the size."""
    y = data.standardised
    level = np.arange(level_count(y.shape), dtype=float)
    finest = level.size - 1.0

    def curve(slope: Any, at_root: Any, names: tuple[str, str, str], mu: float, sd: float) -> Any:
        slope = pm.Gamma(names[0], 2, 2) if slope is None else np.float64(slope)
        if at_root is None:
            at_finest = pm.LogNormal(names[2], mu, sd)
            at_root = pm.Deterministic(names[1], at_finest * 2 ** (slope * finest))
        return at_root * 2 ** (-slope * level)

    with pm.Model(model=None) as model:
        tau = curve(given.alpha, given.tau0, ("alpha", "tau0", "tau_finest"), 0, 4)
        rho = curve(given.beta, given.c, ("beta", "c", "rho_finest"), -2, 2)
        eta = pm.Beta("eta", 2, 2) if given.eta is None else np.float64(given.eta)
        by_level = pt.stack([tau, pt.minimum(rho, 1), eta * np.ones(level.size)])
        evidence = log_ratio(y, by_level) + log_noise_likelihood(y, data.sigma)
        pm.Potential("log_marginal_likelihood", evidence)
    return model
