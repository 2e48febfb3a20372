"""Johnstone and Silverman's (2005) empirical Bayes rule for one sparse sequence with unit noise.

Each mean is 0 with probability 1 − weight, and otherwise comes from a slab.
"""

import math

import numpy as np

from bayeslet.kernels.arrays import Floats, Integers
from bayeslet.kernels.compiling.decorators import kernel, routine
from bayeslet.kernels.shrinkage.slabs import draw_slab, fill_log_bayes, fill_moments, upper_tail
from bayeslet.kernels.special.elementary import exp, log

SCALE_RANGE = 0.04, 3.0
"""Where the Laplace slab's a is sought, as in the authors' package."""


@routine
def _best_weight(inverse_bayes: Floats, least: float) -> float:
    """The root in [least, 1] of the score Σ (BF − 1) / (1 − w + w BF), by guarded Newton steps."""
    low, high, weight = least, 1.0, least
    for step in range(100):
        score = curvature = 0.0
        for i in range(inverse_bayes.size):
            term = (1.0 - inverse_bayes[i]) / (weight + (1.0 - weight) * inverse_bayes[i])
            score += term
            curvature += term * term
        if (step == 0 and score <= 0) or (step == 1 and score >= 0):
            return weight
        low, high = (weight, high) if score > 0 else (low, weight)
        new = weight + score / curvature
        if step == 0:
            new = 1.0
        elif step == 1 or not low <= new <= high:
            new = math.sqrt(low * high)
        elif abs(new - weight) < 1e-11:
            return new
        weight = new
    return weight


@kernel
def profile(x: Floats, slab: int, tau: float, weight: float) -> tuple[float, float]:
    """The weight of greatest marginal likelihood, and that log likelihood up to a constant.

    A `weight` that is not NaN is kept. Otherwise it is at least that for which the posterior
    median is zero up to √(2 log n).
    """
    threshold, work = np.full(1, math.sqrt(2.0 * math.log(max(x.size, 2)))), np.empty(x.size + 1)
    fill_log_bayes(slab, tau, threshold, work[-1:])
    margin = math.exp(work[-1]) * (2.0 * upper_tail(slab, tau, threshold[0], 0.0) - 1.0)
    inverse_bayes, total = work[:-1], 0.0
    fill_log_bayes(slab, tau, x, inverse_bayes)
    for i in range(x.size):
        total += inverse_bayes[i] - 0.5 * x[i] ** 2
        inverse_bayes[i] = exp(-inverse_bayes[i])
    if math.isnan(weight):
        weight = _best_weight(inverse_bayes, 1.0 / (1.0 + margin))
    for i in range(x.size):
        total += log(weight + (1.0 - weight) * inverse_bayes[i])
    return weight, total


def fit_scale(x: Floats, slab: int, weight: float) -> float:
    """The slab variance 2 / a² of greatest marginal likelihood, with the weight profiled out."""
    from scipy.optimize import minimize_scalar

    result = minimize_scalar(
        lambda log_a: -profile(x, slab, 2 * math.exp(-2 * log_a), weight)[1],
        bounds=[math.log(end) for end in SCALE_RANGE],
        options={"xatol": 2e-3},
    )
    return 2 * math.exp(-2 * result.x)


@kernel
def posterior(x: Floats, slab: int, tau: float, weight: float) -> tuple[Floats, Floats, Floats]:
    """The probability that each mean is not zero, and its posterior mean and variance."""
    inclusion, mean, variance = np.empty(x.size), np.empty(x.size), np.empty(x.size)
    fill_moments(slab, tau, x, mean, variance)
    fill_log_bayes(slab, tau, x, inclusion)
    for i in range(x.size):
        inclusion[i] = weight / (weight + (1.0 - weight) * exp(-inclusion[i]))
        variance[i] = inclusion[i] * (variance[i] + (1.0 - inclusion[i]) * (x[i] - mean[i]) ** 2)
        mean[i] = inclusion[i] * (x[i] - mean[i])
    return inclusion, mean, variance


@kernel
def median(x: Floats, slab: int, tau: float, inclusion: Floats) -> Floats:
    """The posterior median, by bisection."""
    out = np.zeros(x.size)
    for i in range(x.size):
        size, half = abs(x[i]), 0.5 / inclusion[i]
        if half >= 1 or size < 1e-4 or upper_tail(slab, tau, size, 0.0) <= half:
            continue
        low, high = 0.0, size
        while high - low > 1e-10 + 1e-15 * size:
            middle = 0.5 * (low + high)
            if upper_tail(slab, tau, size, middle) > half:
                low = middle
            else:
                high = middle
        out[i] = math.copysign(0.5 * (low + high), x[i])
    return out


@kernel
def draw(
    x: Floats, edges: Integers, slab: int, tau: Floats, inclusion: Floats, rng: np.random.Generator
) -> Floats:
    """One exact draw of the means of several sequences, laid end to end."""
    out = np.zeros(x.size)
    for j in range(tau.size):
        for i in range(edges[j], edges[j + 1]):
            if rng.random() < inclusion[i]:
                out[i] = draw_slab(slab, tau[j], x[i], rng)
    return out
