"""Observations in order of position, and their likelihood given the standardised signal g.

With e_i = y_i − g_i less any outlier's offset, k_i the known scale and ρ_i = φ^distance,

    e_i − ρ_i (k_i / k_(i−1)) e_(i−1) ~ N(0, (1 − ρ_i²) k_i² v_i / (1 − φ²))

so that v_i is the variance of an innovation over one step. The family says what v_i is. A FIXED
level is instead that of e itself. A censored value is only a bound on y_i.

The families from POISSON on have a link. Counts and amounts have the mean k_i exp(unit g_i), and a
share has k_i trials, with the log odds origin_i + unit g_i.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from bayeslet.kernels.arrays import Floats, Integers
from bayeslet.kernels.compiling.callback import call
from bayeslet.kernels.compiling.decorators import inlined, routine
from bayeslet.kernels.likelihood.densities import log_normal_cdf, log_share
from bayeslet.kernels.special.elementary import exp, log, log_add

FIXED, LEVEL, VARYING, PROPORTIONAL, POISSON, NEGATIVE_BINOMIAL, GAMMA, TWEEDIE, BINOMIAL = range(9)
GIVEN = -1
"""The caller sets the chain itself: `distance` holds each carry, and `scale` each step's sd."""

PARAMETERS = 11
VARIANCE, FLOOR, GAIN, POWER, PHASE, DRIFT, JUMP, SHARE, SIZE, CORRELATION, DISPERSION = range(11)
"""The places in `State.parameters`."""

RUNGS, RUNG_HEIGHT = 40, 0.5
"""A varying log variance moves on a ladder, which spans a 20,000-fold range of the sd."""


class Series(NamedTuple):
    value: Floats  # standardised; or counts; or amounts, in units of the typical one
    cell: Integers  # where the signal is read; it never falls
    scale: Floats  # k
    distance: Floats  # from the previous observation, in typical steps
    family: int
    outliers: bool
    correlated: bool
    learns_correlation: bool
    origin: Floats  # proportional noise grows with |origin + unit g|
    unit: float
    censored: Floats  # −1 where the value is an upper bound, +1 a lower one; empty if none is
    callback: int = 0  # the address of the true log likelihood, if the rest only approximates it


class State(NamedTuple):
    """The noise's variables. Kernels update them in place."""

    parameters: Floats
    rung: Integers
    outlying: Integers
    tail: Floats  # λ: an offset is N(0, size λ)
    offset: Floats  # it counts only where the value is outlying
    beyond: Floats  # for each censored value, how far past its bound it lies


class Terms(NamedTuple):
    """What the likelihood needs of the state: e_i − carry e_(i−1) has variance factor v + extra."""

    value: Floats
    carry: Floats
    factor: Floats
    extra: Floats


def structure(series: Series) -> bool | None:
    """None for white noise, else True. Numba leaves out a branch only for an argument of None."""
    white = series.family in (FIXED, LEVEL) and not (series.outliers or series.correlated)
    return None if white and not series.censored.size else True


def needs_anchor(series: Series) -> bool:
    """Whether the working likelihood is an approximation, so that moves must be corrected."""
    return series.family >= PROPORTIONAL or bool(series.censored.size and not series.correlated)


@inlined
def rung_height(rung: int, phase: float) -> float:
    """The log variance on a rung."""
    return RUNG_HEIGHT * (rung - RUNGS // 2 + phase)


@inlined
def size_at(series: Series, i: Any, signal: float) -> float:
    return series.origin[i] + series.unit * signal


@inlined
def log_size(series: Series, i: Any, signal: float) -> float:
    return log(abs(size_at(series, i, signal)) + 1e-100)


@inlined
def has_tails(series: Series) -> bool:
    """Whether censored values are integrated out. Under correlated noise they are drawn instead."""
    return series.censored.size > 0 and not series.correlated


@inlined
def is_gaussian(series: Series) -> bool:
    """Whether the likelihood is Gaussian in the signal."""
    return series.family < PROPORTIONAL and series.callback == 0 and not has_tails(series)


@inlined
def level_at(series: Series, state: State, i: Any, signal: float) -> float:
    """v_i."""
    found = state.parameters
    if series.family == VARYING:
        return exp(rung_height(state.rung[i], found[PHASE]))
    if series.family == PROPORTIONAL:
        return found[FLOOR] + found[GAIN] * exp(found[POWER] * log_size(series, i, signal))
    return found[VARIANCE]


@routine
def fill_links(series: Series, correlation: float, carry: Floats, factor: Floats) -> None:
    """A negative φ alternates in sign, which cos(π distance) extends to any distance."""
    if series.family == GIVEN:
        for i in range(carry.size):
            carry[i], factor[i] = series.distance[i], series.scale[i] ** 2
        return
    scale, step = series.scale, 1.0 if series.family == FIXED else 1.0 - correlation**2
    carry[0], factor[0] = 0.0, scale[0] ** 2 / step
    log_decay = math.log(abs(correlation) + 1e-300)
    for i in range(1, scale.size):
        rho, distance = correlation, series.distance[i]
        if series.correlated and distance != 1.0:
            rho = exp(log_decay * distance)
            rho *= math.cos(math.pi * distance) if correlation < 0 else 1.0
        carry[i] = rho * scale[i] / scale[i - 1]
        factor[i] = (1.0 - rho * rho) * scale[i] ** 2 / step


@routine
def fill_levels(series: Series, state: State, signal: Floats, out: Floats) -> None:
    """v_i."""
    found = state.parameters
    if series.family == VARYING:
        for i in range(out.size):
            out[i] = exp(rung_height(state.rung[i], found[PHASE]))
    elif series.family == PROPORTIONAL:
        floor, gain, power = found[FLOOR], found[GAIN], found[POWER]
        for i in range(out.size):
            out[i] = floor + gain * exp(power * log_size(series, i, signal[i]))
    else:
        for i in range(out.size):
            out[i] = found[VARIANCE]


@routine
def add_beyond(series: Series, state: State, sign: float, out: Floats) -> None:
    """With a `sign` of 1, take each censored value from its bound to where it was last drawn."""
    count = 0
    for i in range(series.censored.size):
        if series.censored[i]:
            out[i] += sign * series.censored[i] * state.beyond[count]
            count += 1


@routine
def fill_terms(series: Series, state: State, out: Terms) -> None:
    """Outliers' offsets and censored values are integrated out, unless the noise is correlated."""
    fill_links(series, state.parameters[CORRELATION], out.carry, out.factor)
    for i in range(series.value.size):
        out.value[i], out.extra[i] = series.value[i], 0.0
        if state.outlying[i] and series.correlated:
            out.value[i] -= state.offset[i]
        elif state.outlying[i]:
            out.extra[i] = state.parameters[SIZE] * state.tail[i]
    if series.correlated:
        add_beyond(series, state, 1.0, out.value)


@inlined
def _log_normal(terms: Terms, signal: Floats, i: Any, before: Any, level: float) -> float:
    innovation = (
        terms.value[i] - signal[i] - terms.carry[i] * (terms.value[before] - signal[before])
    )
    variance = terms.factor[i] * level + terms.extra[i]
    return -0.5 * (log(variance) + innovation * innovation / variance)


@routine
def _log_linked(series: Series, found: Floats, signal: Floats, first: int, stop: int) -> float:
    total, unit, dispersion = 0.0, series.unit, found[DISPERSION]
    y, g, scale = series.value[first:stop], signal[first:stop], series.scale[first:stop]
    if series.family == POISSON:
        for i in range(g.size):
            total += y[i] * unit * g[i] - scale[i] * exp(min(unit * g[i], 600.0))
    elif series.family == NEGATIVE_BINOMIAL:
        size = 1.0 / dispersion
        for i in range(g.size):
            log_odds = unit * g[i] + log(scale[i] / size)
            total += y[i] * unit * g[i] - (y[i] + size) * log_add(0.0, log_odds)
    elif series.family == GAMMA:
        for i in range(g.size):
            total -= (y[i] / scale[i] * exp(min(-unit * g[i], 600.0)) + unit * g[i]) / dispersion
    elif series.family == TWEEDIE:
        below, above = found[POWER] - 1.0, 2.0 - found[POWER]
        for i in range(g.size):
            log_mean = unit * g[i] + log(scale[i])
            total -= y[i] * exp(min(-below * log_mean, 600.0)) / (below * dispersion)
            total -= exp(min(above * log_mean, 600.0)) / (above * dispersion)
    else:
        for i in range(g.size):
            total += log_share(y[i], scale[i], series.origin[first + i] + unit * g[i], dispersion)
    return total


@routine
def _log_censored(
    series: Series, state: State, terms: Terms, signal: Floats, first: int, stop: int
) -> float:
    total = 0.0
    for i in range(first, stop):
        variance = terms.factor[i] * level_at(series, state, i, signal[i]) + terms.extra[i]
        score = (signal[i] - terms.value[i]) / math.sqrt(variance)
        if series.censored[i]:
            total += log_normal_cdf(series.censored[i] * score)
        else:
            total -= 0.5 * (log(variance) + score * score)
    return total


@routine
def log_likelihood(
    series: Series, state: State, terms: Terms, signal: Floats, first: int, stop: int
) -> float:
    """The sum of the terms first..stop − 1, up to what does not depend on the signal.

    A callback gives the sum of all terms.
    """
    if series.callback:
        return call(series.callback, signal)
    found, total = state.parameters, 0.0
    if series.family >= POISSON:
        return _log_linked(series, found, signal, first, stop)
    if has_tails(series):
        return _log_censored(series, state, terms, signal, first, stop)
    for i in range(first, stop if series.family != PROPORTIONAL else first):
        level = found[VARIANCE]
        if series.family == VARYING:
            level = exp(rung_height(state.rung[i], found[PHASE]))
        total += _log_normal(terms, signal, np.uint64(i), np.uint64(max(i - 1, 0)), level)
    if series.family == PROPORTIONAL:
        floor, gain, power = found[FLOOR], found[GAIN], found[POWER]
        if first == 0 < stop:
            level = floor + gain * exp(power * log_size(series, np.uint64(0), signal[0]))
            total, first = _log_normal(terms, signal, np.uint64(0), np.uint64(0), level), 1
        for i in range(np.uint64(first), np.uint64(stop)):
            level = floor + gain * exp(power * log_size(series, i, signal[i]))
            total += _log_normal(terms, signal, i, i - np.uint64(1), level)
    return total
