"""The Kalman filter of the structural model, for several sets of hyperparameters side by side.

The state is the level, its slope, the cycle and its conjugate, the noise's own error, and then the
weights of the season's sines and cosines. Time is continuous, so steps may have any length. An
observation is

    level + cycle + error + design · weights

The error is a state so that it can carry over from one observation to the next.

With finite `freedom` the filter is no longer that of a Gaussian model. Each value, given those
before it, then has a t distribution, and the further out it lies, the noisier it is taken to be.
"""

import math
from typing import NamedTuple

import numpy as np

from bayeslet.kernels.arrays import Floats
from bayeslet.kernels.compiling.decorators import inlined, kernel, routine
from bayeslet.kernels.compiling.vector_math import exps, logs
from bayeslet.kernels.compiling.vectors import (
    WIDTH,
    Vector,
    filled,
    floor,
    lane,
    load,
    mantissa_and_power,
    maximum,
    polynomial,
    store,
    where_above,
)

LEVEL, SLOPE, CYCLE, CONJUGATE, ERROR = range(5)
MOVING = 5
"""The states that a step mixes. The season's weights only gain variance."""

_LOG_2, _LOG_2PI = math.log(2), math.log(2 * math.pi)
_COSINE = tuple((-1) ** k / math.factorial(2 * k) for k in range(15))
_SINE = tuple((-1) ** k / math.factorial(2 * k + 1) for k in range(15))
_EXP_TAIL = tuple((-1) ** k / math.factorial(k + 2) for k in range(12))  # (e^−x − 1 + x) / x²
_SHORT = 0.25  # an x below which that series is used, since the difference would cancel


class Track(NamedTuple):
    """The nodes, in order of time. One whose value is NaN is not observed."""

    step: Floats  # from the node before
    design: Floats  # (node, column)
    value: Floats
    carry: Floats  # of the error, from the node before
    variance: Floats  # of what the error then gains, which the system's `noise` multiplies
    extra: Floats  # the variance of noise that carries nothing over


class Systems(NamedTuple):
    """Variances and rates, with the sets of hyperparameters on the last axis."""

    spread: Floats  # the variance of the first level
    noise: Floats
    level: Floats  # the variance that it gains in unit time
    slope: Floats  # its stationary variance
    slope_decay: Floats  # it keeps exp(−decay × time)
    cycle: Floats
    cycle_decay: Floats
    frequency: Floats  # of the cycle, in turns
    freedom: Floats  # of a surprise's t distribution, or infinity; the same in all sets
    start: Floats  # (column, set): the variance of a weight at the first node
    drift: Floats  # (column, set): the variance that it gains in unit time


class Move(NamedTuple):
    """What a step does to the moving states, and the covariance of their shocks."""

    rise: Vector  # of the level, for a unit of slope
    keep: Vector  # of the slope
    cosine: Vector
    sine: Vector
    level_variance: Vector
    covariance: Vector  # of the level's and the slope's shocks
    slope_variance: Vector
    cycle_variance: Vector


class Gains(NamedTuple):
    """What the smoother needs of the filter, for one set of hyperparameters."""

    moves: Floats  # (node, field of `Move`)
    gain: Floats  # (node, state): what a unit of surprise adds to each state
    precision: Floats  # of each surprise


@inlined
def _move(systems: Systems, at: int, step: float) -> Move:
    """The slope is an Ornstein–Uhlenbeck process, and the level its integral plus a walk."""
    decay, slope = load(systems.slope_decay, at), load(systems.slope, at)
    x = decay * step
    excess = where_above(x, _SHORT, exps(-1.0 * x) - 1.0 + x, x * x * polynomial(x, _EXP_TAIL))
    lost = x - excess
    through_slope = slope * (2.0 * excess - lost * lost) / (decay * decay)

    turns = load(systems.frequency, at) * step
    angle = (turns - floor(turns + 0.5)) * (2 * math.pi)
    kept = exps(load(systems.cycle_decay, at) * -step)
    return Move(
        lost / decay,
        1.0 - lost,
        kept * polynomial(angle * angle, _COSINE),
        kept * angle * polynomial(angle * angle, _SINE),
        load(systems.level, at) * step + through_slope,
        slope * lost * lost / decay,
        slope * lost * (2.0 - lost),
        load(systems.cycle, at) * maximum(1.0 - kept * kept, filled(0.0)),
    )


@inlined
def _add(array: Floats, place: int, amount: Vector) -> None:
    store(array, WIDTH * place, load(array, WIDTH * place) + amount)


@inlined
def _carry_on(array: Floats, place: int, stride: int, move: Move, carry: float) -> None:
    """Apply the step to the five moving entries that start at this place."""
    at, apart = WIDTH * place, WIDTH * stride
    slope = load(array, at + SLOPE * apart)
    cycle, conjugate = load(array, at + CYCLE * apart), load(array, at + CONJUGATE * apart)
    store(array, at, load(array, at) + move.rise * slope)
    store(array, at + SLOPE * apart, move.keep * slope)
    store(array, at + CYCLE * apart, move.cosine * cycle + move.sine * conjugate)
    store(array, at + CONJUGATE * apart, move.cosine * conjugate - move.sine * cycle)
    store(array, at + ERROR * apart, load(array, at + ERROR * apart) * carry)


@inlined
def _read(array: Floats, place: int) -> Vector:
    """What an observation sees of the five moving entries that start at this place."""
    at = WIDTH * place
    return load(array, at) + load(array, at + WIDTH * CYCLE) + load(array, at + WIDTH * ERROR)


@inlined
def _predict(
    track: Track, t: int, systems: Systems, at: int, move: Move, mean: Floats, covariance: Floats
) -> None:
    size, carry = len(mean), track.carry[t]
    _carry_on(mean, 0, 1, move, carry)
    for row in range(size):
        _carry_on(covariance, row * size, 1, move, carry)
    for column in range(MOVING):
        _carry_on(covariance, column, size, move, carry)
    diagonal = size + 1
    _add(covariance, LEVEL * diagonal, move.level_variance)
    _add(covariance, LEVEL * size + SLOPE, move.covariance)
    _add(covariance, SLOPE * size + LEVEL, move.covariance)
    _add(covariance, SLOPE * diagonal, move.slope_variance)
    _add(covariance, CYCLE * diagonal, move.cycle_variance)
    _add(covariance, CONJUGATE * diagonal, move.cycle_variance)
    _add(covariance, ERROR * diagonal, load(systems.noise, at) * track.variance[t])
    for k in range(size - MOVING):
        drift = load(systems.drift, k * systems.noise.size + at)
        _add(covariance, (MOVING + k) * diagonal, drift * track.step[t])


@inlined
def _observe(
    track: Track, t: int, systems: Systems, at: int, mean: Floats, covariance: Floats, pull: Floats
) -> tuple[Vector, Vector, Vector]:
    """Take in a value. Return its surprise's variance, its square in units of that, and the
    precision that it was given.

    `pull` gets each state's covariance with the value. Of the weights' rows, the covariance holds
    only the part up to the diagonal.
    """
    size, design = len(mean), track.design[t]
    for row in range(MOVING):
        store(pull, WIDTH * row, _read(covariance, row * size))
    for row in range(MOVING, size):
        first, own = row * size, design[row - MOVING]
        total = _read(covariance, first) + load(covariance, WIDTH * (first + row)) * own
        for column in range(MOVING):
            _add(pull, column, load(covariance, WIDTH * (first + column)) * own)
        for k in range(row - MOVING):
            entry = load(covariance, WIDTH * (first + MOVING + k))
            total = total + entry * design[k]
            _add(pull, MOVING + k, entry * own)
        store(pull, WIDTH * row, total)

    surprise, variance = track.value[t] - _read(mean, 0), _read(pull, 0) + track.extra[t]
    for k in range(size - MOVING):
        surprise = surprise - load(mean, WIDTH * (MOVING + k)) * design[k]
        variance = variance + load(pull, WIDTH * (MOVING + k)) * design[k]

    precision, freedom = 1.0 / variance, systems.freedom[at]
    square = surprise * surprise * precision
    if freedom < math.inf:  # the noise grows by the factor (freedom + square) / (freedom + 1)
        growth = (square - 1.0) * (track.variance[t] / (freedom + 1))
        precision = 1.0 / (variance + load(systems.noise, at) * growth)
    for row in range(size):
        gain = load(pull, WIDTH * row) * precision
        _add(mean, row, gain * surprise)
        for column in range(max(row + 1, MOVING)):
            place = WIDTH * (row * size + column)
            store(covariance, place, load(covariance, place) - gain * load(pull, WIDTH * column))
    return variance, square, precision


@inlined
def _deviance(square: Vector, freedom: float) -> Vector:
    """Twice the negative log density of a standard normal or t variable with this square."""
    if freedom == math.inf:
        return square + _LOG_2PI
    ratio = math.lgamma(freedom / 2) - math.lgamma((freedom + 1) / 2)
    return logs(1.0 + square / freedom) * (freedom + 1) + (math.log(math.pi * freedom) + 2 * ratio)


@routine
def _filter(
    track: Track, systems: Systems, at: int, space: Floats, out: Floats, kept: Gains
) -> None:
    """The log evidence of the sets from `at` on. If `kept` has room, it gets the first's gains."""
    size = space.shape[1]
    space.fill(0.0)
    mean, pull, covariance = space[0], space[1], space[2:]
    diagonal = size + 1
    _add(covariance, LEVEL * diagonal, load(systems.spread, at))
    _add(covariance, SLOPE * diagonal, load(systems.slope, at))
    _add(covariance, CYCLE * diagonal, load(systems.cycle, at))
    _add(covariance, CONJUGATE * diagonal, load(systems.cycle, at))
    for k in range(size - MOVING):
        _add(covariance, (MOVING + k) * diagonal, load(systems.start, k * systems.noise.size + at))

    squares, twos, product, broken = filled(0.0), filled(0.0), filled(1.0), filled(0.0)
    move = Move(squares, squares, squares, squares, squares, squares, squares, squares)
    for t in range(track.step.size):
        if t == 0 or track.step[t] != track.step[t - 1]:
            move = _move(systems, at, track.step[t])
        _predict(track, t, systems, at, move, mean, covariance)
        for k in range(len(move) if kept.precision.size else 0):
            kept.moves[t, k] = lane(move[k], 0)
        if math.isnan(track.value[t]):
            continue
        variance, square, precision = _observe(track, t, systems, at, mean, covariance, pull)
        squares = squares + _deviance(square, systems.freedom[at])
        broken = where_above(variance, 0.0, broken, filled(1.0))
        product, more = mantissa_and_power(product * variance)
        twos = twos + more
        if kept.precision.size:
            kept.precision[t] = lane(precision, 0)
            for row in range(size):
                kept.gain[t, row] = pull[row, 0] * kept.precision[t]
    evidence = -0.5 * (squares + twos * _LOG_2 + logs(product))
    store(out, at, where_above(broken, 0.0, filled(-np.inf), evidence))


@kernel
def run_filter(track: Track, systems: Systems, kept: Gains) -> Floats:
    """The log density of the values under each set, of which there are a multiple of `WIDTH`.

    It is −inf for a set whose variances are so far apart that rounding leaves one negative.
    """
    size = MOVING + track.design.shape[1]
    space, out = np.empty((size + 2, size, WIDTH)), np.empty(systems.noise.size)
    for at in range(0, out.size, WIDTH):
        _filter(track, systems, at, space, out, kept)
    return out


def _room(nodes: int, size: int) -> Gains:
    return Gains(np.zeros((nodes, len(Move._fields))), np.zeros((nodes, size)), np.zeros(nodes))


_NO_GAINS = _room(0, 0)


def _in_lanes(systems: Systems) -> Systems:
    count = systems.noise.size
    if not count % WIDTH:
        return systems
    padded = np.arange(count + -count % WIDTH) % count
    return Systems(*(field.take(padded, axis=-1) for field in systems))


def log_evidence(track: Track, systems: Systems) -> Floats:
    """For any number of sets."""
    found = run_filter(track, _in_lanes(systems), _NO_GAINS)[: systems.noise.size]
    return np.fmax(found, -np.inf)


def gains_of(track: Track, system: Systems) -> Gains:
    """For one set. If it is Gaussian, they depend only on which nodes are observed."""
    gains = _room(track.step.size, MOVING + track.design.shape[1])
    run_filter(track, _in_lanes(system), gains)
    return gains
