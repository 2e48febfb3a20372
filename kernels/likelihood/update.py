"""One sweep over the noise's variables, given the signal at the observations."""

from typing import Any, NamedTuple

import numpy as np

from bayeslet.kernels.arrays import Floats
from bayeslet.kernels.compiling.decorators import kernel
from bayeslet.kernels.likelihood.censored import update_censored
from bayeslet.kernels.likelihood.dispersion import update_dispersion
from bayeslet.kernels.likelihood.outliers import update_outliers
from bayeslet.kernels.likelihood.scalars import (
    update_correlation,
    update_growth,
    update_variance,
)
from bayeslet.kernels.likelihood.series import (
    CORRELATION,
    LEVEL,
    POISSON,
    PROPORTIONAL,
    RUNGS,
    VARYING,
    Series,
    State,
    fill_levels,
    fill_links,
    fill_terms,
    log_likelihood,
    log_size,
)
from bayeslet.kernels.likelihood.varying import update_ladder
from bayeslet.kernels.likelihood.working import Anchor, new_likelihood


class Noise(NamedTuple):
    """All that a sampler needs of the data and their noise."""

    series: Series
    state: State
    anchor: Anchor
    signal: Floats  # at the observations; a sampler keeps it current


@kernel
def update_noise(series: Series, state: State, signal: Floats, rng: np.random.Generator) -> None:
    """Censored values and offsets come first, since the signal may have been drawn with them
    integrated out."""
    count, family = signal.size, series.family
    space = np.empty((5, count))
    carry, factor, error, level, work = space[0], space[1], space[2], space[3], space[4]
    if family > POISSON:
        update_dispersion(series, state, signal, space, rng)
    if family >= POISSON:
        return

    for i in range(count):
        error[i] = series.value[i] - signal[i] - state.outlying[i] * state.offset[i]
    fill_levels(series, state, signal, level)
    fill_links(series, state.parameters[CORRELATION], carry, factor)
    for i in range(count):
        work[i] = factor[i] * level[i]
    if series.censored.size:
        update_censored(series, state, error, carry, work, rng)
    if series.outliers:
        update_outliers(error, carry, work, state, rng)
    if series.learns_correlation:
        update_correlation(series, error, level, state, space, rng)
        fill_links(series, state.parameters[CORRELATION], carry, factor)

    for i in range(count):
        work[i] = (error[i] - carry[i] * error[i - 1]) ** 2 / factor[i]
    if family == LEVEL:
        update_variance(work, state, rng)
    elif family == VARYING:
        update_ladder(work, state, np.empty((count + 1, RUNGS + 2)), rng)
    elif family == PROPORTIONAL:
        for i in range(count):
            level[i] = log_size(series, i, signal[i])
        update_growth(work, level, state, rng)


@kernel
def log_density(noise: Noise) -> float:
    """The log likelihood, up to what does not depend on the signal."""
    terms = new_likelihood(noise.series, noise.state).terms
    fill_terms(noise.series, noise.state, terms)
    first: Any = np.int64(0)  # for a literal, Numba would compile `log_likelihood` again
    return log_likelihood(noise.series, noise.state, terms, noise.signal, first, noise.signal.size)
