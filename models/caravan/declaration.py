"""The caravan model in PyMC."""

from typing import Any, cast

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayeslet.models.caravan.distributions import LogChain, LogInverseGamma
from bayeslet.models.caravan.sampler import CaravanSampler
from bayeslet.models.caravan.weighted import WeightedCaravan
from bayeslet.models.symbolic.frame import declare_signal, frame_coords
from bayeslet.models.symbolic.names import own
from bayeslet.models.symbolic.step import attach


def declare_details(sampler: CaravanSampler | WeightedCaravan) -> Any:
    """Declare β as z √(θτ): where θτ underflows, z still has a finite density."""
    basis, prior = sampler.frame.basis, sampler.prior
    level = basis.level_of()
    head = np.diff(level, prepend=-1).astype(np.int8)
    by_level = {"shape": basis.levels, "dims": own("level")}
    by_coefficient = {"shape": level.size, "dims": own("coefficient")}

    a = pm.Gamma("a", prior.smoothness_shape, prior.smoothness_rate, **by_level)
    tau_gl = pm.Gamma("tau_gl", prior.tail_shape, prior.tail_rate, **by_level)
    start = np.array([prior.start_shape, prior.start_scale], float)
    log_theta = LogChain("log_theta", a[level], head, *start, **by_coefficient)
    log_tau = LogInverseGamma("log_tau", tau_gl[level], **by_coefficient)
    return pm.Normal("z", **by_coefficient) * pt.exp((log_theta + log_tau) / 2)


def declare(sampler: CaravanSampler | WeightedCaravan) -> pm.Model:
    with pm.Model(coords=frame_coords(sampler.frame), model=None) as model:
        beta = pm.Deterministic("beta", declare_details(sampler), dims="coefficient")
        if sampler.frame.data.noise.kinds:
            ridge = cast(WeightedCaravan, sampler).layout.ridge[sampler.frame.basis.level_of()]
            pm.Potential("ridge", -0.5 * (ridge * beta**2).sum())
        declare_signal(sampler, beta)
    return attach(model, sampler)
