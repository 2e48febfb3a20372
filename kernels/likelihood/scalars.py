"""Updates of the noise's scalar parameters. Variances are in units of the typical one.

    variance ~ IG(1, 1/4)          (φ + 1) / 2 ~ Beta(4, 4)
    floor ~ IG(1/2, 1/500)         log gain ~ N(0, 2.5²)          power ~ U(1, 2)

The floor's prior vanishes at 0, so that exact zeros in the data cannot pull it there. φ's
keeps it from 1, where the noise could stand in for any signal.
"""

import math

from bayeslet.kernels.arrays import Floats, Generator
from bayeslet.kernels.compiling.decorators import routine
from bayeslet.kernels.likelihood.series import (
    CORRELATION,
    FLOOR,
    GAIN,
    POWER,
    VARIANCE,
    Series,
    State,
    fill_links,
)
from bayeslet.kernels.special.elementary import exp, log
from bayeslet.kernels.special.random import accepts, any_step

VARIANCE_PRIOR = 1.0, 0.25
FLOOR_PRIOR = 0.5, 0.002
GAIN_PRIOR = 0.0, 2.5
CORRELATION_PRIOR = 4.0, 4.0


@routine
def update_variance(squares: Floats, state: State, rng: Generator) -> None:
    total = 0.0
    for i in range(squares.size):
        total += squares[i]
    shape, scale = VARIANCE_PRIOR[0] + 0.5 * squares.size, VARIANCE_PRIOR[1] + 0.5 * total
    state.parameters[VARIANCE] = scale / rng.standard_gamma(shape)


@routine
def _log_growth(squares: Floats, sizes: Floats, floor: float, gain: float, power: float) -> float:
    """The log density of log floor, log gain and the power."""
    total = 0.0
    for i in range(squares.size):
        variance = floor + gain * exp(power * sizes[i])
        total += log(variance) + squares[i] / variance
    prior = -FLOOR_PRIOR[0] * math.log(floor) - FLOOR_PRIOR[1] / floor
    return prior - 0.5 * (total + ((math.log(gain) - GAIN_PRIOR[0]) / GAIN_PRIOR[1]) ** 2)


@routine
def update_growth(squares: Floats, sizes: Floats, state: State, rng: Generator) -> None:
    """`sizes` holds log |f|. Steps are in floor + gain, in floor / gain and in the power."""
    found, fine = state.parameters, 2.0 / math.sqrt(squares.size + 4)
    current = _log_growth(squares, sizes, found[FLOOR], found[GAIN], found[POWER])
    for move in range(4):
        total, odds, power = found[FLOOR] + found[GAIN], found[FLOOR] / found[GAIN], found[POWER]
        step = any_step(rng, fine, 2.0)
        if move == 0:
            total *= math.exp(step)
        if move >= 2:
            odds *= math.exp(step)
        if move % 2:
            power += step * rng.random() / 2
        if not 1.0 < power < 2.0:
            continue
        floor, gain = total * odds / (1.0 + odds), total / (1.0 + odds)
        proposed = _log_growth(squares, sizes, floor, gain, power)
        if accepts(rng, proposed - current):
            found[FLOOR], found[GAIN], found[POWER], current = floor, gain, power, proposed


@routine
def _log_correlated(
    series: Series, error: Floats, level: Floats, correlation: float, scratch: Floats
) -> float:
    carry, factor = scratch[0], scratch[1]
    fill_links(series, correlation, carry, factor)
    total = log(factor[0]) + error[0] ** 2 / (factor[0] * level[0])
    for i in range(error.size - 1):
        innovation = error[i + 1] - carry[i + 1] * error[i]
        total += log(factor[i + 1]) + innovation**2 / (factor[i + 1] * level[i + 1])
    above, below = CORRELATION_PRIOR
    return above * math.log1p(correlation) + below * math.log1p(-correlation) - 0.5 * total


@routine
def update_correlation(
    series: Series, error: Floats, level: Floats, state: State, scratch: Floats, rng: Generator
) -> None:
    """Steps in atanh φ."""
    found = state.parameters
    current = _log_correlated(series, error, level, found[CORRELATION], scratch)
    for _ in range(2):
        step = any_step(rng, 2.0 / math.sqrt(error.size + 16), 0.7)
        correlation = math.tanh(math.atanh(found[CORRELATION]) + step)
        proposed = _log_correlated(series, error, level, correlation, scratch)
        if accepts(rng, proposed - current):
            found[CORRELATION], current = correlation, proposed
