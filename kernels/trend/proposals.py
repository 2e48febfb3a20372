"""Proposals for one order's log variances. Each is its own inverse, given its random choices."""

import math
from typing import NamedTuple

import numpy as np

from bayeslet.kernels.arrays import Floats, Generator
from bayeslet.kernels.compiling.decorators import inlined, routine
from bayeslet.kernels.special.elementary import exp, larger, log
from bayeslet.kernels.special.random import any_step
from bayeslet.kernels.trend.prior import Prior, State, log_hyperprior, log_step_ratio, logit_step

_HOLDING = 0.7  # of the moves of μ and φ, the share that hold loud intervals
_FAINT = 3.0  # so far below the height, an interval is never held


class Tiling(NamedTuple):
    """Blocks of intervals, from `origin` on and cut to start..stop − 1."""

    start: int
    stop: int
    origin: int
    length: int


@inlined
def _redraw(
    new: Floats, state: State, k: int, tiling: Tiling, steps: Floats, rng: Generator
) -> None:
    mean, phi, (start, stop, origin, length) = state.mean[k], state.persistence[k], tiling
    fresh = steps[start:stop]
    for t in range(fresh.size):
        fresh[t] = rng.standard_normal() / rng.standard_normal()
    for t in range(fresh.size):
        fresh[t] = log(fresh[t] * fresh[t])
    for corner in range(origin, stop, length):
        first = max(corner + 1, start)
        above = state.log_variance[k, first - 1] - mean
        for t in range(np.uint64(first), np.uint64(min(corner + length, stop))):
            above = phi * above + steps[t] if t else steps[t] / math.sqrt(1.0 - phi * phi)
            new[t] = mean + above


@inlined
def _raise_tents(new: Floats, tiling: Tiling, rng: Generator) -> None:
    start, stop, origin, length = tiling
    largest, peak = abs(any_step(rng, 5.0, 25.0)), length * (0.05 + 0.9 * rng.random())
    peak = peak if length > 2 else 1.0
    rise, fall = 1.0 / peak, 1.0 / (length - peak)
    for corner in range(origin, stop, length):
        height = largest * (2.0 * rng.random() - 1.0)
        for t in range(max(corner + 1, start), min(corner + length, stop)):
            beyond = t - corner - peak
            new[np.uint64(t)] += height * (1.0 - larger(-beyond * rise, beyond * fall))


@inlined
def _slide(new: Floats, old: Floats, tiling: Tiling, rng: Generator) -> None:
    """Rotate each block, which carries a feature sideways."""
    start, stop, origin, length = tiling
    by = int(larger(length / 3, 1.0) ** rng.random())
    for corner in range(origin, stop, length):
        first, end = max(corner + 1, start), min(corner + length, stop)
        if end - first > by:
            turn = by if rng.random() < 0.5 else end - first - by
            for t in range(first, end):
                source = t + turn if t + turn < end else t + turn - end + first
                new[np.uint64(t)] = old[np.uint64(source)]


@inlined
def _toggle_jumps(new: Floats, mean: float, tiling: Tiling, rng: Generator) -> None:
    """Lift one interval of each block to the height of a plain jump, or drop it from there."""
    start, stop, origin, length = tiling
    height = larger(math.log(new.size) - mean, 4.0) + 1.0 + 6.0 * rng.random()
    for t in range(origin + 1 + int(rng.random() * (length - 1)), stop, length):
        above = new[np.uint64(max(t, 0))] - mean
        if t >= start and -0.5 * height < above < 1.5 * height:
            new[np.uint64(t)] += height if above < 0.5 * height else -height


@routine
def edit_blocks(
    state: State, k: int, tiling: Tiling, new: Floats, gains: Floats, rng: Generator
) -> None:
    """Redraw each block from the prior, raise or lower it, slide it, or toggle a jump in it.

    The first interval of each block stays, so the blocks are independent under the prior. The sum
    of ``gains[t]`` over a block's intervals is its log Metropolis ratio, less the likelihood.
    """
    old, mean, phi = state.log_variance[k], state.mean[k], state.persistence[k]
    start, stop, origin, length = tiling
    for t in range(np.uint64(max(start - 1, 0)), np.uint64(min(stop + 1, old.size))):
        new[t] = old[t]
    choice = rng.random()
    redrawn = choice < (0.2 if k == 0 and length < 4 else 0.35)
    if redrawn:
        _redraw(new, state, k, tiling, gains, rng)
    elif k == 0 and choice < (0.9 if length < 4 else 0.55):
        _toggle_jumps(new, mean, tiling, rng)
    elif choice < 0.7 or length == 2:
        _raise_tents(new, tiling, rng)
    else:
        _slide(new, old, tiling, rng)

    # gains[t] is for the step out of interval t; the step into the window goes to its first.
    drift, gains[stop - 1] = mean * (1.0 - phi), 0.0
    was, now, out = old[start : stop + 1], new[start : stop + 1], gains[start:]
    for t in range(was.size - 1):
        out[t] = log_step_ratio(
            now[t + 1] - phi * now[t] - drift, was[t + 1] - phi * was[t] - drift
        )
    if redrawn:
        for corner in range(origin, stop, length):
            for t in range(max(corner, start), min(corner + length, stop) - 1):
                gains[np.uint64(t)] = 0.0
    elif start:
        before = phi * old[start - 1] + drift
        gains[start] += log_step_ratio(new[start] - before, old[start] - before)
    else:
        root = math.sqrt(1.0 - phi * phi)
        gains[0] += log_step_ratio((new[0] - mean) * root, (old[0] - mean) * root)


@inlined
def _odds_of_holding(excess: float) -> float:
    return exp(min(excess, 100.0)) if excess >= -_FAINT else 0.0


@routine
def edit_all(
    prior: Prior, state: State, k: int, new: Floats, rng: Generator
) -> tuple[float, float, float]:
    """Move μ or φ together with h, given which either is known far too well.

    The steps η stay, but where h is loud the data pin it, so there h stays instead. Which intervals
    count as loud is an auxiliary draw, with the chance logistic(h − a random height).

    Returns μ, φ, and the log of the Metropolis ratio less the likelihood.
    """
    h, mean, phi = state.log_variance[k], state.mean[k], state.persistence[k]
    new_mean, new_phi = mean, phi
    if rng.random() < 0.5:
        new_mean += any_step(rng, 0.5, 2.0 * prior.sd[k])
    else:
        # μ makes up for the change of spread, at a random height in the chain.
        new_phi = logit_step(phi, any_step(rng, 0.15, 2.5))
        wider = 1.0 / math.sqrt(1.0 - new_phi**2) - 1.0 / math.sqrt(1.0 - phi**2)
        new_mean -= 14.0 * rng.random() * wider
    above = (h[0] - mean) * math.sqrt((1.0 - phi**2) / (1.0 - new_phi**2))
    new[0] = new_mean + above
    gain = log_hyperprior(prior, k, new_mean, new_phi) - log_hyperprior(prior, k, mean, phi)
    height = (2 * k + 1) * math.log(h.size) * (0.4 + 0.6 * rng.random() if k == 0 else rng.random())
    height = height if rng.random() < _HOLDING else math.inf
    for t in range(1, h.size):
        step, carried = h[t] - mean - phi * (h[t - 1] - mean), new_phi * above
        above = carried + step
        new[t] = new_mean + above
        if larger(h[t], new[t]) < height - _FAINT:
            continue
        odds = _odds_of_holding(h[t] - height)
        if rng.random() * (1.0 + odds) < odds:
            new[t], above = h[t], h[t] - new_mean
            gain += log_step_ratio(above - carried, step)
        else:
            gain += log((1.0 + odds) / (1.0 + _odds_of_holding(new[t] - height)))
    return new_mean, new_phi, gain
