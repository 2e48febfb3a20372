"""Metropolis moves of τ_gl together with all of log τ, with β integrated out.

Given τ, τ_gl is known to within about 1/√n. So each τ_i moves to nearly the same quantile of its
new prior. That prior goes from exponential to normal as τ_gl grows, which no mere stretch follows;
the map is a broken line through a few quantiles. Only efficiency depends on their accuracy.
"""

import inspect
import math

import numpy as np

from bayeslet.kernels.arrays import Floats, Generator
from bayeslet.kernels.caravan.density import (
    SMOOTHNESS,
    TAIL,
    Level,
    Prior,
    increments,
    local_statistic,
    log_gamma_sd,
    log_local_prior,
    log_start,
    total_log_likelihood,
)
from bayeslet.kernels.compiling.decorators import inlined, routine
from bayeslet.kernels.compiling.vector_math import logs
from bayeslet.kernels.compiling.vectors import (
    WIDTH,
    filled,
    lane,
    leading,
    load_part,
    store_part,
    summed,
    where_above,
)
from bayeslet.kernels.special.random import accepts, any_step

_SHARES = np.array([0.014, 0.097, 0.326, 0.674, 0.903, 0.986])  # evenly spaced normal scores
QUANTILES, _MIDDLE = _SHARES.size, 2
_LOWEST, _ROWS_A_UNIT, _ROWS = -4.0, 8, 81  # of log τ_gl; beyond them the shape stays the same


def _standardised_quantiles() -> Floats:
    """By summing the density. SciPy has them exactly, but would double the time of the import."""
    grid, rows = np.linspace(-5, 10, 1500), []
    sd = inspect.unwrap(log_gamma_sd)  # as plain Python, so that the import compiles nothing
    for tail in np.exp(_LOWEST + np.arange(_ROWS) / _ROWS_A_UNIT):
        log_local = np.maximum(grid * sd(tail), -50)
        density = np.exp(-tail * (log_local + np.expm1(-log_local)))
        rows.append(np.interp(_SHARES, (density.cumsum() - density / 2) / density.sum(), grid))
    return np.array(rows)


_TABLE = _standardised_quantiles()


@routine
def _fill_quantiles(tail: float, out: Floats) -> None:
    """Roughly the quantiles of log τ under its prior."""
    place = min(max((math.log(tail) - _LOWEST) * _ROWS_A_UNIT, 0.0), _ROWS - 1.001)
    row, sd = int(place), log_gamma_sd(tail)
    for k in range(QUANTILES):
        out[k] = sd * (_TABLE[row, k] + (place - row) * (_TABLE[row + 1, k] - _TABLE[row, k]))


@routine
def _transport(log_local: Floats, old: Floats, new: Floats, out: Floats) -> float:
    """Apply the broken line that takes the knots `old` to `new`; return the log Jacobian."""
    slopes = increments(new, 0, QUANTILES) / increments(old, 0, QUANTILES)
    log_slopes, log_jacobian, size = logs(slopes), filled(0.0), out.size
    for at in range(0, size, WIDTH):
        local, log_slope = load_part(log_local, at, size), filled(lane(log_slopes, 0))
        moved = new[0] + lane(slopes, 0) * (local - old[0])
        for k in range(1, QUANTILES - 1):
            moved = where_above(local, old[k], new[k] + lane(slopes, k) * (local - old[k]), moved)
            log_slope = where_above(local, old[k], lane(log_slopes, k), log_slope)
        store_part(out, at, size, moved)
        log_jacobian = log_jacobian + leading(log_slope, size - at)
    return summed(log_jacobian)


@inlined
def _log_density(
    level: Level, log_chain: Floats, log_local: Floats, tail: float, prior: Prior
) -> float:
    """All but the chain's steps, which a shift of log θ leaves as they are."""
    return (
        total_log_likelihood(level, log_chain, log_local)
        + log_start(log_chain[0], level.hyper[SMOOTHNESS], prior)
        + log_local_prior(local_statistic(log_local), log_local.size, tail, prior)
    )


@routine
def rescale_local(
    level: Level, count: int, prior: Prior, rng: Generator, scratch: Floats, knots: Floats
) -> None:
    """`count` moves. Each lowers log θ by what a random high quantile of log τ gains."""
    observed, log_chain, log_local, hyper, _ = level
    size = observed.size
    chain, local, old, new = scratch[0], scratch[1], knots[0], knots[1]
    current = _log_density(level, log_chain, log_local, hyper[TAIL], prior)
    for _ in range(count):
        tail = hyper[TAIL] * math.exp(any_step(rng, 4.0 / math.sqrt(size + 64), 2.5))
        _fill_quantiles(hyper[TAIL], old)
        _fill_quantiles(tail, new)
        log_jacobian, height = _transport(log_local, old, new, local), 1.2 * rng.random()
        rise = (1 - height) * (new[_MIDDLE] - old[_MIDDLE]) + height * (new[-1] - old[-1])
        for i in range(size):
            chain[i] = log_chain[i] - rise
        proposed = _log_density(level, chain, local, tail, prior)
        if accepts(rng, proposed - current + log_jacobian):
            hyper[TAIL], current = tail, proposed
            for i in range(size):
                log_chain[i], log_local[i] = chain[i], local[i]
