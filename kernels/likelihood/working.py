"""The Gaussian working likelihood that the noise hands to a signal model.

With e = value − g, each e_i − carry_i e_(i−1) is N(0, variance_i). For Gaussian noise that is the
likelihood itself. For proportional noise, censored values and the families with a link it is an
approximation about an anchor, and a signal model corrects each move by a Metropolis step on the
`remainder`. So only the speed of mixing depends on the anchor.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from bayeslet.kernels.arrays import Floats
from bayeslet.kernels.compiling.decorators import inlined, kernel, routine
from bayeslet.kernels.likelihood.densities import amount_slopes, normal_cdf_slopes, share_slopes
from bayeslet.kernels.likelihood.series import (
    BINOMIAL,
    DISPERSION,
    FLOOR,
    GAIN,
    GAMMA,
    POISSON,
    POWER,
    PROPORTIONAL,
    VARIANCE,
    Series,
    State,
    Terms,
    fill_levels,
    fill_terms,
    has_tails,
    level_at,
    log_likelihood,
    size_at,
    structure,
)
from bayeslet.kernels.special.elementary import exp, log

_VAGUE = 0.5  # the sd, on the link's scale, from which a long tail needs proposals of its own
_LEAST_OF_A_BOUND = 0.02  # information, so that uncorrected moves do not stray far past it


class Anchor(NamedTuple):
    """Roughly the posterior mean and sd of the signal at each observation."""

    mean: Floats
    sd: Floats
    settled: bool  # until then moves are not corrected, and steps towards the data are limited
    corrected: bool = True  # whether they are afterwards; if not, the approximation is the model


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
def _slopes(out: Likelihood, i: int, linked: float) -> tuple[float, float]:
    """The score and the information of one value, on the scale of the link."""
    series, found = out.series, out.state.parameters
    y, scale, dispersion = series.value[i], series.scale[i], found[DISPERSION]
    if series.family == BINOMIAL:
        return share_slopes(y, scale, series.origin[i] + linked, dispersion)
    if series.family >= GAMMA:
        power = 2.0 if series.family == GAMMA else found[POWER]
        return amount_slopes(y, log(scale) + linked, dispersion, power)
    if series.family >= POISSON:
        mean = scale * exp(min(linked, 100.0))
        share = 1.0 / (1.0 + dispersion * mean)
        return share * (y - mean), share * mean
    level = level_at(series, out.state, i, linked)
    sd = math.sqrt(out.terms.factor[i] * level + out.terms.extra[i])
    score, information = normal_cdf_slopes(series.censored[i] * (linked - y) / sd)
    return series.censored[i] * score / sd, information / sd**2


@inlined
def _open_side(series: Series, i: int, linked: float) -> float:
    """Where the likelihood levels off: below a mean of 0, past a share of 0 or 1, past a bound."""
    if series.family == BINOMIAL:
        return math.copysign(1.0, series.origin[i] + linked)
    if series.family >= POISSON:
        return 0.0 if series.family == GAMMA else -1.0
    return series.censored[i]


@routine
def _approximate(out: Likelihood, anchor: Anchor, rng: np.random.Generator) -> None:
    """For values with a link, and censored ones: score and information, averaged over a point on
    each side of the anchor."""
    series, has_link = out.series, out.series.family >= POISSON
    unit = series.unit if has_link else 1.0
    least = 1e-12 if anchor.settled or has_link else _LEAST_OF_A_BOUND
    outwards = max(6.0 * rng.random() - 3.0, 0.0) if anchor.settled else 0.0
    outwards *= anchor.corrected
    for i in range(out.value.size):
        if not (has_link or series.censored[i]):
            continue
        centre, spread = unit * anchor.mean[i], unit * anchor.sd[i]
        centre += _open_side(series, i, centre) * outwards * max(spread - _VAGUE, 0.0)
        score = information = 0.0
        for side in (-1.0, 1.0):
            slope, curvature = _slopes(out, i, centre + side * spread)
            score += 0.5 * slope
            information += 0.5 * curvature
        information = max(information, least if anchor.settled else 0.5 * abs(score) + least)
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
    if series.family == PROPORTIONAL:
        _approximate_proportional(out, anchor, rng)
    elif series.family < PROPORTIONAL:
        fill_levels(series, out.state, anchor.mean, out.variance)
        for i in range(out.value.size):
            out.value[i] = terms.value[i]
            out.variance[i] = terms.factor[i] * out.variance[i] + terms.extra[i]
    if series.family >= POISSON or has_tails(series):
        _approximate(out, anchor, rng)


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
