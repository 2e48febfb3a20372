"""A short fit of the trend, for those who need the noise's unknown parts plugged in."""

from dataclasses import replace

import numpy as np

from bayeslet.models.core.model import NoiseFit, Run
from bayeslet.models.core.observations import Observations
from bayeslet.models.core.plugged import Plugged
from bayeslet.models.core.samples import with_samples
from bayeslet.models.noise.laws import law_of
from bayeslet.models.noise.request import ERROR_BARS, KNOWN
from bayeslet.models.trend.model import Trend


def plug_in(data: Observations, run: Run) -> Plugged:
    """Outliers get their expected precision. Overdispersed counts and their exposures are divided
    by the variance's excess over Poisson's, as in a quasi-likelihood."""
    if KNOWN.issuperset(data.noise.kinds):
        run.progress(1)
        return Plugged(data, NoiseFit({}))
    short = replace(run, only=None, chains=2, draws=100, tune=60, interruptible=False)
    noise, pilot = data.structured, Trend(sweeps=2).infer(data, short)
    samples, found = noise.samples, pilot.noise or NoiseFit({})
    means = {name: values.mean(axis=0, keepdims=True) for name, values in found.recorded.items()}
    signal = pilot.estimate["mean"].ravel()[samples.cell]
    if samples.counted:
        excess = 1 + means["dispersion"] * signal * samples.scale
        y, exposure = samples.y / excess, samples.scale / excess
        known = samples._replace(kinds=("poisson",), y=y, scale=exposure)
    else:
        variance = law_of(noise, means, signal[None]).sd(signal[None])[0] ** 2
        if found.outlier is not None:
            chance = noise.on_samples(found.outlier)
            wide = variance + np.fmax(means["outlier_scale"], np.abs(samples.y - signal)) ** 2
            variance = 1 / ((1 - chance) / variance + chance / wide)
        correlation = float(means.get("autocorrelation", [0.0])[0])
        known = samples._replace(
            kinds=(ERROR_BARS,), scale=np.sqrt(variance), correlation=correlation
        )
    return Plugged(with_samples(data, known), NoiseFit(means, found.outlier), signal)
