"""The complex mixture in PyMC: whole, or as a term of the user's model."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayeslet.models.complex_mixture.sampler import ComplexSampler
from bayeslet.models.complex_mixture.weighted import WeightedComplex
from bayeslet.models.core.frame import Frame
from bayeslet.models.core.observations import Observations
from bayeslet.models.symbolic.frame import declare_noise, declare_signal, frame_coords
from bayeslet.models.symbolic.names import own
from bayeslet.models.symbolic.prior import prior_terms
from bayeslet.models.symbolic.step import attach
from bayeslet.models.symbolic.wavelet_term import WaveletTerm

_MEAN_MIXING = 12.0  # of v


def declare_details(sampler: ComplexSampler | WeightedComplex) -> Any:
    """C ~ IW(A, w) is written as the regression of the imaginary part on the real part."""
    basis, prior, level = sampler.frame.basis, sampler.prior, sampler.frame.basis.level_of()
    (xx, xy), (_, yy) = prior.wishart_scale.transpose(1, 2, 0)
    by_level = {"shape": basis.levels, "dims": own("level")}
    by_coefficient = {"shape": level.size, "dims": own("coefficient")}
    degrees, dims = prior.wishart_degrees, own("coefficient", "part")

    epsilon = pm.Beta("epsilon", 1, 1, **by_level)
    real = pm.InverseGamma("C_real", (degrees - 1) / 2, xx / 2, **by_level)
    residual = pm.InverseGamma("C_residual", degrees / 2, (yy - xy**2 / xx) / 2, **by_level)
    slope = pm.Normal("C_slope", xy / xx, pt.sqrt(residual / xx), **by_level)
    entries = [pt.sqrt(real), np.zeros(xx.size), slope * pt.sqrt(real), pt.sqrt(residual)]
    factor = pt.stack(entries, axis=1).reshape((xx.size, 2, 2))
    pm.Deterministic("C", factor @ factor.mT, dims=own("level", "part", "other_part"))

    z = pm.Bernoulli("z", epsilon[level], **by_coefficient)
    v = pm.Gamma("v", 1.5, 1 / 8, **by_coefficient)
    spread = pt.sqrt(v)[:, None, None] * factor[level]
    theta = pm.MvNormal("theta", np.zeros(2), chol=spread, shape=(level.size, 2), dims=dims)
    return z[:, None] * theta


def declare(sampler: ComplexSampler | WeightedComplex) -> pm.Model:
    frame, prior = sampler.frame, sampler.prior
    with pm.Model(coords=frame_coords(frame) | sampler.coords(), model=None) as model:
        noise = declare_noise(frame, prior.noise_shape, prior.noise_scale)
        beta = pm.Deterministic("beta", declare_details(sampler), dims=("coefficient", "part"))
        declare_signal(sampler, beta, noise)
    return attach(model, sampler)


@dataclass(frozen=True)
class ComplexTerm(WaveletTerm, WeightedComplex):
    height, decay = 0.6, 0.8
    declare_details = declare_details


@prior_terms
def term(model: Any, blank: Observations) -> ComplexTerm:
    """The paper takes A_j from the data. Here it gives each part of the slab a variance of 1."""
    plain = model._weighted(Frame.of(model, blank))
    identities = np.tile(np.eye(2), (plain.frame.basis.levels, 1, 1))
    prior = plain.prior._replace(wishart_scale=(model.degrees - 3) / _MEAN_MIXING * identities)
    return ComplexTerm(blank, plain.sweeps, (), plain.frame, prior)
