"""`refresh` and `update_noise` for white noise alone, which spare a first fit the other kinds."""

import numpy as np

from bayeslet.kernels.arrays import Floats
from bayeslet.kernels.compiling.decorators import kernel, routine
from bayeslet.kernels.likelihood.scalars import update_variance
from bayeslet.kernels.likelihood.series import LEVEL, VARIANCE, Series, State
from bayeslet.kernels.likelihood.working import Likelihood


@routine
def refresh_white(out: Likelihood) -> None:
    """The carries and the extra variances stay at zero."""
    series, terms = out.series, out.terms
    for i in range(out.value.size):
        out.value[i] = terms.value[i] = series.value[i]
        terms.factor[i] = series.scale[i] ** 2
        out.variance[i] = terms.factor[i] * out.state.parameters[VARIANCE]


@kernel
def update_white(series: Series, state: State, signal: Floats, rng: np.random.Generator) -> None:
    if series.family == LEVEL:
        squares = np.empty(signal.size)
        for i in range(signal.size):
            squares[i] = (series.value[i] - signal[i]) ** 2 / series.scale[i] ** 2
        update_variance(squares, state, rng)
