"""The caravan model in PyMC."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayeslet.models.caravan.distributions import LogChain, LogInverseGamma
from bayeslet.models.caravan.sampler import CaravanSampler
from bayeslet.models.caravan.weighted import WeightedCaravan
from bayeslet.models.symbolic.frame import declare_signal, frame_coords
from bayeslet.models.symbolic.step import attach


def declare(sampler: CaravanSampler | WeightedCaravan) -> pm.Model:
    """Declare β as z √(θτ): where θτ underflows, z still has a finite density."""
    frame, prior = sampler.frame, sampler.prior
    level = frame.basis.level_of()
    head = np.diff(level, prepend=-1).astype(np.int8)
    by_level = {"shape": frame.basis.levels, "dims": "level"}
    by_coefficient = {"shape": level.size, "dims": "coefficient"}

    with pm.Model(coords=frame_coords(frame), model=None) as model:
        a = pm.Gamma("a", prior.smoothness_shape, prior.smoothness_rate, **by_level)
        tau_gl = pm.Gamma("tau_gl", prior.tail_shape, prior.tail_rate, **by_level)
        start = prior.start_shape, prior.start_scale
        log_theta = LogChain("log_theta", a[level], head, *start, **by_coefficient)
        log_tau = LogInverseGamma("log_tau", tau_gl[level], **by_coefficient)
        z = pm.Normal("z", **by_coefficient)
        beta = pm.Deterministic("beta", z * pt.exp((log_theta + log_tau) / 2), dims="coefficient")
        if isinstance(sampler, WeightedCaravan):
            pm.Potential("ridge", -0.5 * (sampler.layout.ridge[level] * beta**2).sum())
        declare_signal(sampler, beta)
    return attach(model, sampler)
