"""Rician noise: make it even, fit as under white noise, and undo that without its bias."""

from dataclasses import replace
from statistics import NormalDist

import numpy as np

from bayeslet.kernels.arrays import Floats
from bayeslet.kernels.camera import rice
from bayeslet.kernels.camera.levels import noise_levels
from bayeslet.models.core.model import Model, Run
from bayeslet.models.core.observations import Observations, observe
from bayeslet.models.core.posterior import NoiseFit, Posterior

_STABILISED = (
    "The model is that of the stabilised magnitudes. The estimate is the size that would give "
    "their estimated mean, and the draws and the band are carried over in the same way."
)


def measured_sd(y: Floats) -> float | None:
    """Of the noise in the real and imaginary parts. None if `y` is too small to tell."""
    levels = noise_levels(y)
    return rice.noise_sd(levels) if levels.mean.size else None


def infer(model: Model, data: Observations, run: Run) -> Posterior:
    y, sigma = data.structured.samples.y.reshape(data.standardised.shape), data.sigma
    if not data.sigma_known:
        sigma = measured_sd(y) or sigma
    stable = observe(rice.stabilised(y / sigma), 1.0, "periodic" if data.periodic else "reflect")
    found = model.infer(stable, run).frozen()
    estimate = {name: sigma * rice.size_of(v) for name, v in found.estimate.items() if name != "sd"}
    if "sd" in found.estimate:
        widths = 2 * NormalDist().inv_cdf(0.5 + run.probability / 2)
        estimate["sd"] = (estimate["upper"] - estimate["lower"]) / widths
    return replace(
        found,
        estimate=estimate,
        draws=None if found.draws is None else sigma * rice.size_of(found.draws),
        constants=found.constants | {"rician_sd": ((), sigma)},
        log_marginal_likelihood=None,
        noise=NoiseFit({"rician_sd": np.array([sigma])}),
        diagnostics=found.diagnostics._replace(notes=(*found.diagnostics.notes, _STABILISED)),
    )
