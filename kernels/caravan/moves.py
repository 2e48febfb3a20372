"""Metropolis moves with β and λ integrated out, which take the long steps that Gibbs cannot.

Where a level holds no signal, the data only ask that θτ lie below the noise, so log θ and log τ
wander over ranges of about 1/a and 1/τ_gl. Gibbs steps of order 1 take too long to cross these.
No move has a step size to tune: each draws its scale afresh.
"""

import math

import numpy as np

from bayeslet.kernels.caravan.density import (
    SMOOTHNESS,
    TAIL,
    Level,
    Prior,
    log_likelihood,
    log_link,
    log_posterior,
    log_start,
)
from bayeslet.kernels.compiled import Floats, inlined, larger, routine
from bayeslet.kernels.random import accepts, any_step, fill_log_gamma

type Generator = np.random.Generator

PEAK, MEAN, FLOOR = range(3)
"""What `rescale_chain` holds still."""


@inlined
def _log_gamma_sd(shape: float) -> float:
    """Roughly the sd of the log of a Gamma variable. Only efficiency depends on its accuracy."""
    return math.sqrt(1.0 / shape**2 + 1.0 / (shape + 0.6))


@routine
def fill_likelihood(level: Level, log_chain: Floats, log_local: Floats, out: Floats) -> None:
    for i in range(out.size):
        out[i] = log_likelihood(level.observed[i], log_chain[i] + log_local[i])


@routine
def redraw_local(level: Level, likelihood: Floats, rng: Generator, scratch: Floats) -> None:
    """Propose each τ_i from its prior. `likelihood` holds each site's term and is kept current."""
    proposal, proposed, log_tail = scratch[0], scratch[1], math.log(level.hyper[TAIL])
    fill_log_gamma(rng, level.hyper[TAIL], proposal)
    for i in range(proposal.size):
        proposal[i] = log_tail - proposal[i]
    fill_likelihood(level, level.log_chain, proposal, proposed)
    for i in range(proposal.size):
        if accepts(rng, proposed[i] - likelihood[i]):
            level.log_local[i], likelihood[i] = proposal[i], proposed[i]


@routine
def shift_blocks(
    level: Level, likelihood: Floats, tapered: bool, prior: Prior, rng: Generator, scratch: Floats
) -> None:
    """Add a constant to log θ over each block of a tiling of random dyadic length and offset.

    One site between blocks stays put, so each block is accepted by itself. A tapered shift rises
    and falls linearly, which a smooth chain accepts far more readily than two jumps.
    """
    log_chain, a, size = level.log_chain, level.hyper[SMOOTHNESS], likelihood.size
    proposal, proposed, link_gain = scratch[0], scratch[1], scratch[2]
    half = 1 << (tapered + int(rng.random() * max(int(math.log2(size)), 1)))
    origin = -int(rng.random() * 2 * half)
    largest = 6.0 * _log_gamma_sd(a) * (math.sqrt(half / 2) if tapered else 1.0)
    step = abs(any_step(rng, min(largest / 2, 5.0 / math.sqrt(half)), largest))

    for start in range(origin, size, 2 * half):
        shift = step * (2.0 * rng.random() - 1.0)
        slope = shift / half if tapered else 0.0
        for i in range(max(start, 0), min(start + 2 * half, size)):
            change = shift - slope * abs(i - start - half) if i > start else 0.0
            proposal[np.uint64(i)] = log_chain[np.uint64(i)] + change
    fill_likelihood(level, proposal, level.log_local, proposed)
    link_gain[0] = log_start(proposal[0], a, prior) - log_start(log_chain[0], a, prior)
    for i in range(size - 1):
        new, old = proposal[i + 1] - proposal[i], log_chain[i + 1] - log_chain[i]
        link_gain[i + 1] = a * (log_link(new) - log_link(old))

    for start in range(origin, size, 2 * half):
        first, stop = np.uint64(max(start + 1, 0)), np.uint64(min(start + 2 * half, size))
        gain = link_gain[stop] if stop < size else 0.0
        for i in range(first, stop):
            gain += proposed[i] - likelihood[i] + link_gain[i]
        if accepts(rng, gain):
            for i in range(first, stop):
                log_chain[i], likelihood[i] = proposal[i], proposed[i]


@routine
def _copy(source: Level, target: Level) -> None:
    for i in range(source.observed.size):
        target.log_chain[i] = source.log_chain[i]
    for i in range(source.observed.size):
        target.log_local[i] = source.log_local[i]
    target.hyper[SMOOTHNESS], target.hyper[TAIL] = source.hyper[SMOOTHNESS], source.hyper[TAIL]


@routine
def settle(
    level: Level, proposal: Level, log_jacobian: float, current: float, prior: Prior, rng: Generator
) -> float:
    """Accept or refuse a proposal for the whole level; return the log posterior afterwards."""
    proposed = log_posterior(proposal, prior)
    if not accepts(rng, proposed - current + log_jacobian):
        return current
    _copy(proposal, level)
    return proposed


@routine
def shift_level(level: Level, proposal: Level, rng: Generator) -> float:
    """Propose one constant added to all of log θ. Like the next two, return the log Jacobian."""
    _copy(level, proposal)
    shift = any_step(rng, 2.0 / math.sqrt(level.observed.size + 4), 20.0)
    for i in range(level.observed.size):
        proposal.log_chain[i] += shift
    return 0.0


@routine
def rescale_chain(level: Level, proposal: Level, anchor: int, rng: Generator) -> float:
    """Propose a new a, and stretch log θ to the roughness that it implies.

    The stretch is about the chain's PEAK or its MEAN, or applies only below a random FLOOR near
    the noise level. The last leaves alone the part of the chain that the data pin down.
    """
    _copy(level, proposal)
    log_chain, size = proposal.log_chain, level.observed.size
    proposal.hyper[SMOOTHNESS] *= math.exp(any_step(rng, 2.0 / math.sqrt(size + 4), 2.0))
    stretch = _log_gamma_sd(proposal.hyper[SMOOTHNESS]) / _log_gamma_sd(level.hyper[SMOOTHNESS])
    if anchor == FLOOR:
        floor, moved = 2.0 - 8.0 * rng.random(), 0
        for i in range(size):
            moved += log_chain[i] < floor
            log_chain[i] += (1.0 - stretch) * larger(floor - log_chain[i], 0.0)
        return moved * math.log(stretch)
    centre = log_chain[0]
    if anchor == PEAK:
        for i in range(size):
            centre = larger(centre, log_chain[i])
    else:
        centre = 0.0
        for i in range(size):
            centre += log_chain[i] / size
    for i in range(size):
        log_chain[i] = centre + stretch * (log_chain[i] - centre)
    return (size - 1) * math.log(stretch)


@inlined
def _local_quantile(tail: float, sds: float) -> float:
    """Roughly the prior mean of log τ plus so many sds."""
    return 1.0 / tail - math.log1p(0.5 / tail) + sds * _log_gamma_sd(tail)


@routine
def rescale_local(level: Level, proposal: Level, rng: Generator) -> float:
    """Propose a new τ_gl, stretch log τ to match, and lower log θ by what a high quantile gains."""
    _copy(level, proposal)
    size, sds = level.observed.size, 3.0 * rng.random()
    proposal.hyper[TAIL] *= math.exp(any_step(rng, 2.0 / math.sqrt(size + 4), 2.0))
    stretch = _log_gamma_sd(proposal.hyper[TAIL]) / _log_gamma_sd(level.hyper[TAIL])
    old, new = _local_quantile(level.hyper[TAIL], sds), _local_quantile(proposal.hyper[TAIL], sds)
    for i in range(size):
        proposal.log_local[i] = new + stretch * (proposal.log_local[i] - old)
    for i in range(size):
        proposal.log_chain[i] -= new - old
    return size * math.log(stretch)
