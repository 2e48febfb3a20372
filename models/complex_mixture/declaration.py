"""The complex mixture in PyMC."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayeslet.models.complex_mixture.sampler import ComplexSampler
from bayeslet.models.complex_mixture.weighted import WeightedComplex
from bayeslet.models.symbolic.frame import declare_noise, declare_signal, frame_coords
from bayeslet.models.symbolic.step import attach


def declare(sampler: ComplexSampler | WeightedComplex) -> pm.Model:
    """C ~ IW(A, w) is written as the regression of the imaginary part on the real part."""
    frame, prior, level = sampler.frame, sampler.prior, sampler.frame.basis.level_of()
    (xx, xy), (_, yy) = prior.wishart_scale.transpose(1, 2, 0)
    by_level = {"shape": frame.basis.levels, "dims": "level"}
    by_coefficient = {"shape": level.size, "dims": "coefficient"}
    degrees, dims = prior.wishart_degrees, ("coefficient", "part")

    with pm.Model(coords=frame_coords(frame) | sampler.coords(), model=None) as model:
        noise = declare_noise(frame, prior.noise_shape, prior.noise_scale)
        epsilon = pm.Beta("epsilon", 1, 1, **by_level)
        real = pm.InverseGamma("C_real", (degrees - 1) / 2, xx / 2, **by_level)
        residual = pm.InverseGamma("C_residual", degrees / 2, (yy - xy**2 / xx) / 2, **by_level)
        slope = pm.Normal("C_slope", xy / xx, pt.sqrt(residual / xx), **by_level)
        entries = [pt.sqrt(real), np.zeros(xx.size), slope * pt.sqrt(real), pt.sqrt(residual)]
        factor = pt.stack(entries, axis=1).reshape((xx.size, 2, 2))
        pm.Deterministic("C", factor @ factor.mT, dims=("level", "part", "other_part"))

        z = pm.Bernoulli("z", epsilon[level], **by_coefficient)
        v = pm.Gamma("v", 1.5, 1 / 8, **by_coefficient)
        spread = pt.sqrt(v)[:, None, None] * factor[level]
        theta = pm.MvNormal("theta", np.zeros(2), chol=spread, shape=(level.size, 2), dims=dims)
        declare_signal(sampler, pm.Deterministic("beta", z[:, None] * theta, dims=dims), noise)
    return attach(model, sampler)
