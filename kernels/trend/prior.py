"""The dynamic horseshoe: each order's log variances h follow an AR(1) with heavy-tailed steps.

    shock_t ~ N(0, unit_t e^(h_t))       h_t − μ = φ (h_(t−1) − μ) + η_t       p(η) = sech(η/2) / 2π

η is the logit of a Beta(½, ½). The chain starts at μ + η / √(1 − φ²).
"""

import math
from typing import NamedTuple

import numpy as np

from bayeslet.kernels.arrays import Floats
from bayeslet.kernels.compiling.decorators import inlined, routine
from bayeslet.kernels.special.elementary import exp, larger, log
from bayeslet.kernels.special.random import accepts, any_step

QUIETEST, LOUDEST = -14.0, 100.0
"""h counts only within these. Below, all shocks together move the signal by σ / 1000."""

_RUN = 512  # so many factors between 1 and 2 cannot overflow


class Prior(NamedTuple):
    """μ ~ N(centre, sd²) and φ ~ Beta, by order. The first level is N(0, spread²)."""

    lowest: int
    highest: int
    unit: Floats  # (order − 1, interval)
    start_unit: Floats  # of the first slope and curvature, whose log variances are one step η
    centre: Floats
    sd: Floats
    persistence: Floats  # (order − 1, 2)
    spread: float


class State(NamedTuple):
    log_variance: Floats  # h, (order − 1, interval)
    mean: Floats  # μ
    persistence: Floats  # φ
    log_start: Floats
    states: Floats  # level, slope and curvature at each node


@inlined
def variance_of(log_variance: float) -> float:
    return exp(larger(-larger(-log_variance, -LOUDEST), QUIETEST))


@inlined
def log_step(step: float) -> float:
    """log sech(η / 2), up to a constant."""
    return -0.5 * abs(step) - log(1.0 + exp(-abs(step)))


@inlined
def log_step_ratio(new: float, old: float) -> float:
    return 0.5 * (abs(old) - abs(new)) + log((1.0 + exp(-abs(old))) / (1.0 + exp(-abs(new))))


@routine
def fill_shocks(unit: Floats, log_variance: Floats, out: Floats) -> None:
    for t in range(unit.size):
        out[t] = unit[t] * variance_of(log_variance[t])


@routine
def log_steps(h: Floats, mean: float, persistence: float, first: int, stop: int) -> float:
    """The log density of the steps that h[first:stop] enters."""
    total, drift = 0.0, mean * (1.0 - persistence)
    if first == 0:
        root = math.sqrt(1.0 - persistence**2)
        total, first = log(root) + log_step((h[0] - mean) * root), 1
    stop = min(stop + 1, h.size)
    for start in range(first, stop, _RUN):
        now, before, product = h[start : min(start + _RUN, stop)], h[start - 1 :], 1.0
        for t in range(now.size):
            size = abs(now[t] - persistence * before[t] - drift)
            total -= 0.5 * size
            product *= 1.0 + exp(-size)
        total -= log(product)
    return total


@inlined
def log_hyperprior(prior: Prior, k: int, mean: float, persistence: float) -> float:
    """The log density of μ and logit φ."""
    above, below = prior.persistence[k, 0], prior.persistence[k, 1]
    shape = above * log(persistence) + below * log(1.0 - persistence)
    return shape - 0.5 * ((mean - prior.centre[k]) / prior.sd[k]) ** 2


@inlined
def logit_step(persistence: float, step: float) -> float:
    """A step in the logit."""
    return persistence / (persistence + (1.0 - persistence) * exp(-step))


@routine
def update_given_chain(prior: Prior, state: State, k: int, rng: np.random.Generator) -> None:
    """Metropolis steps of μ and φ, with h held."""
    h, mean, persistence = state.log_variance[k], state.mean[k], state.persistence[k]
    current = log_steps(h, mean, persistence, 0, h.size)
    current += log_hyperprior(prior, k, mean, persistence)
    fine = 1.0 / math.sqrt(h.size)
    for move in range(4):
        new_mean, new = mean, persistence
        if move % 2:
            new_mean += min(7.0 * fine / (1.0 - persistence), 8.0) * rng.standard_normal()
        else:
            new = logit_step(persistence, any_step(rng, 4.0 * fine, 20.0 * fine))
        proposed = log_steps(h, new_mean, new, 0, h.size) + log_hyperprior(prior, k, new_mean, new)
        if accepts(rng, proposed - current):
            mean, persistence, current = new_mean, new, proposed
    state.mean[k], state.persistence[k] = mean, persistence
