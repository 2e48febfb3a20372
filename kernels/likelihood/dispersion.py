"""Updates of how widely counts, amounts and shares scatter about their means.

    log dispersion ~ N(−2, 2²)        Tweedie's power ~ U(1.1, 1.9)

Amounts are in units of the typical one. For a share the prior is that of dispersion × (the mean
number of trials − 1), which is about the variance's excess over the binomial's. A power nearer to 1
would take rounded amounts for counts.
"""

import math

from bayeslet.kernels.arrays import Floats, Generator
from bayeslet.kernels.compiling.decorators import routine
from bayeslet.kernels.likelihood.densities import log_share
from bayeslet.kernels.likelihood.series import (
    BINOMIAL,
    DISPERSION,
    GAMMA,
    NEGATIVE_BINOMIAL,
    POWER,
    TWEEDIE,
    Series,
    State,
)
from bayeslet.kernels.likelihood.tweedie import fill_log_densities
from bayeslet.kernels.special.elementary import exp, log
from bayeslet.kernels.special.random import accepts, any_step
from bayeslet.kernels.special.rising import log_rising

DISPERSION_PRIOR = -2.0, 2.0
POWERS = 1.1, 1.9
LEAST = 1e-12  # dispersion; values without noise would drive it below the rounding error


@routine
def _log_counts(counts: Floats, log_means: Floats, dispersion: float) -> float:
    size, total = 1.0 / dispersion, 0.0
    for i in range(counts.size):
        total -= (counts[i] + size) * log(1.0 + dispersion * exp(min(log_means[i], 600.0)))
    for i in range(counts.size):
        if counts[i] > 1:
            total += log_rising(size, counts[i])
    return total


@routine
def _log_gammas(amounts: Floats, log_means: Floats, dispersion: float) -> float:
    shape, total = 1.0 / dispersion, 0.0
    for i in range(amounts.size):
        log_ratio = log(amounts[i]) - log_means[i]
        total += log_ratio - exp(min(log_ratio, 600.0))
    return shape * total + amounts.size * (shape * math.log(shape) - math.lgamma(shape))


@routine
def _log_likelihood(series: Series, space: Floats, dispersion: float, power: float) -> float:
    """Up to what depends on neither parameter. Row 0 of `space` holds the log means or log odds."""
    y, linked, terms, total = series.value, space[0], space[1], 0.0
    if series.family == NEGATIVE_BINOMIAL:
        return _log_counts(y, linked, dispersion)
    if series.family == GAMMA:
        return _log_gammas(y, linked, dispersion)
    if series.family == TWEEDIE:
        fill_log_densities(y, linked, dispersion, power, space[2], terms)
        for i in range(y.size):
            total += terms[i]
        return total
    for i in range(y.size):
        total += log_share(y[i], series.scale[i], linked[i], dispersion)
        total -= log_rising(1.0 / dispersion, series.scale[i])
    return total


@routine
def _mean_where_positive(values: Floats, amounts: Floats) -> float:
    total, count = 0.0, 1e-9
    for i in range(amounts.size):
        total += values[i] * (amounts[i] > 0)
        count += amounts[i] > 0
    return total / count


@routine
def update_dispersion(
    series: Series, state: State, signal: Floats, space: Floats, rng: Generator
) -> None:
    """Steps in the log dispersion, a wide one and a narrow one. `space` is three rows of scratch.

    Those in Tweedie's power hold the chance of a 0 at a typical mean, which the data pin down.
    """
    found, family, count = state.parameters, series.family, signal.size
    linked, others = space[0], 0.0 if family == BINOMIAL else 1.0
    for i in range(count):
        origin = series.origin[i] if family == BINOMIAL else log(series.scale[i])
        linked[i] = origin + series.unit * signal[i]
        others += (family == BINOMIAL) * (series.scale[i] - 1.0) / count
    if not others:  # single trials cannot be overdispersed
        return
    centre, fine = DISPERSION_PRIOR[0] - math.log(others), 3.0 / math.sqrt(count + 9)
    typical, current = _mean_where_positive(linked, series.value), -math.inf
    for move in range(5 if family == TWEEDIE else 3):  # the first only finds where the chain is
        dispersion, power = found[DISPERSION], found[POWER]
        if 0 < move < 3:
            dispersion *= math.exp(any_step(rng, 0.5 * fine, 3.0 if move == 1 else 2.0 * fine))
        elif move:
            step = any_step(rng, 0.1 * fine, fine)
            if not POWERS[0] < power + step < POWERS[1]:
                continue
            dispersion *= (2.0 - power) / (2.0 - power - step) * math.exp(-step * typical)
            power += step
        proposed = _log_likelihood(series, space, dispersion, power)
        proposed -= 0.5 * ((math.log(dispersion) - centre) / DISPERSION_PRIOR[1]) ** 2
        if not move or (dispersion > LEAST and accepts(rng, proposed - current)):
            found[DISPERSION], found[POWER], current = dispersion, power, proposed
