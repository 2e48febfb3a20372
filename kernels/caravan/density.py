"""The terms of one level's log posterior, with β and λ integrated out and noise of variance 1.

    y_i ~ N(0, 1 + θ_i τ_i)              τ_i ~ IG(τ_gl, τ_gl)
    log θ_(i+1) − log θ_i = d_i          p(d) = (e^d / (1 + e^d)²)^a / B(a, a)

Densities are those of log θ, log τ, log a and log τ_gl. On pure noise log θ reaches −1e5, so θ and
τ themselves are never formed.

Functions with plural names take a `Vector` of sites. Levels are short, so the scalar ends of loops
that LLVM had widened would take much of the time.
"""

import math
from typing import NamedTuple

from bayeslet.kernels.arrays import Floats
from bayeslet.kernels.compiling.decorators import inlined, routine
from bayeslet.kernels.compiling.vector_math import decays, exps, logs_above_one, twice_atanh
from bayeslet.kernels.compiling.vectors import (
    WIDTH,
    Vector,
    filled,
    leading,
    load_part,
    magnitude,
    maximum,
    multiplied,
    store_part,
    summed,
    where_above,
)
from bayeslet.kernels.special.elementary import exp, larger, log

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
def log_likelihoods(observed: Vector, log_variance: Vector) -> Vector:
    """log N(y; 0, 1 + e^s), up to a constant."""
    small = decays(log_variance)
    inverse = 1.0 / ((1.0 + small) * (2.0 + small))  # one division serves for two
    precision = where_above(log_variance, 0.0, small, 1.0) * (2.0 + small) * inverse
    log_total = maximum(log_variance, 0.0) + twice_atanh(small * (1.0 + small) * inverse)
    return -0.5 * (log_total + observed * observed * precision)


@inlined
def site_likelihoods(level: Level, at: int, stop: int, log_variance: Vector) -> Vector:
    offset = load_part(level.log_precision, at, stop)
    return log_likelihoods(load_part(level.observed, at, stop), log_variance + offset)


@inlined
def log_links(increment: Vector) -> Vector:
    """log(e^d / (1 + e^d)²)."""
    return -2.0 * logs_above_one(decays(increment)) - magnitude(increment)


@inlined
def link_gains(new: Vector, old: Vector) -> Vector:
    """The difference of two `log_links`, with one logarithm."""
    after, before = decays(new), decays(old)
    log_ratio = twice_atanh((after - before) / (2.0 + after + before))
    return magnitude(old) - magnitude(new) - 2.0 * log_ratio


@inlined
def increments(log_chain: Floats, at: int, stop: int) -> Vector:
    """The steps from these sites to the next, and zero from the last before `stop` on."""
    return load_part(log_chain, at + 1, stop) - load_part(log_chain, at, stop - 1)


@inlined
def log_gamma_sd(shape: float) -> float:
    """Roughly the sd of the log of a Gamma variable. Only efficiency depends on its accuracy."""
    return math.sqrt(1.0 / shape**2 + 1.0 / (shape + 0.6))


@routine
def fill_likelihood(level: Level, log_chain: Floats, log_local: Floats, out: Floats) -> None:
    for at in range(0, out.size, WIDTH):
        log_variance = load_part(log_chain, at, out.size) + load_part(log_local, at, out.size)
        store_part(out, at, out.size, site_likelihoods(level, at, out.size, log_variance))


@routine
def total_log_likelihood(level: Level, log_chain: Floats, log_local: Floats) -> float:
    """Σ log_likelihoods."""
    total, log_product, size = filled(0.0), 0.0, log_chain.size
    for start in range(0, size, _RUN):
        product = filled(1.0)
        for at in range(start, min(start + _RUN, size), WIDTH):
            log_variance = load_part(log_chain, at, size) + load_part(log_local, at, size)
            log_variance = log_variance + load_part(level.log_precision, at, size)
            small, y = leading(decays(log_variance), size - at), load_part(level.observed, at, size)
            product = product * (1.0 + small)
            precision = where_above(log_variance, 0.0, small, 1.0) / (1.0 + small)
            total = total + (maximum(log_variance, 0.0) + y * y * precision)
        log_product += log(multiplied(product))
    return -0.5 * (summed(total) + log_product)


@routine
def total_log_link(log_chain: Floats) -> float:
    """Σ log_links over the increments."""
    total, log_product, links = filled(0.0), 0.0, log_chain.size - 1
    for start in range(0, links, _RUN):
        product = filled(1.0)
        for at in range(start, min(start + _RUN, links), WIDTH):
            step = increments(log_chain, at, log_chain.size)
            product = product * (1.0 + leading(decays(step), links - at))
            total = total + magnitude(step)
        log_product += log(multiplied(product))
    return -summed(total) - 2.0 * log_product


@routine
def log_start(first: float, smoothness: float, prior: Prior) -> float:
    """The log density of log θ_1, without its normalising constant B(a, a_0)."""
    x = math.log(smoothness / prior.start_scale) - first
    softplus = max(x, 0.0) + math.log1p(math.exp(-abs(x)))
    return smoothness * x - (smoothness + prior.start_shape) * softplus


@routine
def log_chain_prior(first: float, links: float, size: int, a: float, prior: Prior) -> float:
    """The joint log density of log a and log θ, given log θ_1 and the total log link."""
    log_gamma = math.lgamma(a)
    start = math.lgamma(a + prior.start_shape) - log_gamma + log_start(first, a, prior)
    steps = a * links + (size - 1) * (math.lgamma(2.0 * a) - 2.0 * log_gamma)
    return start + steps + prior.smoothness_shape * math.log(a) - prior.smoothness_rate * a


@inlined
def local_term(log_local: float) -> float:
    """log τ + 1/τ."""
    return log_local + exp(-larger(log_local, -600.0))


@inlined
def local_terms(log_local: Vector) -> Vector:
    return log_local + exps(0.0 - maximum(log_local, -600.0))


@routine
def local_statistic(log_local: Floats) -> float:
    """Σ (log τ + 1/τ), all that τ says of τ_gl."""
    total, size = filled(0.0), log_local.size
    for at in range(0, size, WIDTH):
        total = total + leading(local_terms(load_part(log_local, at, size)), size - at)
    return summed(total)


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
