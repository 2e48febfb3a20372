"""The pilot: a first, rough fit whose only purpose is to estimate the noise.

The default's members take the noise as known, as do WARP and the patches when they are named.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from bayeslet.kernels.arrays import Floats
from bayeslet.kernels.likelihood.update import update_noise
from bayeslet.kernels.shrinkage.wiener import likeliest_correlation
from bayeslet.models.core.known_noise import KnownNoise
from bayeslet.models.core.observations import Observations
from bayeslet.models.core.posterior import NoiseFit, Posterior
from bayeslet.models.core.run import Run
from bayeslet.models.core.samples import with_samples
from bayeslet.models.core.series import running_median
from bayeslet.models.default.picture_pilot import by_neighbours
from bayeslet.models.noise.laws import law_of
from bayeslet.models.noise.request import ERROR_BARS, KNOWN, LEVELS
from bayeslet.models.noise.structured import Excess
from bayeslet.models.trend import Trend
from bayeslet.models.wiener import WienerShrinkage

LONG = 4096
"""Beyond so many cells no Markov chain runs over every one, for it would take minutes."""

_FOR_ANY_NOISE = {"chains": 2, "tune": 60, "draws": 100}  # of the trend
_FOR_SIGMA = {"chains": 1, "tune": 20, "draws": 35}  # one parameter, which mixes at once
_MOST_RISE = 1.1  # of σ over the MAD, since detail that the trend misses could only raise it
_FIRST_WIDTH = 9  # of the running median from which a long signal's noise starts
_NOISE_SWEEPS, _NOISE_DRAWS = 6, 6  # few do, because a long signal pins the noise down


def _known(data: Observations, fit: NoiseFit, signal: Floats) -> KnownNoise:
    """Outliers get their expected precision. Overdispersed counts and their exposures are divided
    by the variance's excess over Poisson's, as in a quasi-likelihood."""
    noise, samples = data.structured, data.structured.samples
    means = fit.typical()
    if samples.counted:
        excess = 1 + means["dispersion"] * signal * samples.scale
        quasi = samples._replace(kinds=("poisson",), excess=Excess(excess, signal))
        quasi = quasi._replace(y=samples.y / excess, scale=samples.scale / excess)
        return KnownNoise(with_samples(data, quasi), fit, True)
    variance = usual = law_of(noise, means, signal[None]).sd(signal[None])[0] ** 2
    if fit.outlier is not None:
        chance = noise.on_samples(fit.outlier)
        wide = variance + np.fmax(means["outlier_scale"], np.abs(samples.y - signal)) ** 2
        variance = 1 / ((1 - chance) / variance + chance / wide)
    correlation = float(means.get("autocorrelation", [0.0])[0])
    known = samples._replace(kinds=(ERROR_BARS,), scale=np.sqrt(variance), correlation=correlation)
    if not set(LEVELS).isdisjoint(samples.kinds):
        known = known._replace(worth=usual / variance)
    return KnownNoise(with_samples(data, known), fit, True)


def _by_trend(data: Observations, run: Run, budget: dict[str, Any]) -> tuple[NoiseFit, Floats]:
    found = Trend(sweeps=2).infer(data, run.brief(**budget))
    return found.noise or NoiseFit({}), found.estimate["mean"].ravel()[data.structured.samples.cell]


def _by_turns(data: Observations, run: Run) -> tuple[NoiseFit, Floats]:
    """The noise given a cheap estimate, and that given the noise, twice over.

    A flexible estimate takes up correlated noise, so the correlation comes from the data alone.
    """
    (rng,) = run.generators(1)
    noise = held = data.structured
    signal = running_median(data.standardised.ravel()[noise.series.cell], _FIRST_WIDTH)
    fixed = {}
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
            found = WienerShrinkage("la8").infer(
                _known(data, fit, f).data, replace(run, only="mean")
            )
            mean = found.estimate["mean"].ravel()[noise.series.cell]
            signal = (data.link.of(mean) - data.centre) / data.sigma
    return fit, f


def known_noise(data: Observations, run: Run, evidence: Observations | None = None) -> KnownNoise:
    """The data with the unknown parts of their noise held at a first estimate. For a short signal
    that may come from `evidence`: other values of the same samples."""
    if KNOWN.issuperset(data.noise.kinds):
        run.progress(1)
        return KnownNoise(data, NoiseFit({}))
    if not data.is_signal:
        return _known(data, *by_neighbours(data, run))
    if data.standardised.size > LONG:
        return _known(data, *_by_turns(data, run))
    return _known(data, *_by_trend(evidence or data, run, _FOR_ANY_NOISE))


def as_fitted(data: Observations, posterior: Posterior) -> Observations:
    """The data with their noise held at what a fit found."""
    if KNOWN.issuperset(data.noise.kinds) or data.only_sampled or posterior.noise is None:
        return data
    signal = posterior.estimate["mean"].ravel()[data.structured.samples.cell]
    return _known(data, posterior.noise, signal).data


def known_sigma(data: Observations, run: Run, evidence: Observations | None = None) -> KnownNoise:
    """White noise at the level that a short fit finds, which is steadier than a short MAD."""
    evidence = evidence or data
    sigmas = _by_trend(evidence, run, _FOR_SIGMA)[0].recorded["sigma"]
    factor = min(float(sigmas.mean()), _MOST_RISE * evidence.sigma) / data.sigma
    scaled, sigma = data.standardised / factor, data.sigma * factor
    return KnownNoise(
        replace(data, standardised=scaled, sigma=sigma, sigma_known=True), NoiseFit({})
    )
