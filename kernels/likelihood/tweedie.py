"""Tweedie's density: that of a Poisson number of Gamma amounts, with the variance φ mean^p.

For y > 0 it is a sum over that number, whose terms fall away on both sides of a peak (Dunn and
Smyth, Series evaluation of Tweedie exponential dispersion model densities, 2005).
"""

import math

import numpy as np

from bayeslet.kernels.arrays import Floats
from bayeslet.kernels.compiling.decorators import inlined, kernel, routine
from bayeslet.kernels.special.elementary import exp, log

_TABLED = 32  # terms, whose gamma functions all values share
_NEGLIGIBLE = -30.0  # a term's log, beside the peak's
_STEPS_A_WIDTH = 1.5  # so many terms for each sd of a wide peak give its sum to the last digit


@inlined
def _log_divisor(number: float, shape: float) -> float:
    return math.lgamma(number + 1.0) + math.lgamma(number * shape)


@routine
def _log_sum(slope: float, peak: float, shape: float, divisors: Floats) -> float:
    """Of exp(slope × j) / (j! Γ(shape × j)), over j = 1, 2, 3..."""
    centre = max(np.rint(peak), 1.0)
    stride = max(np.floor(math.sqrt(peak / (1.0 + shape)) / _STEPS_A_WIDTH), 1.0)
    tabled = min(divisors.size, _TABLED)
    top, total = slope * centre - _log_divisor(centre, shape), 1.0
    for step in (-stride, stride):
        number, term = centre + step, 0.0
        while number >= 1 and term > _NEGLIGIBLE:
            divisor = divisors[int(number)] if number < tabled else _log_divisor(number, shape)
            term = slope * number - divisor - top
            total += exp(term)
            number += step
    return top + log(total * stride)


@routine
def fill_log_densities(
    amounts: Floats, log_means: Floats, dispersion: float, power: float, table: Floats, out: Floats
) -> None:
    """At 0 it is the log of a probability. `table` is scratch."""
    below, above = power - 1.0, 2.0 - power
    shape = above / below
    for number in range(1, min(table.size, _TABLED)):
        table[number] = _log_divisor(float(number), shape)
    offset = -shape * math.log(below * dispersion) - math.log(above * dispersion)
    for i in range(amounts.size):
        out[i] = -exp(min(above * log_means[i], 600.0)) / (above * dispersion)
        if amounts[i] > 0:
            log_amount = log(amounts[i])
            peak = exp(above * log_amount) / (above * dispersion)
            out[i] += _log_sum(shape * log_amount + offset, peak, shape, table) - log_amount
            out[i] -= amounts[i] * exp(min(-below * log_means[i], 600.0)) / (below * dispersion)


@kernel
def log_densities(amounts: Floats, log_means: Floats, dispersion: Floats, power: Floats) -> Floats:
    """For a row of means, a dispersion and a power in each draw."""
    out, table = np.empty(log_means.shape), np.empty(_TABLED)
    for row in range(len(out)):
        fill_log_densities(amounts, log_means[row], dispersion[row], power[row], table, out[row])
    return out
