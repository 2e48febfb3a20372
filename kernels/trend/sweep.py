"""Sweeps of the trend model's sampler, under any noise."""

from typing import NamedTuple

import numpy as np

from bayeslet.kernels.arrays import Floats, Generator, Integers
from bayeslet.kernels.compiling.decorators import inlined, kernel, routine
from bayeslet.kernels.likelihood.series import is_gaussian, log_likelihood
from bayeslet.kernels.likelihood.update import Noise, update_noise
from bayeslet.kernels.likelihood.white import refresh_white, update_white
from bayeslet.kernels.likelihood.working import (
    Likelihood,
    add_auxiliary_data,
    new_likelihood,
    refresh,
    remainder,
)
from bayeslet.kernels.special.elementary import log
from bayeslet.kernels.special.random import accepts
from bayeslet.kernels.trend.filters import Chain
from bayeslet.kernels.trend.prior import (
    Prior,
    State,
    fill_shocks,
    log_steps,
    update_given_chain,
    variance_of,
)
from bayeslet.kernels.trend.window import new_space, update_window

_NARROWEST, _WIDEST = 8.0, 1024.0  # of the windows in which a move is corrected
_MOST_DAMPING = 100.0
_VISIBLE = 0.3  # a jump, in units of σ


class Nodes(NamedTuple):
    """The distinct positions. The fields are those of `Chain`."""

    step: Floats
    span: Floats
    first: Integers


@routine
def _copy_window(source: State, target: State, start: int, stop: int) -> None:
    for k in range(3):
        old, new = source.log_variance[k, start:stop], target.log_variance[k, start:stop]
        for t in range(old.size):
            new[t] = old[t]
        target.mean[k], target.persistence[k] = source.mean[k], source.persistence[k]
        for t in range(start, stop + 1):
            target.states[t, k] = source.states[t, k]
    target.log_start[0], target.log_start[1] = source.log_start[0], source.log_start[1]


@inlined
def _log_jumps(prior: Prior, state: State, t: int, sizes: Floats) -> float:
    """The log density of the level's shocks in intervals t and t + 1, and of their variances."""
    h = state.log_variance[0]
    total = log_steps(h, state.mean[0], state.persistence[0], t, t + 2)
    for k in range(2):
        variance = prior.unit[0, t + k] * variance_of(h[t + k])
        total -= 0.5 * (log(variance) + sizes[k] ** 2 / variance)
    return total


@routine
def swap_jumps(
    chain: Chain,
    prior: Prior,
    state: State,
    found: Likelihood,
    signal: Floats,
    sizes: Floats,
    rng: Generator,
) -> None:
    """Move a jump by one place, against the likelihood itself. Only one node's level changes."""
    states, h = state.states, state.log_variance[0]
    for t in range(int(2 * rng.random()), h.size - 1, 2):
        for k in range(2):
            expected = states[t + k, 0] + chain.step[t + k] * states[t + k, 1]
            sizes[k] = states[t + k + 1, 0] - expected
        if abs(sizes[0] - sizes[1]) < _VISIBLE:
            continue
        first, stop = chain.first[t + 1], chain.first[t + 2]
        reach, gain = min(stop + 1, signal.size), 0.0
        for sign in (-1.0, 1.0, 0.0):  # before, after, and back again unless accepted
            gain += sign * _log_jumps(prior, state, t, sizes)
            gain += sign * log_likelihood(found[0], found[1], found[2], signal, first, reach)
            if sign == 0 or (sign > 0 and accepts(rng, gain)):
                break
            states[t + 1, 0] += sizes[1] - sizes[0]
            sizes[0], sizes[1], h[t], h[t + 1] = sizes[1], sizes[0], h[t + 1], h[t]
            for i in range(first, stop):
                signal[i] = states[t + 1, 0]


@kernel
def update_signal(
    nodes: Nodes,
    prior: Prior,
    state: State,
    found: Likelihood,
    signal: Floats,
    moves: int,
    correct: bool,
    rng: Generator,
) -> None:
    """Update the model's variables in place, and with them `signal`, at the observations.

    Under noise that is not Gaussian, each window's move is a proposal. Small windows keep the
    chain moving where the working likelihood is poor, and however long the series is.
    """
    size = nodes.step.size
    value, variance = found.value.copy(), found.variance.copy()
    chain = Chain(
        nodes.step, nodes.span, np.zeros((3, size)), prior.lowest, prior.highest, nodes.first,
        value, found.carry, variance, found.series.correlated,
    )  # fmt: skip
    space = new_space(size)
    saved = State(
        np.empty((3, size)), np.empty(3), np.empty(3), np.empty(2), np.empty((size + 1, 3))
    )
    for k in range(prior.lowest - 1, prior.highest):
        fill_shocks(prior.unit[k], state.log_variance[k], chain.shock[k])

    correct = correct and not is_gaussian(found.series)
    length, origin = size, 0
    if correct and rng.random() < 0.3:
        strength = 1.5 * _MOST_DAMPING ** rng.random()
        add_auxiliary_data(value, found.carry, variance, signal, strength, rng)
    elif correct:
        widest = min(size + _NARROWEST, _WIDEST)
        length = int(_NARROWEST * (widest / _NARROWEST) ** min(0.2 + 1.3 * rng.random(), 1.0))
        if length < size:
            origin = -int(rng.random() * length)
    for corner in range(origin, size, length):
        start, stop = max(corner, 0), min(corner + length, size)
        if stop - start < min(size, 4):  # its two held ends would leave no freedom
            continue
        first, end, before = nodes.first[start], nodes.first[stop + 1], 0.0
        if correct:
            _copy_window(state, saved, start, stop)
            before = remainder(found, signal, first, end)
        update_window(chain, prior, state, signal, start, stop, moves, space, rng)
        if correct and not accepts(rng, remainder(found, signal, first, end) - before):
            _copy_window(saved, state, start, stop)
            for i in range(first, end):
                signal[i] = state.states[found.series.cell[i], 0]

    if prior.lowest == 1:
        swap_jumps(chain, prior, state, found, signal, np.empty(2), rng)
    for k in range(prior.lowest - 1, prior.highest):
        update_given_chain(prior, state, k, rng)


@kernel
def advance(
    nodes: Nodes,
    prior: Prior,
    state: State,
    noise: Noise,
    sweeps: int,
    moves: int,
    rng: Generator,
    structured: bool | None = True,
) -> None:
    """Sweeps over the model and the noise, in place. `structured` may be None for white noise."""
    found, signal = new_likelihood(noise.series, noise.state), noise.signal
    for _ in range(sweeps):
        if structured is None:
            refresh_white(found)
        else:
            refresh(found, noise.anchor, rng)
        update_signal(nodes, prior, state, found, signal, moves, noise.anchor.settled, rng)
        if structured is None:
            update_white(noise.series, noise.state, signal, rng)
        else:
            update_noise(noise.series, noise.state, signal, rng)
