"""Censored values, each drawn from the normal tail beyond its bound."""

import math

from bayeslet.kernels.arrays import Floats, Generator
from bayeslet.kernels.compiling.decorators import routine
from bayeslet.kernels.likelihood.series import SIZE, Series, State, add_beyond
from bayeslet.kernels.special.random import normal_excess


@routine
def update_censored(
    series: Series, state: State, error: Floats, carry: Floats, variance: Floats, rng: Generator
) -> None:
    """`error` comes in at the bounds and leaves at the draws, both times free of offsets.

    Under correlated noise a value is drawn given its neighbours and its offset. Otherwise its
    offset is integrated out, so `update_outliers` must follow.
    """
    add_beyond(series, state, 1.0, error)
    count, last = 0, error.size - 1
    for i in range(last + 1):
        side = series.censored[i]
        if not side:
            continue
        precision = 1.0 / variance[i]
        pull = precision * carry[i] * error[i - 1]
        if i < last:
            precision += carry[i + 1] ** 2 / variance[i + 1]
            pull += carry[i + 1] * error[i + 1] / variance[i + 1]
        mean, sd = pull / precision, math.sqrt(1.0 / precision)
        if state.outlying[i] and not series.correlated:
            mean = -state.offset[i]
            sd = math.sqrt(variance[i] + state.parameters[SIZE] * state.tail[i])
        at_bound = error[i] - side * state.beyond[count]
        state.beyond[count] = sd * normal_excess(rng, side * (at_bound - mean) / sd)
        error[i] = at_bound + side * state.beyond[count]
        count += 1
