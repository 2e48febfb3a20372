"""Exact draws of the structural model's parts, given its hyperparameters.

This is the simulation smoother of Durbin and Koopman (2002). Shocks and values are drawn from the
prior, and the shocks are then corrected by their posterior mean given what the real values differ
by. With the filter's gains at hand, each pass is linear in the number of states.
"""

import math
from typing import NamedTuple

import numpy as np

from bayeslet.kernels.arrays import Floats, Generator, Integers
from bayeslet.kernels.compiling.decorators import inlined, kernel, routine
from bayeslet.kernels.structural.filter import (
    CONJUGATE,
    CYCLE,
    ERROR,
    LEVEL,
    MOVING,
    SLOPE,
    Gains,
    Systems,
    Track,
)

_RISE, _KEEP, _COSINE, _SINE, _OF_LEVEL, _OF_BOTH, _OF_SLOPE, _OF_CYCLE = range(8)  # as in `Move`


class Smoothed(NamedTuple):
    parts: Floats  # (part, node): the level plus the cycle, and then each period's season
    score: Floats  # the gradient of the log evidence in the values, if nothing was simulated


@inlined
def _ahead(state: Floats, move: Floats, carry: float) -> None:
    cycle, conjugate = state[CYCLE], state[CONJUGATE]
    state[LEVEL] += move[_RISE] * state[SLOPE]
    state[SLOPE] *= move[_KEEP]
    state[CYCLE] = move[_COSINE] * cycle + move[_SINE] * conjugate
    state[CONJUGATE] = move[_COSINE] * conjugate - move[_SINE] * cycle
    state[ERROR] *= carry


@inlined
def _back(pull: Floats, move: Floats, carry: float) -> None:
    """The transpose of `_ahead`."""
    cycle, conjugate = pull[CYCLE], pull[CONJUGATE]
    pull[SLOPE] = move[_KEEP] * pull[SLOPE] + move[_RISE] * pull[LEVEL]
    pull[CYCLE] = move[_COSINE] * cycle - move[_SINE] * conjugate
    pull[CONJUGATE] = move[_COSINE] * conjugate + move[_SINE] * cycle
    pull[ERROR] *= carry


@routine
def _draw_shocks(
    track: Track, t: int, system: Systems, move: Floats, out: Floats, rng: Generator
) -> None:
    out[SLOPE] = math.sqrt(move[_OF_SLOPE]) * rng.standard_normal()
    share = move[_OF_BOTH] / move[_OF_SLOPE] if move[_OF_SLOPE] > 0 else 0.0
    rest = max(move[_OF_LEVEL] - share * move[_OF_BOTH], 0.0)
    out[LEVEL] = share * out[SLOPE] + math.sqrt(rest) * rng.standard_normal()
    out[CYCLE] = math.sqrt(move[_OF_CYCLE]) * rng.standard_normal()
    out[CONJUGATE] = math.sqrt(move[_OF_CYCLE]) * rng.standard_normal()
    out[ERROR] = math.sqrt(system.noise[0] * track.variance[t]) * rng.standard_normal()
    for k in range(out.size - MOVING):
        out[MOVING + k] = math.sqrt(system.drift[k, 0] * track.step[t]) * rng.standard_normal()


@routine
def _correct_shocks(
    track: Track, t: int, system: Systems, move: Floats, pull: Floats, out: Floats
) -> None:
    """Add their covariance times the `pull` of all values from this node on."""
    out[LEVEL] += move[_OF_LEVEL] * pull[LEVEL] + move[_OF_BOTH] * pull[SLOPE]
    out[SLOPE] += move[_OF_BOTH] * pull[LEVEL] + move[_OF_SLOPE] * pull[SLOPE]
    out[CYCLE] += move[_OF_CYCLE] * pull[CYCLE]
    out[CONJUGATE] += move[_OF_CYCLE] * pull[CONJUGATE]
    for k in range(out.size - MOVING):
        out[MOVING + k] += system.drift[k, 0] * track.step[t] * pull[MOVING + k]


@routine
def _fill_first_variances(system: Systems, out: Floats) -> None:
    out[LEVEL], out[SLOPE], out[ERROR] = system.spread[0], system.slope[0], 0.0
    out[CYCLE] = out[CONJUGATE] = system.cycle[0]
    for k in range(out.size - MOVING):
        out[MOVING + k] = system.start[k, 0]


@routine
def _fill_surprises(
    track: Track, gains: Gains, shocks: Floats, state: Floats, surprises: Floats
) -> None:
    """Filter what the values differ by from those that the first `state` and the shocks make.

    `state` is the simulated one plus the filter's mean. `surprises` come holding the extra noise.
    """
    for t in range(surprises.size):
        _ahead(state, gains.moves[t], track.carry[t])
        for k in range(state.size):
            state[k] += shocks[t, k]
        if math.isnan(track.value[t]):
            continue
        seen = state[LEVEL] + state[CYCLE] + state[ERROR] + surprises[t]
        for k in range(state.size - MOVING):
            seen += state[MOVING + k] * track.design[t, k]
        surprises[t] = track.value[t] - seen
        for k in range(state.size):
            state[k] += gains.gain[t, k] * surprises[t]


@kernel
def smooth(
    track: Track, system: Systems, gains: Gains, owner: Integers, simulate: bool, rng: Generator
) -> Smoothed:
    """A posterior draw if `simulate`, or else the mean. `owner` is each column's period."""
    nodes, size = gains.gain.shape
    shocks, score, space = np.zeros((nodes, size)), np.zeros(nodes), np.zeros((4, size))
    first_variance, first, state, pull = space[0], space[1], space[2], space[3]
    _fill_first_variances(system, first_variance)
    if simulate:
        for k in range(size):
            first[k] = state[k] = math.sqrt(first_variance[k]) * rng.standard_normal()
        for t in range(nodes):
            _draw_shocks(track, t, system, gains.moves[t], shocks[t], rng)
            score[t] = math.sqrt(track.extra[t]) * rng.standard_normal() if track.extra[t] else 0.0
    _fill_surprises(track, gains, shocks, state, score)

    for t in range(nodes - 1, -1, -1):
        own = gains.precision[t] * score[t]
        for k in range(size):
            own -= gains.gain[t, k] * pull[k]
        score[t] = -own
        pull[LEVEL] += own
        pull[CYCLE] += own
        pull[ERROR] += own
        for k in range(size - MOVING):
            pull[MOVING + k] += own * track.design[t, k]
        _correct_shocks(track, t, system, gains.moves[t], pull, shocks[t])
        _back(pull, gains.moves[t], track.carry[t])

    parts = np.zeros((2 + owner[-1] if owner.size else 1, nodes))
    for k in range(size):
        state[k] = first[k] + first_variance[k] * pull[k]
    for t in range(nodes):
        _ahead(state, gains.moves[t], track.carry[t])
        for k in range(size):
            state[k] += shocks[t, k]
        parts[0, t] = state[LEVEL] + state[CYCLE]
        for k in range(owner.size):
            parts[1 + owner[k], t] += state[MOVING + k] * track.design[t, k]
    return Smoothed(parts, score)
