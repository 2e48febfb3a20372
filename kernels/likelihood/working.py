"""The Gaussian working likelihood that the noise hands to a signal model.

With e = value − g, each e_i − carry_i e_(i−1) is N(0, variance_i). For Gaussian noise that is the
likelihood itself. For counts and proportional noise it is an approximation about an anchor, and a
signal model corrects each move by a Metropolis step on the `remainder`. So only the speed of
mixing depends on the anchor.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from bayeslet.kernels.arrays import Floats
from bayeslet.kernels.compiling.decorators import kernel, routine
from bayeslet.kernels.likelihood.series import (
    DISPERSION,
    FLOOR,
    GAIN,
    POISSON,
    POWER,
    PROPORTIONAL,
    VARIANCE,
    Series,
    State,
    Terms,
    fill_levels,
    fill_terms,
    log_likelihood,
    size_at,
    structure,
)
from bayeslet.kernels.special.elementary import exp, log

_VAGUE = 0.5  # the sd of a log mean from which its long lower tail needs proposals of its own


class Anchor(NamedTuple):
    """Roughly the posterior mean and sd of the signal at each observation."""

    mean: Floats
    sd: Floats
    settled: bool  # until then moves are not corrected, and steps towards the data are limited


class Likelihood(NamedTuple):
    series: Series
    state: State
    terms: Terms
    value: Floats
    carry: Floats
    variance: Floats


@kernel
def new_likelihood(series: Series, state: State) -> Likelihood:
    """Space for `refresh` to fill."""
    space = np.zeros((6, series.value.size))
    terms = Terms(space[0], space[1], space[2], space[3])
    return Likelihood(series, state, terms, space[4], terms.carry, space[5])


@routine
def _approximate_counts(out: Likelihood, anchor: Anchor, rng: np.random.Generator) -> None:
    """Score and information, averaged over a point on each side of the anchor."""
    series, unit = out.series, out.series.unit
    dispersion = 0.0 if series.family == POISSON else out.state.parameters[DISPERSION]
    lowered = max(6.0 * rng.random() - 3.0, 0.0) if anchor.settled else 0.0
    for i in range(out.value.size):
        spread = unit * anchor.sd[i]
        centre = unit * anchor.mean[i] - lowered * max(spread - _VAGUE, 0.0)
        score = information = 0.0
        for side in (-1.0, 1.0):
            mean = series.scale[i] * exp(min(centre + side * spread, 100.0))
            share = 0.5 / (1.0 + dispersion * mean)
            score += share * (series.value[i] - mean)
            information += share * mean
        information = max(information, 1e-12 if anchor.settled else 0.5 * score + 1e-12)
        out.value[i] = (centre + score / information) / unit
        out.variance[i] = 1.0 / (information * unit * unit)


@routine
def _approximate_proportional(out: Likelihood, anchor: Anchor, rng: np.random.Generator) -> None:
    """Plug in the variance at the anchor, or the larger one where the anchor is unsure.

    Half the time also follow the variance's gradient, which is better near the anchor and worse far
    from it. Sometimes, beside a jump, take the variance of its high side.
    """
    series, terms, found = out.series, out.terms, out.state.parameters
    last, pull, choice = out.value.size - 1, 0.0, rng.random()
    matched, radius = choice < 0.5, int(max(8.0 * choice - 5.0, 0.0))
    for i in range(last, -1, -1):
        size = size_at(series, i, anchor.mean[i])
        outer = abs(size) + 0.5 * series.unit * anchor.sd[i]
        for near in range(max(i - radius, 0), min(i + radius, last) + 1):
            beside = abs(size_at(series, near, anchor.mean[near]))
            outer = beside if beside > 1.5 * outer else outer
        grown = found[GAIN] * exp(found[POWER] * log(outer + 1e-100))
        variance = terms.factor[i] * (found[FLOOR] + grown) + terms.extra[i]
        reach = size + math.copysign(series.unit * anchor.sd[i] + 1e-100, size)
        slope = terms.factor[i] * grown * found[POWER] * series.unit / (reach * variance)
        slope *= matched
        innovation = terms.value[i] - anchor.mean[i]
        if i:
            innovation -= terms.carry[i] * (terms.value[i - 1] - anchor.mean[i - 1])
        surprise = min((innovation**2 + anchor.sd[i] ** 2) / variance, 16.0) - 1.0
        pull = 0.5 * slope * surprise + (terms.carry[i + 1] * pull if i < last else 0.0)
        information = 0.5 * (slope / (1.0 + (terms.carry[i] != 0.0))) ** 2
        out.variance[i] = 1.0 / (1.0 / variance + information)
        out.value[i] = out.variance[i] * (innovation / variance + pull)
    error = 0.0
    for i in range(last + 1):
        error = out.value[i] + terms.carry[i] * error
        out.value[i] = anchor.mean[i] + error


@kernel
def refresh(out: Likelihood, anchor: Anchor, rng: np.random.Generator) -> None:
    """Bring the working likelihood up to date with the noise's state."""
    series, terms = out.series, out.terms
    fill_terms(series, out.state, terms)
    if series.family >= POISSON:
        _approximate_counts(out, anchor, rng)
    elif series.family == PROPORTIONAL:
        _approximate_proportional(out, anchor, rng)
    else:
        fill_levels(series, out.state, anchor.mean, out.variance)
        for i in range(out.value.size):
            out.value[i] = terms.value[i]
            out.variance[i] = terms.factor[i] * out.variance[i] + terms.extra[i]


@routine
def remainder(found: Likelihood, signal: Floats, first: int, stop: int) -> float:
    """The log likelihood less the working one, over the terms that signal[first:stop] enters."""
    stop = min(stop + found.series.correlated, signal.size)
    total = log_likelihood(found.series, found.state, found.terms, signal, first, stop)
    value, g, variance = found.value[first:stop], signal[first:stop], found.variance[first:stop]
    if not found.series.correlated:
        for i in range(g.size):
            total += 0.5 * (value[i] - g[i]) ** 2 / variance[i]
        return total
    before = found.value[first - 1] - signal[first - 1] if first else 0.0
    for i in range(g.size):
        error = value[i] - g[i]
        total += 0.5 * (error - found.carry[first + i] * before) ** 2 / variance[i]
        before = error
    return total


@kernel
def whole_remainder(found: Likelihood, signal: Floats) -> float:
    first: Any = np.int64(0)  # for a literal, Numba would compile `remainder` again
    return remainder(found, signal, first, signal.size)


def working_likelihood(
    series: Series, state: State, anchor: Anchor, rng: np.random.Generator
) -> Likelihood:
    """For a sampler in Python. White noise is spared the compiling of the other kinds."""
    if structure(series):
        found = new_likelihood(series, state)
        refresh(found, anchor, rng)
        return found
    zeros, factor = np.zeros(series.value.size), series.scale**2
    terms = Terms(series.value, zeros, factor, zeros)
    return Likelihood(
        series, state, terms, series.value, zeros, factor * state.parameters[VARIANCE]
    )


@kernel
def add_auxiliary_data(
    value: Floats,
    carry: Floats,
    variance: Floats,
    signal: Floats,
    strength: float,
    rng: np.random.Generator,
) -> None:
    """Add to a working likelihood data about the current signal, so many times as precise.

    The signal then moves little, so that a move of the whole series can still be accepted.
    """
    noise = 0.0
    for i in range(signal.size):
        noise = carry[i] * noise + math.sqrt(strength * variance[i]) * rng.standard_normal()
        value[i] = signal[i] + (value[i] - signal[i] + noise) / (1.0 + strength)
        variance[i] /= 1.0 + strength
