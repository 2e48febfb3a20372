"""A first fit of the noise, for those who need its unknown parts plugged in."""

from dataclasses import replace

import numpy as np

from bayeslet.kernels.arrays import Floats
from bayeslet.kernels.likelihood.update import update_noise
from bayeslet.kernels.shrinkage.wiener import likeliest_correlation
from bayeslet.models.core.model import Inference, NoiseFit, Run
from bayeslet.models.core.observations import Observations
from bayeslet.models.core.plugged import Plugged
from bayeslet.models.core.samples import with_samples
from bayeslet.models.core.series import running_median
from bayeslet.models.fitting.camera import by_neighbours
from bayeslet.models.noise.laws import law_of
from bayeslet.models.noise.request import ERROR_BARS, KNOWN
from bayeslet.models.trend import Trend
from bayeslet.models.wiener import Spun

LONG = 4096
"""Beyond so many cells, no Markov chain runs over the signal."""

_NOISE_SWEEPS, _NOISE_DRAWS = 6, 6
_FOR_ANY_NOISE, _FOR_SIGMA = (2, 60, 100), (1, 20, 35)  # the trend's chains, tuning and draws


def _known(data: Observations, fit: NoiseFit, signal: Floats) -> Plugged:
    """Outliers get their expected precision. Overdispersed counts and their exposures are divided
    by the variance's excess over Poisson's, as in a quasi-likelihood."""
    noise, samples = data.structured, data.structured.samples
    means = {name: values.mean(axis=0, keepdims=True) for name, values in fit.recorded.items()}
    if samples.counted:
        excess = 1 + means["dispersion"] * signal * samples.scale
        y, exposure = samples.y / excess, samples.scale / excess
        return Plugged(
            with_samples(data, samples._replace(kinds=("poisson",), y=y, scale=exposure)), fit, True
        )
    variance = law_of(noise, means, signal[None]).sd(signal[None])[0] ** 2
    if fit.outlier is not None:
        chance = noise.on_samples(fit.outlier)
        wide = variance + np.fmax(means["outlier_scale"], np.abs(samples.y - signal)) ** 2
        variance = 1 / ((1 - chance) / variance + chance / wide)
    correlation = float(means.get("autocorrelation", [0.0])[0])
    known = samples._replace(kinds=(ERROR_BARS,), scale=np.sqrt(variance), correlation=correlation)
    return Plugged(with_samples(data, known), fit, True)


def _by_trend(
    data: Observations, run: Run, effort: tuple[int, int, int] = _FOR_ANY_NOISE
) -> tuple[NoiseFit, Floats]:
    chains, tune, draws = effort
    short = replace(run, only=None, chains=chains, draws=draws, tune=tune, pooled=False)
    pilot = Trend(sweeps=2).infer(data, replace(short, judged=False, interruptible=False))
    return pilot.noise or NoiseFit({}), pilot.estimate["mean"].ravel()[data.structured.samples.cell]


def _by_turns(data: Observations, run: Run) -> tuple[NoiseFit, Floats]:
    """The noise given a cheap estimate, and that given the noise, twice over.

    A flexible estimate takes up correlated noise, so the correlation comes from the data alone.
    """
    (rng,), noise, held = run.generators(1), data.structured, data.structured
    signal, fixed = running_median(data.standardised.ravel()[noise.series.cell], 9), {}
    if "autocorrelated" in noise.kinds:
        fixed = {"autocorrelation": likeliest_correlation(noise.series.value)}
        kinds = tuple(kind for kind in noise.kinds if kind != "autocorrelated")
        samples = noise.samples._replace(kinds=kinds, correlation=fixed["autocorrelation"])
        held = replace(data, samples=samples).structured
    state = held.start(rng)
    for turn in range(2):
        records, flags = [], np.zeros(signal.size)
        for sweep in range(-_NOISE_SWEEPS, _NOISE_DRAWS):
            update_noise(held.series, state, signal, rng)
            if sweep >= 0:
                records.append(held.record(state) | fixed)
                flags += state.outlying / _NOISE_DRAWS
        recorded = {name: np.array([record[name] for record in records]) for name in records[0]}
        fit = NoiseFit(recorded, flags if "outliers" in noise.kinds else None)
        f = noise.on_samples(data.in_data_units(signal))
        if not turn:
            found = Spun("la8").infer(_known(data, fit, f).data, replace(run, only="mean"))
            mean = found.estimate["mean"].ravel()[noise.series.cell]
            signal = ((np.log(mean) if noise.samples.counted else mean) - data.centre) / data.sigma
    return fit, f


def plug_in(data: Observations, run: Run) -> Plugged:
    if KNOWN.issuperset(data.noise.kinds):
        run.progress(1)
        return Plugged(data, NoiseFit({}))
    if data.standardised.size > max(data.standardised.shape):
        return _known(data, *by_neighbours(data, run))
    return _known(data, *(_by_turns if data.standardised.size > LONG else _by_trend)(data, run))


def as_fitted(data: Observations, inference: Inference) -> Observations:
    """The data with their noise held at what a fit found."""
    if KNOWN.issuperset(data.noise.kinds) or inference.noise is None:
        return data
    signal = inference.estimate["mean"].ravel()[data.structured.samples.cell]
    return _known(data, inference.noise, signal).data


def with_better_sigma(data: Observations, run: Run) -> Observations:
    """White noise at the level that a short fit finds, which is steadier than the MAD of a short
    signal. Detail that the trend misses could only raise it, so it may not rise far."""
    sigmas = _by_trend(data, run, _FOR_SIGMA)[0].recorded["sigma"]
    factor = min(float(sigmas.mean()) / data.sigma, 1.1)
    scaled, sigma = data.standardised / factor, data.sigma * factor
    return replace(data, standardised=scaled, sigma=sigma, sigma_known=True)
