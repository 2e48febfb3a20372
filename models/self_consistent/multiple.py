"""MISC: the expectation over the missing values by multiple imputation.

Every iteration uses the same random numbers, so that it is a fixed map and can come to rest.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from bayeslet.kernels.arrays import Floats
from bayeslet.models.adjusting.ends import margins, with_ends
from bayeslet.models.core.model import Model, Run
from bayeslet.models.core.observations import Observations
from bayeslet.models.self_consistent.iteration import Step
from bayeslet.models.self_consistent.thresholding import Thresholding

type Imputer = Callable[[Floats, np.random.Generator], Floats]
"""Completed data, given the signal."""
type Estimator = Callable[[Floats], Floats]

_WRAPPED_DRAWS = 100  # for a sampler, whose Monte Carlo error averages out over the imputations


def independent_noise(data: Observations) -> Imputer:
    return partial(data.noise.top_up, data.standardised)


def correlated_noise(data: Observations, covariance: Floats) -> Imputer:
    y, seen = data.standardised.ravel(), data.seen.ravel()
    covariance = covariance / data.sigma**2
    gain = np.linalg.solve(covariance[np.ix_(seen, seen)], covariance[np.ix_(seen, ~seen)]).T
    factor = np.linalg.cholesky(
        covariance[np.ix_(~seen, ~seen)] - gain @ covariance[np.ix_(seen, ~seen)]
    )

    def impute(signal: Floats, rng: np.random.Generator) -> Floats:
        completed, f = y.copy(), signal.ravel()
        completed[~seen] = (
            f[~seen] + gain @ (y - f)[seen] + factor @ rng.standard_normal(len(factor))
        )
        return completed.reshape(signal.shape)

    return impute


def poisson_noise(data: Observations) -> Imputer:
    from scipy.stats import poisson

    def impute(signal: Floats, rng: np.random.Generator) -> Floats:
        completed, rate = data.standardised.copy(), data.in_data_units(signal)[~data.seen]
        # By inversion, so that a small change of the rate seldom changes the count.
        counts = poisson.ppf(rng.uniform(1e-12, 1, rate.size), np.maximum(rate, 1e-12))
        completed[~data.seen] = (counts - data.centre) / data.sigma
        return completed

    return impute


def poisson_rule(rule: Thresholding, data: Observations) -> Estimator:
    """Threshold each coefficient against its own sd, √(Σ ψ² counts).

    For Haar this is the score test that a block's two halves have the same rate.
    """

    def estimate(y: Floats) -> Floats:
        frames, total = rule.frames(data.completed(y)), np.zeros(y.shape)
        for frame in frames:
            sd = np.sqrt(frame.basis.noise_variances(data.in_data_units(frame.values))) / data.sigma
            total += frame.signal(rule.shrink(frame, np.maximum(sd, 1e-6))[0])
        return np.maximum(total / len(frames), -data.centre / data.sigma)

    return estimate


def wrapped(base: Any, data: Observations, run: Run) -> Estimator:
    """A model or a callable, as a function of complete standardised data."""
    if isinstance(base, Model):
        quiet = replace(run, only=base.point_estimate, progress=lambda share: None)
        if not data.noise.complete:
            quiet = replace(quiet, chains=1, draws=min(run.draws, _WRAPPED_DRAWS))

        def function(y: Floats) -> Floats:
            same_seed = replace(quiet, seed=np.random.SeedSequence(run.seed.entropy))
            found = base.infer(data.completed(y), same_seed).frozen()
            # A stack's members have their ends mended here, any other model after the iteration.
            ends = [] if found.given is None else margins(found.given)
            return with_ends(found, False, ends, run.probability)[base.point_estimate]

    else:

        def function(y: Floats) -> Floats:
            estimate = np.asarray(base(data.in_data_units(y)), float)
            if estimate.shape != y.shape or not np.isfinite(estimate).all():
                raise ValueError(f"base must return finite values of the data's shape {y.shape}")
            return estimate

    return lambda y: (function(y) - data.centre) / data.sigma


def multiple_imputation(estimate: Estimator, impute: Imputer, count: int, run: Run) -> Step:
    seeds = run.seed.spawn(count)

    def step(signal: Floats, sigma: float) -> tuple[Floats, float]:
        total = sum(
            (estimate(impute(signal, np.random.default_rng(s))) for s in seeds), np.zeros(())
        )
        return total / count, sigma

    return step
