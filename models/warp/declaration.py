"""WARP in PyMC: the hyperparameters, with trees and coefficients integrated out."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayeslet.kernels.warp.evidence import log_noise_likelihood
from bayeslet.models.core.observations import Observations
from bayeslet.models.warp.hyperparameters import Hyperparameters
from bayeslet.models.warp.op import log_ratio


def declare(data: Observations, given: Hyperparameters) -> pm.Model:
    """Weak priors go on τ and ρ at the finest level, where they do not depend on the size."""
    y, level = data.standardised, np.arange(given.levels, dtype=float)
    values = {
        name: None if name in given.free else np.float64(v) for name, v in given.values.items()
    }

    def curve(names: tuple[str, str, str], mu: float, sd: float) -> Any:
        slope, at_root = values[names[0]], values[names[1]]
        slope = pm.Gamma(names[0], 2, 2) if slope is None else slope
        if at_root is None:
            at_finest = pm.LogNormal(names[2], mu, sd)
            at_root = pm.Deterministic(names[1], at_finest * 2 ** (slope * (level.size - 1.0)))
        return at_root * 2 ** (-slope * level)

    with pm.Model(coords={"level": np.arange(given.levels)}, model=None) as model:
        if "tau" not in values:
            tau = curve(("alpha", "tau0", "tau_finest"), 0, 4)
        elif (tau := values["tau"]) is None:
            tau = pm.LogNormal("tau", np.log(2) * level[::-1], 4, dims="level")
        rho = curve(("beta", "c", "rho_finest"), -2, 2)
        if (eta := values["eta"]) is None:
            eta = pm.Beta("eta", 2, 2, dims="level" if np.ndim(given.values["eta"]) else None)
        by_level = pt.stack([tau, pt.minimum(rho, 1), eta * np.ones(level.size)])
        evidence = log_ratio(y, by_level, given.prior()) + log_noise_likelihood(y, data.sigma)
        pm.Potential("log_marginal_likelihood", evidence)
    return model
