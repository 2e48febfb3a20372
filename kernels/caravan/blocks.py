"""Metropolis moves of log θ over stretches of a level, with β and λ integrated out.

Where a level holds no signal, the data only ask that θτ lie below the noise, so log θ wanders over
a range of about √n / a. Gibbs steps of order 1 take too long to cross it.

`likelihood` holds each site's term, and is kept current. Unsigned indices spare a loop over single
sites Numba's check for negative ones, which would keep it from vectorising.
"""

import math

import numpy as np

from bayeslet.kernels.arrays import Floats, Generator
from bayeslet.kernels.caravan.density import (
    SMOOTHNESS,
    TAIL,
    Level,
    Prior,
    fill_likelihood,
    increments,
    link_gains,
    local_terms,
    log_gamma_sd,
    log_start,
    site_likelihoods,
)
from bayeslet.kernels.compiling.decorators import inlined, routine
from bayeslet.kernels.compiling.vectors import (
    WIDTH,
    Vector,
    counting_from,
    filled,
    leading,
    load_part,
    magnitude,
    store_part,
    summed,
    where_above,
)
from bayeslet.kernels.special.random import accepts, any_step

_LOUD = 3.0  # a coefficient this large pins down its own θτ
_WIDEST_PEAK = 64


@inlined
def _tent(at: int, centre: int, half: int) -> Vector:
    return float(half) - magnitude(counting_from(at - centre))


@inlined
def _copy(source: Floats, target: Floats, first: int, stop: int) -> None:
    for at in range(first, stop, WIDTH):
        store_part(target, at, stop, load_part(source, at, stop))


@inlined
def _likelihood_gain(proposed: Floats, likelihood: Floats, first: int, stop: int) -> Vector:
    gain = filled(0.0)
    for at in range(first, stop, WIDTH):
        gain = gain + (load_part(proposed, at, stop) - load_part(likelihood, at, stop))
    return gain


@routine
def shift_blocks(
    level: Level, likelihood: Floats, prior: Prior, rng: Generator, scratch: Floats
) -> None:
    """Add a tent of random height to each block of a tiling of random dyadic length and offset.

    One site between blocks stays put, so each block is accepted by itself.
    """
    log_chain, a, size = level.log_chain, level.hyper[SMOOTHNESS], likelihood.size
    proposal, proposed, link_gain = scratch[0], scratch[1], scratch[2]
    half = 2 << int(rng.random() * max(int(math.log2(size)), 1))
    origin = -int(rng.random() * 2 * half)
    largest = 6.0 * log_gamma_sd(a) * math.sqrt(half / 2)
    step = abs(any_step(rng, min(largest / 2, 5.0 / math.sqrt(half)), largest))

    for start in range(origin, size, 2 * half):
        slope = step * (2.0 * rng.random() - 1.0) / half
        stop = min(start + 2 * half, size)
        for at in range(max(start, 0), stop, WIDTH):
            raised = load_part(log_chain, at, stop) + slope * _tent(at, start + half, half)
            store_part(proposal, at, stop, raised)
    fill_likelihood(level, proposal, level.log_local, proposed)
    link_gain[0] = log_start(proposal[0], a, prior) - log_start(log_chain[0], a, prior)
    for at in range(0, size - 1, WIDTH):
        new, old = increments(proposal, at, size), increments(log_chain, at, size)
        store_part(link_gain, at + 1, size, a * link_gains(new, old))

    for start in range(origin, size, 2 * half):
        first, stop = max(start + 1, 0), min(start + 2 * half, size)
        gains = _likelihood_gain(proposed, likelihood, first, stop)
        for at in range(first, stop, WIDTH):
            gains = gains + load_part(link_gain, at, stop)
        if accepts(rng, summed(gains) + (link_gain[stop] if stop < size else 0.0)):
            _copy(proposal, log_chain, first, stop)
            _copy(proposed, likelihood, first, stop)


@routine
def reverse_blocks(level: Level, likelihood: Floats, rng: Generator, scratch: Floats) -> None:
    """Reverse the order of the chain's steps in each block. The prior cannot tell the change."""
    log_chain, last = level.log_chain, likelihood.size - 1
    proposal, proposed = scratch[0], scratch[1]
    length = int(2.5 * max(last / 2, 1.0) ** rng.random())
    origin = -int(rng.random() * length)
    for start in range(origin, last + 1, length):
        first, end = np.uint64(max(start, 0)), np.uint64(min(start + length, last))
        ends = log_chain[first] + log_chain[end]
        for i in range(first, end + np.uint64(1)):
            proposal[i] = ends - log_chain[first + end - i]
    fill_likelihood(level, proposal, level.log_local, proposed)
    for start in range(origin, last, length):
        inner, stop = max(start, 0) + 1, min(start + length, last)
        gain = summed(_likelihood_gain(proposed, likelihood, inner, stop))
        if accepts(rng, gain):
            _copy(proposal, log_chain, inner, stop)
            _copy(proposed, likelihood, inner, stop)


@routine
def flip_end(
    level: Level, likelihood: Floats, prior: Prior, rng: Generator, scratch: Floats
) -> None:
    """Change the sign of all the chain's steps before, or after, a random site."""
    observed, log_chain, log_local, hyper, _ = level
    pivot, proposed, gain = int(rng.random() * observed.size), scratch[0], 0.0
    twice, first, stop = 2.0 * log_chain[pivot], pivot + 1, observed.size
    if rng.random() < 0.5:
        first, stop = 0, pivot
        gain = log_start(twice - log_chain[0], hyper[SMOOTHNESS], prior)
        gain -= log_start(log_chain[0], hyper[SMOOTHNESS], prior)
    gains = filled(0.0)
    for at in range(first, stop, WIDTH):
        log_variance = twice - load_part(log_chain, at, stop) + load_part(log_local, at, stop)
        terms = site_likelihoods(level, at, stop, log_variance)
        store_part(proposed, at, stop, terms)
        gains = gains + leading(terms - load_part(likelihood, at, stop), stop - at)
    if accepts(rng, gain + summed(gains)):
        for at in range(first, stop, WIDTH):
            store_part(log_chain, at, stop, twice - load_part(log_chain, at, stop))
        _copy(proposed, likelihood, first, stop)


@routine
def trade_peaks(
    level: Level, likelihood: Floats, prior: Prior, rng: Generator, scratch: Floats
) -> None:
    """Add a tent to log θ around some loud coefficients, and take it from the loud ones' log τ.

    A loud coefficient is explained by a peak of θ or by its own τ, and this trades one for the
    other at no cost in likelihood.
    """
    observed, log_chain, log_local, hyper, _ = level
    proposed, loud, count = scratch[1], scratch[2], 0
    a, size = hyper[SMOOTHNESS], observed.size
    for i in range(size):
        loud[count] = i
        count += abs(observed[i]) > _LOUD
    for _ in range(min(2 * count, 1 + size // 24)):
        centre = int(loud[int(rng.random() * count)])
        half = 1 + int(min(size / 4 + 1, _WIDEST_PEAK) ** rng.random())
        first, stop = max(centre - half, 0), min(centre + half + 1, size)
        spread = log_gamma_sd(a) * math.sqrt(half)
        slope, gains = any_step(rng, spread / 2, 3 * spread) / half, filled(0.0)
        for at in range(first, stop, WIDTH):
            rise, local = slope * _tent(at, centre, half), load_part(log_local, at, stop)
            terms = site_likelihoods(level, at, stop, load_part(log_chain, at, stop) + rise + local)
            sizes, old = magnitude(load_part(observed, at, stop)), load_part(likelihood, at, stop)
            store_part(proposed, at, stop, where_above(sizes, _LOUD, old, terms))
            traded = hyper[TAIL] * (local_terms(local) - local_terms(local - rise))
            gains = gains + leading(where_above(sizes, _LOUD, traded, terms - old), stop - at)
            steps = increments(log_chain, at, stop)
            tilted = steps + (slope * _tent(at + 1, centre, half) - rise)
            gains = gains + leading(a * link_gains(tilted, steps), stop - 1 - at)
        gain = summed(gains)
        if first == 0:
            raised = log_chain[0] + slope * (half - centre)
            gain += log_start(raised, a, prior) - log_start(log_chain[0], a, prior)
        if not accepts(rng, gain):
            continue
        for at in range(first, stop, WIDTH):
            rise = slope * _tent(at, centre, half)
            taken = where_above(magnitude(load_part(observed, at, stop)), _LOUD, rise, 0.0)
            store_part(log_chain, at, stop, load_part(log_chain, at, stop) + rise)
            store_part(log_local, at, stop, load_part(log_local, at, stop) - taken)
        _copy(proposed, likelihood, first, stop)
