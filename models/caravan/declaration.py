"""The caravan model in PyMC: whole, or as a term of the user's model."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, cast

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayeslet.kernels.caravan.density import Prior
from bayeslet.kernels.weighted import caravan
from bayeslet.models.caravan.distributions import LogChain, LogInverseGamma
from bayeslet.models.caravan.sampler import CaravanSampler
from bayeslet.models.caravan.weighted import WeightedCaravan
from bayeslet.models.core.frame import Frame
from bayeslet.models.core.observations import Observations
from bayeslet.models.symbolic.frame import declare_signal, frame_coords
from bayeslet.models.symbolic.names import own
from bayeslet.models.symbolic.prior import prior_terms
from bayeslet.models.symbolic.step import attach
from bayeslet.models.symbolic.wavelet_term import WaveletTerm

_NO_RIDGE = 1e-100  # the kernel divides by it where a coefficient touches no position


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
        if sampler.frame.data.by_sample:
            ridge = cast(WeightedCaravan, sampler).layout.ridge[sampler.frame.basis.level_of()]
            pm.Potential("ridge", -0.5 * (ridge * beta**2).sum())
        declare_signal(sampler, beta)
    return attach(model, sampler)


@dataclass(frozen=True)
class CaravanTerm(WaveletTerm, WeightedCaravan):
    height, decay = 0.2, 0.6
    declare_details = declare_details

    @cached_property
    def layout(self) -> caravan.Layout:
        return caravan.layout_of(self.columns, np.full(self.frame.basis.levels, _NO_RIDGE))


@prior_terms
def term(model: Any, blank: Observations) -> CaravanTerm:
    """The paper's vague hyperpriors overflow, so those left at their defaults are replaced.

    Along a level of m coefficients, log θ wanders by about √(2m / a). So `a` is typically m, and
    its density falls only linearly towards the small values that clustered data ask for.
    """
    frame = Frame.of(model, blank)
    proper = {
        "a_prior": (2.0, 2.0 / frame.basis.edges[1]),
        "tau_gl_prior": (3.0, 1.0),
        "lambda0_prior": (0.3, 0.3),
    }
    numbers: list[float] = []
    for name, pair in proper.items():
        given = getattr(model, name)
        numbers += pair if given == getattr(type(model), name) else given
    return CaravanTerm(blank, model._weighted(frame).sweeps, (), frame, Prior(*map(float, numbers)))
