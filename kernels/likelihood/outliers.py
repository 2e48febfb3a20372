"""Outliers: a share of the values has an offset, from Student's t with 2 degrees of freedom.

    outlying ~ Bernoulli(share)     offset ~ N(0, size λ)     λ ~ IG(1, 1)
    share ~ Beta(1, 19)             size ~ IG(3, 75), in units of the typical variance

The heavy tail lets one wild value stand beside mild ones.
"""

import math

import numpy as np

from bayeslet.kernels.arrays import Floats
from bayeslet.kernels.compiling.decorators import routine
from bayeslet.kernels.likelihood.series import SHARE, SIZE, State
from bayeslet.kernels.special.elementary import exp

SHARE_PRIOR = 1.0, 19.0
SIZE_PRIOR = 3.0, 75.0


@routine
def update_outliers(
    error: Floats, carry: Floats, variance: Floats, state: State, rng: np.random.Generator
) -> None:
    """Each flag is drawn with its offset integrated out. `error` is kept free of offsets."""
    found, last = state.parameters, error.size - 1
    size, odds = found[SIZE], found[SHARE] / (1.0 - found[SHARE])
    count, squares = 0, 0.0
    for i in range(last + 1):
        raw = error[i] + state.outlying[i] * state.offset[i]
        precision = 1.0 / variance[i]
        pull = precision * carry[i] * error[i - 1]
        if i < last:
            precision += carry[i + 1] ** 2 / variance[i + 1]
            pull += carry[i + 1] * error[i + 1] / variance[i + 1]
        surprise = raw - pull / precision
        lost = 1.0 / (1.0 + size * state.tail[i] * precision)
        against = exp(-0.5 * surprise**2 * precision * (1.0 - lost))
        favour = odds * math.sqrt(lost)
        state.outlying[i] = rng.random() * (against + favour) < favour
        error[i] = raw
        if state.outlying[i]:
            sd = math.sqrt((1.0 - lost) / precision)
            state.offset[i] = offset = (1.0 - lost) * surprise + sd * rng.standard_normal()
            state.tail[i] = (1.0 + 0.5 * offset**2 / size) / rng.standard_gamma(1.5)
            error[i] -= offset
            count, squares = count + 1, squares + offset**2 / state.tail[i]
    flagged = rng.standard_gamma(SHARE_PRIOR[0] + count)
    found[SHARE] = flagged / (flagged + rng.standard_gamma(SHARE_PRIOR[1] + last + 1 - count))
    found[SIZE] = (SIZE_PRIOR[1] + 0.5 * squares) / rng.standard_gamma(SIZE_PRIOR[0] + 0.5 * count)
    for i in range(last + 1):
        if not state.outlying[i]:
            state.tail[i] = 1.0 / rng.standard_exponential()
            state.offset[i] = math.sqrt(found[SIZE] * state.tail[i]) * rng.standard_normal()
