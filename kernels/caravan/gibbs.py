"""The conditional updates of the paper's Lemma B.1, in logs, and their partly collapsed forms.

The paper misprints the conditional mean of β: it is y ξ₁ / σ².
"""

import math

from bayeslet.kernels.arrays import Floats, Generator
from bayeslet.kernels.caravan.density import (
    SMOOTHNESS,
    TAIL,
    Level,
    Prior,
    local_statistic,
    log_chain_prior,
    log_local_prior,
    total_log_link,
)
from bayeslet.kernels.caravan.gamma import fill_many_log_gammas
from bayeslet.kernels.compiling.decorators import routine
from bayeslet.kernels.compiling.vector_math import log_adds
from bayeslet.kernels.compiling.vectors import (
    WIDTH,
    filled,
    leading,
    load_part,
    store_part,
    summed,
)
from bayeslet.kernels.special.elementary import exp, log, log_add
from bayeslet.kernels.special.random import accepts, any_step, fill_log_gamma


@routine
def draw_standardised(level: Level, rng: Generator, out: Floats) -> None:
    """Draw z = β / √(θ τ) given θ and τ. Unlike β, it cannot underflow."""
    for i in range(out.size):
        out[i] = rng.standard_normal()
    for i in range(out.size):
        log_variance = level.log_chain[i] + level.log_local[i] + level.log_precision[i]
        half_log_total = 0.5 * log_add(0.0, log_variance)
        mean = level.observed[i] * exp(0.5 * log_variance - 2.0 * half_log_total)
        out[i] = mean + out[i] * exp(-half_log_total)


@routine
def draw_energy(level: Level, rng: Generator, out: Floats) -> None:
    """Draw β given θ and τ, and keep log(β² / 2), all that the other updates need of it."""
    draw_standardised(level, rng, out)
    for i in range(out.size):
        out[i] = log(0.5 * out[i] ** 2) + level.log_chain[i] + level.log_local[i]


@routine
def draw_local(level: Level, energy: Floats, rng: Generator) -> None:
    """τ_i ~ IG(τ_gl + 1/2, τ_gl + β_i² / 2θ_i)."""
    log_local, log_tail = level.log_local, math.log(level.hyper[TAIL])
    fill_many_log_gammas(rng, level.hyper[TAIL] + 0.5, log_local)
    for i in range(log_local.size):
        log_local[i] = log_add(log_tail, energy[i] - level.log_chain[i]) - log_local[i]


@routine
def draw_bridges(level: Level, prior: Prior, rng: Generator, out: Floats) -> None:
    """Draw log(a / λ_i) for i = 0..n−1, where λ_i ~ IG(2a, a/θ_i + a/θ_(i+1))."""
    log_chain, a = level.log_chain, level.hyper[SMOOTHNESS]
    fill_log_gamma(rng, prior.start_shape + a, out[:1])
    out[0] -= log_add(math.log(prior.start_scale / a), -log_chain[0])
    fill_many_log_gammas(rng, 2.0 * a, out[1:])
    size = out.size
    for at in range(1, size, WIDTH):
        before, after = load_part(log_chain, at - 1, size), load_part(log_chain, at, size)
        rate = log_adds(0.0 - before, 0.0 - after)
        store_part(out, at, size, load_part(out, at, size) - rate)


@routine
def draw_chain(level: Level, energy: Floats, bridges: Floats, rng: Generator) -> None:
    """θ_i ~ IG(2a + 1/2, a/λ_(i−1) + a/λ_i + β_i² / 2τ_i); the last has one neighbour."""
    log_chain, log_local, last = level.log_chain, level.log_local, energy.size - 1
    fill_many_log_gammas(rng, 2.0 * level.hyper[SMOOTHNESS] + 0.5, log_chain[:last])
    for at in range(0, last, WIDTH):
        neighbours = log_adds(load_part(bridges, at, last), load_part(bridges, at + 1, last + 1))
        rate = log_adds(neighbours, load_part(energy, at, last) - load_part(log_local, at, last))
        store_part(log_chain, at, last, rate - load_part(log_chain, at, last))
    fill_log_gamma(rng, level.hyper[SMOOTHNESS] + 0.5, log_chain[last:])
    log_chain[last] = log_add(bridges[last], energy[last] - log_local[last]) - log_chain[last]


@routine
def update_tail_given_local(level: Level, prior: Prior, rng: Generator) -> None:
    """The paper's random walk on log τ_gl, given τ."""
    size, old, statistic = level.observed.size, level.hyper[TAIL], local_statistic(level.log_local)
    new = old * math.exp(2.5 / math.log2(max(size, 2)) * rng.standard_normal())
    gain = log_local_prior(statistic, size, new, prior)
    if accepts(rng, gain - log_local_prior(statistic, size, old, prior)):
        level.hyper[TAIL] = new


@routine
def update_smoothness_given_bridges(
    level: Level, bridges: Floats, prior: Prior, rng: Generator
) -> None:
    """The paper's random walk on log a, given θ and λ."""
    size, old = bridges.size, level.hyper[SMOOTHNESS]
    new = old * math.exp(1.5 / math.log2(max(size, 2)) * rng.standard_normal())
    log_old, statistic = math.log(old), prior.smoothness_rate
    for i in range(size):
        x = bridges[i] - log_old - level.log_chain[i]  # −log(λ θ)
        statistic += exp(min(x, 600.0)) - x
    for i in range(size - 1):
        x = bridges[i + 1] - log_old - level.log_chain[i]
        statistic += exp(min(x, 600.0)) - x
    step = math.log(new) - log_old
    gain = new * math.log(new) - math.lgamma(new) - old * log_old + math.lgamma(old)
    if accepts(
        rng, (2 * size - 1) * gain + prior.smoothness_shape * step - (new - old) * statistic
    ):
        level.hyper[SMOOTHNESS] = new
        for i in range(size):
            bridges[i] += step


@routine
def _log_student(level: Level, energy: Floats, tail: float, prior: Prior) -> float:
    log_tail, terms, size = math.log(tail), filled(0.0), energy.size
    for at in range(0, size, WIDTH):
        ratio = load_part(energy, at, size) - load_part(level.log_chain, at, size) - log_tail
        terms = terms + leading(log_adds(filled(0.0), ratio), size - at)
    constant = math.lgamma(tail + 0.5) - math.lgamma(tail) - 0.5 * log_tail
    hyperprior = prior.tail_shape * log_tail - prior.tail_rate * tail
    return size * constant - (tail + 0.5) * summed(terms) + hyperprior


@routine
def update_tail_collapsed(level: Level, energy: Floats, prior: Prior, rng: Generator) -> None:
    """Update τ_gl with τ integrated out, under which β / √θ is Student's t. Redraw τ next."""
    current = _log_student(level, energy, level.hyper[TAIL], prior)
    for _ in range(2):
        tail = level.hyper[TAIL] * math.exp(any_step(rng, 1.5 / math.sqrt(energy.size), 2.0))
        proposed = _log_student(level, energy, tail, prior)
        if accepts(rng, proposed - current):
            level.hyper[TAIL], current = tail, proposed


@routine
def update_smoothness_collapsed(level: Level, prior: Prior, rng: Generator) -> None:
    """Update a with λ integrated out."""
    first, links, size = level.log_chain[0], total_log_link(level.log_chain), level.observed.size
    current = log_chain_prior(first, links, size, level.hyper[SMOOTHNESS], prior)
    for _ in range(3):
        a = level.hyper[SMOOTHNESS] * math.exp(2.5 / math.sqrt(size) * rng.standard_normal())
        proposed = log_chain_prior(first, links, size, a, prior)
        if accepts(rng, proposed - current):
            level.hyper[SMOOTHNESS], current = a, proposed
