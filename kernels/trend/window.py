"""Metropolis moves of the variances within a window, with the signal there integrated out.

As in Gerlach, Carter and Kohn (2000), a scan meets stored messages from the far side, so a block's
proposals cost only its own length. Each order has one, and all ways to take or leave them
are weighed at once. A scan leaves the messages that the opposite scan needs.

Moves are chosen independently, and each is reversible (a scan there and back is, as a whole). So
their sequence is reversible too, and may serve as a proposal for a likelihood that is not Gaussian.
"""

from typing import Any, NamedTuple

import numpy as np

from bayeslet.kernels.arrays import Floats, Generator
from bayeslet.kernels.compiling.decorators import inlined, kernel, routine
from bayeslet.kernels.special.elementary import exp, larger, log
from bayeslet.kernels.special.random import accepts, any_step
from bayeslet.kernels.trend import filters
from bayeslet.kernels.trend import messages as gaussian
from bayeslet.kernels.trend.filters import Chain
from bayeslet.kernels.trend.messages import KNOWN, LANES, WIDTH, Message, Row
from bayeslet.kernels.trend.prior import Prior, State, fill_shocks, log_step_ratio, variance_of
from bayeslet.kernels.trend.proposals import Tiling, edit_all, edit_blocks

_FLAT = 1e10  # times the first level's variance: the prior that the last state is given
# Not literals, for each of which Numba would compile `scan` again.
_AHEAD: Any = np.True_
_BACK: Any = np.False_
_LONGEST_BLOCK = 128.0
_LONGEST_WHOLE = 2**14  # intervals; beyond it, moves of all h at once would be tiny


class Space(NamedTuple):
    """Scratch. The first three are for a proposal, and indexed (order − 1, interval)."""

    log_variance: Floats
    shock: Floats
    gains: Floats
    hyper: Floats  # proposed μ and φ
    table: Floats  # a message for each node
    trail: Floats
    weights: Floats


@kernel
def new_space(size: int) -> Space:
    edits, longest = np.zeros((3, 3, size)), min(size, _LONGEST_WHOLE)
    table, trail = np.zeros((size + 1, WIDTH)), np.empty((longest * WIDTH, LANES))
    hyper, weights = np.zeros((2, 3)), np.empty((2, LANES))
    return Space(edits[0], edits[1], edits[2], hyper, table, trail, weights)


@inlined
def _first_prior(prior: Prior, log_start: Floats) -> Message:
    slope = prior.start_unit[0] * variance_of(log_start[0]) if prior.highest > 1 else KNOWN
    bend = prior.start_unit[1] * variance_of(log_start[1]) if prior.highest > 2 else KNOWN
    rows = gaussian.independent((0.0, 0.0, 0.0), (prior.spread**2, slope, bend))
    return Message(rows, Row(0.0, 0.0, 0.0, 0.0, 0.0))


@routine
def _first_message(
    chain: Chain, prior: Prior, log_start: Floats, table: Floats
) -> tuple[Message, float]:
    """The message from the left at node 0, and its log evidence with the stored one."""
    left, deviance = filters.with_node(chain, _first_prior(prior, log_start), 0)
    _, squares, product = filters.join(chain, left, gaussian.load(table, 0), 0)
    return left, -0.5 * (deviance + squares + log(product))


@inlined
def takes(lane: int, k: int) -> bool:
    """Whether a lane has the proposal of order k + 1."""
    return lane >> min(k, 1) & 1 == 1


@inlined
def _choose(weights: Floats, rng: Generator) -> int:
    """Leave lane 0 as often as balance allows (Liu, 1996), given log weights. NaN stays."""
    top, others = weights[0], 0.0
    for lane in range(LANES):
        top = larger(weights[lane], top)
    for lane in range(LANES):
        weights[lane] = exp(weights[lane] - top)
    for lane in range(1, LANES):
        others += weights[lane]
    mark, lane = rng.random() * others, 1
    while lane < LANES - 1 and mark > weights[lane]:
        mark, lane = mark - weights[lane], lane + 1
    return lane if rng.random() * (others - weights[lane] + weights[0]) < others else 0


@routine
def scan(
    chain: Chain, state: State, tiling: Tiling, ahead: bool, space: Space, rng: Generator
) -> int:
    """In each block, take the proposals of any set of the orders, or none; return the last choice.

    The table must hold the message at the near end, and those from the far side.
    """
    start, stop, origin, length = tiling
    count, table, lane = (stop - origin + length - 1) // length, space.table, 0
    near, weights = gaussian.load(table, start if ahead else stop), space.weights
    for index in range(count):
        corner = origin + length * (index if ahead else count - 1 - index)
        first, end = max(corner, start), min(corner + length, stop)
        far = gaussian.load(table, end if ahead else first)
        filters.cross(chain, space.shock, near, far, first, end, ahead, space.trail, weights)
        for k in range(chain.lowest - 1, chain.highest):
            gain = 0.0
            for t in range(np.uint64(first), np.uint64(end)):
                gain += space.gains[k, t]
            for lane in range(LANES):
                weights[0, lane] += gain if takes(lane, k) else 0.0
        lane = _choose(weights[0], rng)

        for k in range(chain.lowest - 1, chain.highest):
            for t in range(np.uint64(first), np.uint64(end if takes(lane, k) else first)):
                state.log_variance[k, t] = space.log_variance[k, t]
                chain.shock[k, t] = space.shock[k, t]
        for done in range(end - first):
            node = np.uint64(first + done + 1 if ahead else end - 1 - done)
            for k in range(WIDTH if chain.correlated else 9):
                table[node, k] = space.trail[np.uint64(WIDTH * done + k), np.uint64(lane)]
        near = gaussian.load(table, end if ahead else first)
    return lane


@routine
def _propose_blocks(
    prior: Prior, state: State, start: int, stop: int, space: Space, rng: Generator
) -> Tiling:
    longest = min(_LONGEST_BLOCK, stop - start + 2.0)
    length = int(2.0 * (longest / 2.0) ** larger(1.1 * rng.random() - 0.1, 0.0))
    tiling = Tiling(start, stop, start - int(rng.random() * length), length)
    for k in range(prior.lowest - 1, prior.highest):
        new = space.log_variance[k]
        edit_blocks(state, k, tiling, new, space.gains[k], rng)
        fill_shocks(prior.unit[k, start:stop], new[start:stop], space.shock[k, start:stop])
    return tiling


@routine
def _move_whole(
    chain: Chain, prior: Prior, state: State, left: Message, space: Space, rng: Generator
) -> None:
    """A move of the hyperparameters, for a window that holds the whole series."""
    size, hyper = chain.step.size, space.hyper
    for k in range(prior.lowest - 1, prior.highest):
        space.gains[k].fill(0.0)
        hyper[0, k], hyper[1, k], space.gains[k, 0] = edit_all(
            prior, state, k, space.log_variance[k], rng
        )
        fill_shocks(prior.unit[k], space.log_variance[k], space.shock[k])
    gaussian.store(left, space.table, 0)
    lane = scan(chain, state, Tiling(0, size, 0, size), _BACK, space, rng)
    for k in range(prior.lowest - 1, prior.highest):
        if takes(lane, k):
            state.mean[k], state.persistence[k] = hyper[0, k], hyper[1, k]


@routine
def _move_start(chain: Chain, prior: Prior, state: State, table: Floats, rng: Generator) -> Message:
    """Moves of the variances of the first slope and curvature; return the opening message."""
    left, evidence = _first_message(chain, prior, state.log_start, table)
    for _ in range(4 * (prior.highest - 1)):
        k = int(rng.random() * (prior.highest - 1))
        old = state.log_start[k]
        state.log_start[k] += any_step(rng, 2.0, 12.0)
        trial, proposed = _first_message(chain, prior, state.log_start, table)
        if accepts(rng, proposed - evidence + log_step_ratio(state.log_start[k], old)):
            left, evidence = trial, proposed
        else:
            state.log_start[k] = old
    return left


@kernel
def update_window(
    chain: Chain,
    prior: Prior,
    state: State,
    signal: Floats,
    start: int,
    stop: int,
    moves: int,
    space: Space,
    rng: Generator,
) -> None:
    """Move the window's variances, and then draw its states and its part of `signal`.

    The states at the nodes `start` and `stop` are held, unless they are the series' own ends.
    """
    size, table = chain.step.size, space.table
    left = filters.pinned(chain, state.states, signal, start, chain.first[start + 1] - 1)
    right = filters.pinned(chain, state.states, signal, stop, chain.first[stop + 1])
    if start == 0:
        left = _first_message(chain, prior, state.log_start, table)[0]
    if stop == size:
        flat = _FLAT * prior.spread**2
        right = Message(gaussian.independent((0.0, 0.0, 0.0), (flat, flat, flat)), right.error)

    # A scan that proposes nothing new gives the messages from the right.
    for k in range(prior.lowest - 1, prior.highest):
        for t in range(np.uint64(start), np.uint64(stop)):
            space.log_variance[k, t] = state.log_variance[k, t]
            space.shock[k, t] = chain.shock[k, t]
    gaussian.store(right, table, stop)
    scan(chain, state, Tiling(start, stop, start, _LONGEST_WHOLE), _BACK, space, rng)

    whole = stop - start == size <= _LONGEST_WHOLE
    for _ in range(moves):
        if start == 0 and rng.random() < 0.15:
            left = _move_start(chain, prior, state, table, rng)
        elif whole and rng.random() < 0.35:
            _move_whole(chain, prior, state, left, space, rng)
        else:
            gaussian.store(left, table, start)
            tiling = _propose_blocks(prior, state, start, stop, space, rng)
            scan(chain, state, tiling, _AHEAD, space, rng)
            gaussian.store(right, table, stop)
            tiling = _propose_blocks(prior, state, start, stop, space, rng)
            scan(chain, state, tiling, _BACK, space, rng)

    first, last = start + (start > 0), stop - (stop < size)
    left = left if start else _first_prior(prior, state.log_start)
    filters.draw_states(chain, left, first, last, table, state.states, signal, rng)
