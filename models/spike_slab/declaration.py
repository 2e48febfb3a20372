"""The spike-and-slab model in PyMC: whole, or as a term of the user's model."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor.random.op import RandomVariable

from bayeslet.kernels.shrinkage.slabs import CAUCHY, LAPLACE
from bayeslet.models.core.frame import Frame
from bayeslet.models.core.observations import Observations
from bayeslet.models.spike_slab.sampler import SpikeSlabSampler, draw_unit_slab, prunes
from bayeslet.models.spike_slab.weighted import WeightedSpikeSlab
from bayeslet.models.symbolic.frame import declare_noise, declare_signal, frame_coords
from bayeslet.models.symbolic.names import own
from bayeslet.models.symbolic.prior import prior_terms
from bayeslet.models.symbolic.step import attach
from bayeslet.models.symbolic.wavelet_term import WaveletTerm

_TAU_PRIOR = 1.0, 0.5  # under the default, a slab's sd would have a Cauchy's tail


class QuasiCauchyRV(RandomVariable):
    name = "quasi_cauchy"
    signature = "->()"
    dtype = "floatX"

    @classmethod
    def rng_fn(cls, rng: np.random.Generator, size: Any) -> Any:
        return draw_unit_slab(CAUCHY, size, rng)


class QuasiCauchy(pm.Continuous):
    """Johnstone and Silverman's density, (1 − |x| Φ(−|x|) / φ(x)) / √(2π)."""

    rv_op = QuasiCauchyRV()

    @classmethod
    def dist(cls, **kwargs: Any) -> Any:
        return super().dist([], **kwargs)

    def support_point(rv: Any, size: Any) -> Any:
        return pt.zeros_like(rv)

    def logp(value: Any) -> Any:
        near, far = pt.minimum(abs(value), 25), pt.maximum(abs(value), 25) ** -2
        direct = 1 - near * np.sqrt(np.pi / 2) * pt.erfcx(near / np.sqrt(2))
        series = far * (1 - 3 * far * (1 - 5 * far * (1 - 7 * far * (1 - 9 * far))))
        return pt.log(pt.where(abs(value) < 25, direct, series) / np.sqrt(2 * np.pi))


def declare_details(sampler: SpikeSlabSampler | WeightedSpikeSlab) -> Any:
    """Every node has its own decisions and slab value, whether or not the tree reaches it."""
    prior, basis = sampler.prior, sampler.frame.basis
    level, by_coefficient = basis.level_of(), {"shape": basis.size, "dims": own("coefficient")}

    def hyperparameter(name: str, family: Any, row: int) -> Any:
        if name in sampler.fixed:
            return sampler.fixed[name][level]
        return family(name, *prior.parameters[row], shape=basis.levels, dims=own("level"))[level]

    tau = hyperparameter("tau", pm.InverseGamma, 0)
    kept = pm.Bernoulli("included", hyperparameter("rho", pm.Beta, 1), **by_coefficient)
    if prunes(sampler.fixed):
        pruned = pm.Bernoulli("pruned", hyperparameter("eta", pm.Beta, 2), **by_coefficient)
        lineage = [np.arange(basis.size)]
        for _ in range(basis.levels - 1):
            lineage.append(np.maximum(basis.parents[lineage[-1]], lineage[-1]))
        kept = kept * (1 - pruned[np.array(lineage)].max(axis=0))
    if prior.slab == LAPLACE:
        slab = pm.Laplace("slab", 0, np.sqrt(0.5), **by_coefficient)
    else:
        slab = (QuasiCauchy if prior.slab == CAUCHY else pm.Normal)("slab", **by_coefficient)
    return kept * slab * pt.sqrt(tau)


def declare(sampler: SpikeSlabSampler | WeightedSpikeSlab) -> pm.Model:
    with pm.Model(coords=frame_coords(sampler.frame), model=None) as model:
        noise = declare_noise(sampler.frame, *sampler.prior.parameters[3])
        beta = pm.Deterministic("beta", declare_details(sampler) * noise, dims="coefficient")
        declare_signal(sampler, beta, noise)
    return attach(model, sampler)


@dataclass(frozen=True)
class SpikeSlabTerm(WaveletTerm, WeightedSpikeSlab):
    height, decay = 0.5, 0.85
    declare_details = declare_details


@prior_terms
def term(model: Any, blank: Observations) -> SpikeSlabTerm:
    if model.tau_prior == type(model).tau_prior:
        model = replace(model, tau_prior=_TAU_PRIOR)
    plain = model._weighted(Frame.of(model, blank))
    return SpikeSlabTerm(blank, plain.sweeps, (), plain.frame, plain.prior, plain.fixed)
