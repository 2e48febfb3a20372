"""The complex mixture in PyMC."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayeslet.models.complex_mixture.sampler import ComplexSampler
from bayeslet.models.complex_mixture.weighted import WeightedComplex
from bayeslet.models.symbolic.frame import declare_noise, declare_signal, frame_coords
from bayeslet.models.symbolic.names import own
from bayeslet.models.symbolic.step import attach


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
