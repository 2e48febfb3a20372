"""The caravan prior against a weighted likelihood.

Besides the shared sweep, each level gets the moves of `kernels.caravan`, which need independent
noise. With Q the level's precision matrix and D the diagonal of its absolute row sums, an auxiliary
ξ ~ N((D − Q) β, D − Q) leaves the coefficients independent, with precisions D. Unlike imputing up
to the best precision anywhere, this follows the local one.

Each β also has a weak factor exp(−ridge β² / 2). The prior has no moments, so without it a
coefficient inside a gap would have none either.
"""

import math
from typing import NamedTuple

import numpy as np

from bayeslet.kernels.arrays import Floats, Generator, Integers
from bayeslet.kernels.caravan import blocks, gibbs, sites, smoothness, tail
from bayeslet.kernels.caravan.density import (
    SMOOTHNESS,
    TAIL,
    Level,
    Prior,
    fill_likelihood,
    local_term,
)
from bayeslet.kernels.caravan.smoothness import FLOOR, KNOTS, MEAN, PEAK
from bayeslet.kernels.caravan.sweep import State, given_energy
from bayeslet.kernels.compiling.decorators import inlined, kernel, routine
from bayeslet.kernels.likelihood.update import Noise, update_noise
from bayeslet.kernels.likelihood.working import Likelihood, new_likelihood
from bayeslet.kernels.special.elementary import exp, log
from bayeslet.kernels.weighted.columns import Columns, combine, dot, overlap
from bayeslet.kernels.weighted.regression import Choices, Regression, accept_or_undo, move_to
from bayeslet.kernels.weighted.sweep import new_choices, new_regression, update_coefficients

_MOVES = 8


class Layout(NamedTuple):
    ridge: Floats  # by level
    pairs: Integers  # the coefficients of one level whose columns overlap, level by level
    pair_edges: Integers


def layout_of(columns: Columns, ridge: Floats) -> Layout:
    pairs = []
    for start, stop in zip(columns.edges[:-2], columns.edges[1:-1], strict=True):
        order = start + np.argsort(columns.first[start:stop], kind="stable")
        index = np.arange(order.size)
        later = np.maximum(
            np.searchsorted(columns.first[order], columns.stop[order]) - index - 1, 0
        )
        others = np.arange(later.sum()) + np.repeat(index + 1 - later.cumsum() + later, later)
        pairs.append(np.column_stack([np.repeat(order, later), order[others]]))
    return Layout(ridge, np.concatenate(pairs), np.cumsum([0, *map(len, pairs)]))


@inlined
def sd_of(log_variance: float) -> float:
    return exp(0.5 * min(log_variance, 300.0))


@routine
def _propose_variances(
    state: State,
    j: int,
    first: int,
    stop: int,
    ridge: float,
    choices: Choices,
    steps: Floats,
    rng: Generator,
) -> None:
    """The other variance comes from a step of log τ."""
    for k in range(first, stop):
        steps[k] = 7.0 * rng.standard_normal()
    for k in range(np.uint64(first), np.uint64(stop)):
        local, total = state.log_local[k], state.log_chain[k] + state.log_local[k]
        now, other = sd_of(total) ** 2, sd_of(total + steps[k]) ** 2
        choices.variance[k], choices.other[k] = now / (1 + ridge * now), other / (1 + ridge * other)
        gain = state.tail[j] * (local_term(local) - local_term(local + steps[k]))
        choices.log_odds[k] = gain + 0.5 * log((1 + ridge * now) / (1 + ridge * other))
        choices.flipped[k] = 0


@routine
def _decouple(
    regression: Regression, pairs: Integers, first: int, ridge: float, level: Level, rng: Generator
) -> None:
    """Draw ξ, and fill in the level's independent observations and their precisions."""
    columns, whitened = regression.columns, regression.whitened
    pull, precision = level.observed, level.log_precision
    for i in range(pull.size):
        precision[i] = overlap(columns, whitened, first + i, 0, first + i, 0)
        pull[i] = dot(columns, whitened, first + i, 0, regression.residual)
    for pair in range(pairs.shape[0]):
        k, m = pairs[pair, 0], pairs[pair, 1]
        shared = overlap(columns, whitened, k, 0, m, 0)
        if shared != 0:
            noise = math.sqrt(abs(shared)) * rng.standard_normal()
            precision[k - first] += abs(shared)
            precision[m - first] += abs(shared)
            pull[k - first] += noise
            pull[m - first] -= noise if shared > 0 else -noise
    for i in range(pull.size):
        total = precision[i] + ridge
        pull[i] = (pull[i] + precision[i] * regression.coefficients[first + i, 0]) / math.sqrt(
            total
        )
        precision[i] = log(total)


@routine
def _reversible_moves(
    level: Level, prior: Prior, rng: Generator, scratch: Floats, knots: Floats
) -> None:
    """Each move is reversible, and their order is reversed half the time."""
    likelihood, backwards, stale = scratch[3], rng.random() < 0.5, True
    for step in range(_MOVES):
        move = _MOVES - 1 - step if backwards else step
        if stale and 1 <= move <= 5:
            fill_likelihood(level, level.log_chain, level.log_local, likelihood)
        stale = not 1 <= move <= 5
        if move == 0:
            sites.switch_doubtful(level, rng)
        elif move == 1 and rng.random() < 1 / 3:
            sites.redraw_local(level, likelihood, rng, scratch)
        elif move == 2:
            blocks.shift_blocks(level, likelihood, prior, rng, scratch)
        elif move == 3:
            blocks.reverse_blocks(level, likelihood, rng, scratch)
        elif move == 4:
            for _ in range(3):
                blocks.flip_end(level, likelihood, prior, rng, scratch)
        elif move == 5:
            blocks.trade_peaks(level, likelihood, prior, rng, scratch)
        elif move == 6:
            last = MEAN if rng.random() < 2 / 3 else FLOOR
            anchors = (last, KNOTS, PEAK, KNOTS) if backwards else (KNOTS, PEAK, KNOTS, last)
            smoothness.rescale_chain(level, anchors, prior, rng, scratch[0])
        elif move == 7:
            tail.rescale_local(level, 2, prior, rng, scratch, knots)


@kernel
def update_level(
    regression: Regression,
    working: Likelihood,
    layout: Layout,
    prior: Prior,
    state: State,
    j: int,
    rng: Generator,
) -> None:
    """Moves with the level's β integrated out, and then moves given β."""
    first, stop = regression.columns.edges[j], regression.columns.edges[j + 1]
    scratch, hyper = np.empty((8, stop - first)), np.array([state.smoothness[j], state.tail[j]])
    level = Level(scratch[4], scratch[5], scratch[6], hyper, scratch[7])
    chain = state.log_chain[first:stop]
    local = state.log_local[first:stop]
    z = state.standardised[first:stop]
    for i in range(z.size):
        level.log_chain[i], level.log_local[i] = chain[i], local[i]
    pairs = layout.pairs[layout.pair_edges[j] : layout.pair_edges[j + 1]]
    _decouple(regression, pairs, first, layout.ridge[j], level, rng)
    _reversible_moves(level, prior, rng, scratch, np.empty((2, tail.QUANTILES)))
    drawn, old = scratch[0], regression.coefficients[first:stop].copy()
    gibbs.draw_standardised(level, rng, drawn)
    for i in range(z.size):
        move_to(regression, first + i, 0, drawn[i] * sd_of(level.log_chain[i] + level.log_local[i]))
    if not regression.correct or accept_or_undo(
        regression, working, np.arange(first, stop), old, rng
    ):
        for i in range(z.size):
            chain[i], local[i], z[i] = level.log_chain[i], level.log_local[i], drawn[i]
    else:
        hyper[SMOOTHNESS], hyper[TAIL] = state.smoothness[j], state.tail[j]

    if rng.random() < 0.5:
        energy, before = scratch[0], scratch[2]
        for i in range(z.size):
            before[i] = chain[i] + local[i]
            energy[i] = log(0.5 * z[i] ** 2) + before[i]
        given_energy(
            Level(level.observed, chain, local, hyper, level.log_precision), prior, rng, scratch
        )
        for i in range(z.size):
            z[i] *= exp(0.5 * (before[i] - chain[i] - local[i]))
    state.smoothness[j], state.tail[j] = hyper[SMOOTHNESS], hyper[TAIL]


@kernel
def advance(
    columns: Columns,
    layout: Layout,
    prior: Prior,
    scaling_variance: float,
    state: State,
    coefficients: Floats,
    noise: Noise,
    sweeps: int,
    rng: Generator,
) -> None:
    """Sweeps over the model and the noise, in place. `coefficients` holds β, kept equal to z √(θτ),
    and then the scaling coefficients."""
    edges, levels = columns.edges, layout.ridge.size
    working, steps = new_likelihood(noise.series, noise.state), np.empty(edges[-2])
    regression = new_regression(columns, coefficients, noise)
    choices = new_choices(edges, np.empty(0, np.int64), scaling_variance)
    for _ in range(sweeps):
        for j in range(levels):
            _propose_variances(
                state, j, edges[j], edges[j + 1], layout.ridge[j], choices, steps, rng
            )
        update_coefficients(regression, choices, working, noise.anchor, rng)
        for k in range(steps.size):
            state.log_local[k] += choices.flipped[k] * steps[k]
            state.standardised[k] = coefficients[k, 0] / sd_of(
                state.log_chain[k] + state.log_local[k]
            )
        for j in range(levels):
            update_level(regression, working, layout, prior, state, j, rng)
        for k in range(steps.size):
            coefficients[k, 0] = state.standardised[k] * sd_of(
                state.log_chain[k] + state.log_local[k]
            )
        combine(columns, coefficients, noise.signal)
        update_noise(noise.series, noise.state, noise.signal, rng)
