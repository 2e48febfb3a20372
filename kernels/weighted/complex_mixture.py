"""The complex mixture against a weighted likelihood of the real values.

The signal is the real part of the synthesis. For a sweep, each level's columns are turned by the
Cholesky factor of C_j, which leaves a coefficient's two parts independent, with variance z v.
"""

import math
from typing import NamedTuple

import numpy as np

from bayeslet.kernels.arrays import Floats, Generator
from bayeslet.kernels.compiling.decorators import kernel, routine
from bayeslet.kernels.likelihood.update import Noise, update_noise
from bayeslet.kernels.likelihood.working import new_likelihood
from bayeslet.kernels.shrinkage.complex_mixture import Prior, draw_gig, draw_inverse_wishart
from bayeslet.kernels.weighted.columns import Columns, combine
from bayeslet.kernels.weighted.regression import Choices, Regression
from bayeslet.kernels.weighted.sweep import new_choices, new_regression, update_coefficients


class State(NamedTuple):
    coefficients: Floats  # z θ, and then the scaling coefficients
    mixing: Floats  # v
    weight: Floats  # ε
    shape: Floats  # C_j, as rows of real variance, slope and residual variance


@routine
def _decorrelate(columns: Columns, state: State, turned: Regression, choices: Choices) -> None:
    """Fill in the turned columns and coefficients, and offer each z its other value."""
    edges, scaling = columns.edges, state.weight.size
    for j in range(scaling + 1):
        real = rest = 1.0
        slope = log_odds = 0.0
        if j < scaling:
            real, rest = math.sqrt(state.shape[0, j]), math.sqrt(state.shape[2, j])
            slope, log_odds = state.shape[1, j], math.log(state.weight[j] / (1 - state.weight[j]))
        old, new = columns.values, turned.columns.values
        for i in range(np.uint64(columns.place[edges[j]]), np.uint64(columns.place[edges[j + 1]])):
            new[0, i], new[1, i] = real * (old[0, i] + slope * old[1, i]), rest * old[1, i]
        for k in range(edges[j], edges[j + 1]):
            x, y = state.coefficients[k, 0], state.coefficients[k, 1]
            turned.coefficients[k, 0], turned.coefficients[k, 1] = x / real, (y - slope * x) / rest
            if j < scaling:
                slab = state.mixing[k]
                choices.variance[k], choices.other[k] = (slab, 0.0) if x != 0 else (0.0, slab)
                choices.log_odds[k] = -log_odds if x != 0 else log_odds


@routine
def _update_level(
    prior: Prior, state: State, j: int, first: int, stop: int, turned: Floats, rng: Generator
) -> None:
    """Turn the coefficients back, and draw v, ε and C."""
    real = math.sqrt(state.shape[0, j])
    slope = state.shape[1, j]
    rest = math.sqrt(state.shape[2, j])
    scale, count = prior.wishart_scale[j], 0
    xx, xy, yy = scale[0, 0], scale[0, 1], scale[1, 1]
    for k in range(first, stop):
        x = state.coefficients[k, 0] = real * turned[k, 0]
        y = state.coefficients[k, 1] = slope * x + rest * turned[k, 1]
        if x == 0:
            state.mixing[k] = 8.0 * rng.standard_exponential() + 4.0 * rng.standard_normal() ** 2
            continue
        v = state.mixing[k] = draw_gig(turned[k, 0] ** 2 + turned[k, 1] ** 2, rng)
        xx, xy, yy, count = xx + x * x / v, xy + x * y / v, yy + y * y / v, count + 1
    state.weight[j] = rng.beta(1.0 + count, 1.0 + stop - first - count)
    drawn = draw_inverse_wishart(xx, xy, yy, prior.wishart_degrees + count, rng)
    state.shape[0, j], state.shape[1, j], state.shape[2, j] = drawn


@kernel
def advance(
    columns: Columns,
    prior: Prior,
    scaling_variance: float,
    state: State,
    noise: Noise,
    sweeps: int,
    rng: Generator,
) -> None:
    """Sweeps over the model and the noise, in place."""
    first, stop, place, values, edges, taps = columns
    working, levels = new_likelihood(noise.series, noise.state), state.weight.size
    turned = Columns(first, stop, place, np.empty_like(values), edges, taps)
    regression = new_regression(turned, np.empty_like(state.coefficients), noise)
    choices = new_choices(edges, np.empty(0, np.int64), scaling_variance)
    for _ in range(sweeps):
        _decorrelate(columns, state, regression, choices)
        update_coefficients(regression, choices, working, noise.anchor, rng)
        for j in range(levels):
            _update_level(prior, state, j, edges[j], edges[j + 1], regression.coefficients, rng)
        for k in range(edges[-2], edges[-1]):
            state.coefficients[k, 0] = regression.coefficients[k, 0]
        combine(columns, state.coefficients, noise.signal)
        update_noise(noise.series, noise.state, noise.signal, rng)
