"""Metropolis moves of log θ over stretches of a level, with β and λ integrated out.

Where a level holds no signal, the data only ask that θτ lie below the noise, so log θ wanders over
a range of about √n / a. Gibbs steps of order 1 take too long to cross it.

`likelihood` holds each site's term, and is kept current. Unsigned indices spare the loops Numba's
check for negative ones, which would keep them from vectorising.
"""

import math

import numpy as np

from bayeslet.kernels.caravan.density import (
    SMOOTHNESS,
    TAIL,
    Level,
    Prior,
    fill_likelihood,
    local_term,
    log_gamma_sd,
    log_link,
    log_start,
    site_likelihood,
    total_log_link,
)
from bayeslet.kernels.compiled import Floats, routine
from bayeslet.kernels.random import accepts, any_step

type Generator = np.random.Generator

_LOUD = 3.0  # a coefficient this large pins down its own θτ
_WIDEST_PEAK = 64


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
        for i in range(max(start, 0), min(start + 2 * half, size)):
            proposal[np.uint64(i)] = log_chain[np.uint64(i)] + slope * (
                half - abs(i - start - half)
            )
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
        first, end = np.uint64(max(start, 0) + 1), np.uint64(min(start + length, last))
        gain = 0.0
        for i in range(first, end):
            gain += proposed[i] - likelihood[i]
        if accepts(rng, gain):
            for i in range(first, end):
                log_chain[i], likelihood[i] = proposal[i], proposed[i]


@routine
def flip_end(
    level: Level, likelihood: Floats, prior: Prior, rng: Generator, scratch: Floats
) -> None:
    """Change the sign of all the chain's steps before, or after, a random site."""
    observed, log_chain, log_local, hyper, _ = level
    pivot, proposed, gain = int(rng.random() * observed.size), scratch[0], 0.0
    twice, first, stop = 2.0 * log_chain[pivot], np.uint64(pivot + 1), np.uint64(observed.size)
    if rng.random() < 0.5:
        first, stop = np.uint64(0), np.uint64(pivot)
        gain = log_start(twice - log_chain[0], hyper[SMOOTHNESS], prior)
        gain -= log_start(log_chain[0], hyper[SMOOTHNESS], prior)
    for i in range(first, stop):
        proposed[i] = site_likelihood(level, i, twice - log_chain[i] + log_local[i])
        gain += proposed[i] - likelihood[i]
    if accepts(rng, gain):
        for i in range(first, stop):
            log_chain[i], likelihood[i] = twice - log_chain[i], proposed[i]


@routine
def trade_peaks(
    level: Level, likelihood: Floats, prior: Prior, rng: Generator, scratch: Floats
) -> None:
    """Add a tent to log θ around some loud coefficients, and take it from the loud ones' log τ.

    A loud coefficient is explained by a peak of θ or by its own τ, and this trades one for the
    other at no cost in likelihood.
    """
    observed, log_chain, log_local, hyper, _ = level
    proposal, proposed, loud, count = scratch[0], scratch[1], scratch[2], 0
    a, size = hyper[SMOOTHNESS], observed.size
    for i in range(size):
        loud[count] = i
        count += abs(observed[i]) > _LOUD
    for _ in range(min(2 * count, 1 + size // 24)):
        centre = int(loud[int(rng.random() * count)])
        half = 1 + int(min(size / 4 + 1, _WIDEST_PEAK) ** rng.random())
        first, stop = np.uint64(max(centre - half, 0)), np.uint64(min(centre + half + 1, size))
        spread = log_gamma_sd(a) * math.sqrt(half)
        slope, gain = any_step(rng, spread / 2, 3 * spread) / half, 0.0
        for i in range(first, stop):
            proposal[i] = log_chain[i] + slope * (half - abs(np.int64(i) - centre))
        for i in range(first, stop):
            proposed[i] = site_likelihood(level, i, proposal[i] + log_local[i])
        for i in range(first, stop):
            if abs(observed[i]) > _LOUD:
                traded = log_local[i] + log_chain[i] - proposal[i]
                gain += hyper[TAIL] * (local_term(log_local[i]) - local_term(traded))
            else:
                gain += proposed[i] - likelihood[i]
        gain += a * (total_log_link(proposal[first:stop]) - total_log_link(log_chain[first:stop]))
        if first == 0:
            gain += log_start(proposal[0], a, prior) - log_start(log_chain[0], a, prior)
        if accepts(rng, gain):
            for i in range(first, stop):
                if abs(observed[i]) > _LOUD:
                    log_local[i] += log_chain[i] - proposal[i]
                else:
                    likelihood[i] = proposed[i]
                log_chain[i] = proposal[i]
