"""WARP for gaps, known sds and Poisson counts, in any dimension."""

import math
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np

from bayeslet.kernels.arrays import Floats
from bayeslet.kernels.mixture import Reach
from bayeslet.kernels.warp.evidence import WeightedEvidence
from bayeslet.kernels.warp.spinning import spin
from bayeslet.kernels.warp.upward import Prior
from bayeslet.kernels.warp.weighted import WeightedPrior
from bayeslet.models.core.engine import search_problems
from bayeslet.models.core.observations import Observations
from bayeslet.models.core.posterior import Diagnostics, Posterior, normal_band
from bayeslet.models.core.run import Run
from bayeslet.models.noise.structured import Samples
from bayeslet.models.warp.engine import labelled
from bayeslet.models.warp.hyperparameters import Hyperparameters, maximise

_TUNING_SHARE = 0.4


class Pixels(NamedTuple):
    """f is ``origin + unit × (the kernel's signal)``."""

    values: Floats
    mass: Floats
    mean_count: float
    inflation: Floats
    origin: float
    unit: float

    def prior(self, plain: Prior) -> WeightedPrior:
        return WeightedPrior(
            *plain[:3], plain.axis_weights, self.mass, self.mean_count, self.inflation
        )


def _inflation(correlation: float, levels: int, density: float) -> Floats:
    """The variance of each level's Haar coefficient under AR(1) noise, over that under white."""
    half, phi = np.maximum(np.rint(density * 2.0 ** np.arange(levels)[::-1]), 1), correlation
    reach = (1 - phi**half) / (1 - phi)
    within = half + 2 * phi * (half - reach) / (1 - phi)
    return (within - phi * reach**2) / half


def pixels_of(data: Observations, levels: int) -> Pixels:
    samples, levels = data.samples, max(levels, 1)
    if samples is None or not samples.counted:
        correlation = 0.0 if samples is None else samples.correlation
        inflation = _inflation(correlation, levels, data.seen.mean())
        return Pixels(data.standardised, data.noise.weight, 0.0, inflation, data.centre, data.sigma)
    seen, shape, rate = ~np.isnan(samples.y), data.standardised.shape, math.exp(data.centre)
    counts, exposure = (
        np.bincount(samples.cell[seen], np.asarray(v)[seen], math.prod(shape)).reshape(shape)
        for v in (samples.y, samples.scale)
    )
    mass = rate * exposure
    values = counts / np.where(mass > 0, mass, 1)
    return Pixels(values, mass, float(mass[mass > 0].mean()), np.ones(levels), 0.0, rate)


def tune(pixels: Pixels, given: Hyperparameters, cores: int) -> tuple[Hyperparameters, float, bool]:
    with ThreadPoolExecutor(cores) as pool:
        evidence = WeightedEvidence(pixels.values, pixels.mass, pool.map, cores)
        return maximise(lambda prior: evidence.with_counts(pixels.prior(prior)), given)


def _log_constant(data: Observations, pixels: Pixels) -> float | None:
    """The log density of the contrasts, or of the counts given their total, if f is constant."""
    from scipy.special import gammaln

    samples: Samples | None = data.samples
    if samples is not None and samples.correlation:
        return None
    seen = pixels.mass > 0
    values, mass = pixels.values[seen], pixels.mass[seen]
    if pixels.mean_count:
        counts = values * mass
        arrangements = gammaln(counts.sum() + 1) - gammaln(counts + 1).sum()
        return float(arrangements + counts @ np.log(mass / mass.sum()))
    squares = mass @ (values - np.average(values, weights=mass)) ** 2
    determinant = np.log(mass).sum() - np.log(mass.mean())
    return float(determinant - squares - (mass.size - 1) * np.log(2 * np.pi * data.sigma**2)) / 2


def gamma_band(mean: Floats, sd: Floats, probability: float) -> dict[str, Floats]:
    """The band of a Gamma distribution with these moments, which is positive."""
    from scipy.special import gammaincinv

    shape, tail = (mean / np.maximum(sd, 1e-9 * mean)) ** 2, (1 - probability) / 2
    lower, upper = (mean / shape * gammaincinv(shape, share) for share in (tail, 1 - tail))
    return {"mean": mean, "sd": sd, "lower": lower, "upper": upper}


def infer(data: Observations, given: Hyperparameters, reach: Reach, run: Run) -> Posterior:
    shape, kept = data.standardised.shape, run.stored_draws(data.standardised.size).size
    blocks = math.prod(2 * length - 1 for length in shape)
    needed = 40 * blocks + 700 * max(shape) + 8 * math.prod(shape) * (12 + run.chains * kept)
    run.require(needed, f"shape {shape}", "Fit a part of the data")
    pixels = pixels_of(data, given.levels)
    found, log_ratio, settled = given, np.nan, True
    if given.free or not run.estimate_only:
        found, log_ratio, settled = tune(pixels, given, run.cores)
    run.progress(_TUNING_SHARE)
    moments = spin(
        pixels.values,
        pixels.prior(found.prior()),
        reach,
        data.periodic,
        variance=not run.estimate_only,
        streams=run.generators(run.chains * kept),
        threads=run.cores,
        budget=int(run.memory / 4),
        progress=run.share(1 - _TUNING_SHARE).progress,
    )
    mean = pixels.origin + pixels.unit * moments.mean
    if pixels.mean_count:
        mean = np.maximum(mean, np.finfo(float).eps * pixels.unit)
    diagnostics = Diagnostics(problems=search_problems(settled))
    if moments.variance is None:
        return Posterior("exact", {"mean": mean}, diagnostics=diagnostics)
    band, constant = gamma_band if pixels.mean_count else normal_band, _log_constant(data, pixels)
    draws = moments.draws.reshape(run.chains, kept, *shape)
    return Posterior(
        "exact",
        band(mean, pixels.unit * np.sqrt(moments.variance), run.probability),
        pixels.origin + pixels.unit * draws,
        constants=labelled(found.values | {"sigma": data.sigma}),
        sample_stats={} if data.noise.kinds else {"lp": ((), data.log_likelihood(draws))},
        log_marginal_likelihood=None if constant is None else log_ratio + constant,
        diagnostics=diagnostics,
    )
