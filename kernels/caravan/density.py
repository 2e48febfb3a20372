"""The terms of one level's log posterior, with β and λ integrated out and noise of variance 1.

    y_i ~ N(0, 1 + θ_i τ_i)              τ_i ~ IG(τ_gl, τ_gl)
    log θ_(i+1) − log θ_i = d_i          p(d) = (e^d / (1 + e^d)²)^a / B(a, a)

Densities are those of log θ, log τ, log a and log τ_gl. On pure noise log θ reaches −1e5, so θ and
τ themselves are never formed.
"""

import math
from typing import NamedTuple

from bayeslet.kernels.compiled import Floats, exp, inlined, larger, log, routine

SMOOTHNESS, TAIL = range(2)
"""Where a and τ_gl stand in `Level.hyper`."""

# A product of this many factors between 1 and 2 cannot overflow, and needs one logarithm.
_RUN = 512


class Prior(NamedTuple):
    """a ~ Gamma(a_a, b_a), τ_gl ~ Gamma(a_gl, b_gl) and λ_0 ~ IG(a_0, b_0)."""

    smoothness_shape: float
    smoothness_rate: float
    tail_shape: float
    tail_rate: float
    start_shape: float
    start_scale: float


class Level(NamedTuple):
    """The data and the state of one level."""

    observed: Floats  # y
    log_chain: Floats  # log θ
    log_local: Floats  # log τ
    hyper: Floats  # a, the smoothness of the chain, and τ_gl, the tail index of τ
    log_precision: Floats  # y is √precision β + unit noise


@inlined
def log_likelihood(observed: float, log_variance: float) -> float:
    """log N(y; 0, 1 + e^s), up to a constant."""
    small = exp(-abs(log_variance))
    precision = (small if log_variance > 0 else 1.0) / (1.0 + small)
    return -0.5 * (larger(log_variance, 0.0) + log(1.0 + small) + observed**2 * precision)


@inlined
def site_likelihood(level: Level, i: int, log_variance: float) -> float:
    return log_likelihood(level.observed[i], log_variance + level.log_precision[i])


@inlined
def log_link(increment: float) -> float:
    """log(e^d / (1 + e^d)²)."""
    return -abs(increment) - 2.0 * log(1.0 + exp(-abs(increment)))


@inlined
def log_gamma_sd(shape: float) -> float:
    """Roughly the sd of the log of a Gamma variable. Only efficiency depends on its accuracy."""
    return math.sqrt(1.0 / shape**2 + 1.0 / (shape + 0.6))


@routine
def fill_likelihood(level: Level, log_chain: Floats, log_local: Floats, out: Floats) -> None:
    for i in range(out.size):
        out[i] = site_likelihood(level, i, log_chain[i] + log_local[i])


@routine
def total_log_likelihood(level: Level, log_chain: Floats, log_local: Floats) -> float:
    """Σ log_likelihood."""
    total = 0.0
    for start in range(0, log_chain.size, _RUN):
        y, u, v = level.observed[start:], log_chain[start:], log_local[start:]
        offset, product = level.log_precision[start:], 1.0
        for i in range(min(y.size, _RUN)):
            log_variance = u[i] + v[i] + offset[i]
            small = exp(-abs(log_variance))
            product *= 1.0 + small
            precision = (small if log_variance > 0 else 1.0) / (1.0 + small)
            total += larger(log_variance, 0.0) + y[i] ** 2 * precision
        total += log(product)
    return -0.5 * total


@routine
def total_log_link(log_chain: Floats) -> float:
    """Σ log_link over the increments."""
    total = 0.0
    for start in range(0, log_chain.size, _RUN):
        u, product = log_chain[start:], 1.0
        for i in range(min(u.size - 1, _RUN)):
            distance = abs(u[i + 1] - u[i])
            product *= 1.0 + exp(-distance)
            total += distance
        total += 2.0 * log(product)
    return -total


@routine
def log_start(first: float, smoothness: float, prior: Prior) -> float:
    """The log density of log θ_1, without its normalising constant B(a, a_0)."""
    x = math.log(smoothness / prior.start_scale) - first
    softplus = max(x, 0.0) + math.log1p(math.exp(-abs(x)))
    return smoothness * x - (smoothness + prior.start_shape) * softplus


@routine
def log_chain_prior(first: float, links: float, size: int, a: float, prior: Prior) -> float:
    """The joint log density of log a and log θ, given log θ_1 and the total log link."""
    start = math.lgamma(a + prior.start_shape) - math.lgamma(a) + log_start(first, a, prior)
    steps = a * links + (size - 1) * (math.lgamma(2.0 * a) - 2.0 * math.lgamma(a))
    return start + steps + prior.smoothness_shape * math.log(a) - prior.smoothness_rate * a


@inlined
def local_term(log_local: float) -> float:
    """log τ + 1/τ."""
    return log_local + exp(-larger(log_local, -600.0))


@routine
def local_statistic(log_local: Floats) -> float:
    """Σ (log τ + 1/τ), all that τ says of τ_gl."""
    total = 0.0
    for i in range(log_local.size):
        total += local_term(log_local[i])
    return total


@routine
def log_local_prior(statistic: float, size: int, tail: float, prior: Prior) -> float:
    """The joint log density of log τ_gl and log τ."""
    return (
        (size * tail + prior.tail_shape) * math.log(tail)
        - size * math.lgamma(tail)
        - tail * (statistic + prior.tail_rate)
    )


@routine
def log_posterior(level: Level, prior: Prior) -> float:
    """The log density of the level's state, up to a constant."""
    observed, log_chain, log_local, hyper, _ = level
    links, size = total_log_link(log_chain), observed.size
    return (
        total_log_likelihood(level, log_chain, log_local)
        + log_chain_prior(log_chain[0], links, size, hyper[SMOOTHNESS], prior)
        + log_local_prior(local_statistic(log_local), size, hyper[TAIL], prior)
    )
