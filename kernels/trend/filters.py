"""Passing messages along the series, joining them, and drawing the states.

At node t, the message from the left holds the observations up to that node's own, and the message
from the right all later ones. Interval t leads from node t to node t + 1.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from bayeslet.kernels.arrays import Floats, Integers
from bayeslet.kernels.compiling.decorators import inlined, routine
from bayeslet.kernels.compiling.vectors import by_bit, mantissa_and_power, store
from bayeslet.kernels.special.elementary import log
from bayeslet.kernels.trend import messages as gaussian
from bayeslet.kernels.trend.messages import KNOWN, LANES, Message, Row, Rows, in_every_lane

_LOG_2 = math.log(2.0)


class Chain(NamedTuple):
    """The state-space model given the shocks' variances and the working likelihood."""

    step: Floats  # from each node to the next
    span: Floats  # the mean of that step and the next
    shock: Floats  # variances, indexed (order − 1, interval)
    lowest: int  # the orders that have shocks
    highest: int
    first: Integers  # node t has the observations first[t]..first[t + 1] − 1
    value: Floats
    carry: Floats
    variance: Floats
    correlated: bool


@inlined
def _shocked(chain: Chain, rows: Rows, error: Row, variances: Any) -> tuple[Rows, Row]:
    if chain.highest == 3:
        rows, error = gaussian.shock_curvature(rows, error, variances[2], chain.correlated)
    if chain.lowest <= 2 <= chain.highest:
        rows, error = gaussian.shock_slope(rows, error, variances[1], chain.correlated)
    if chain.lowest == 1:
        rows, error = gaussian.shock_level(rows, error, variances[0], chain.correlated)
    return rows, error


@inlined
def _with_observation(
    chain: Chain, message: Message, k: int, ahead: bool, zero: Any
) -> tuple[Any, Any, Any]:
    """The message with observation k, its surprise, and the variance of that."""
    i, (rows, error) = np.uint64(k), message
    if not chain.correlated:
        rows, surprise, variance = gaussian.observe_level(rows, chain.value[i], chain.variance[i])
        return Message(rows, error), surprise, variance
    own = Row(zero + 1.0, zero, zero, zero + chain.value[i], zero)
    if ahead:
        row = gaussian.link(own, error, chain.carry[i], chain.variance[i])
    elif k + 1 < chain.value.size:
        row = gaussian.link(error, own, chain.carry[k + 1], chain.variance[k + 1])
    else:
        return Message(rows, own), zero, zero + 1.0
    rows, surprise, variance = gaussian.observe(rows, row)
    return Message(rows, own), surprise, variance


@inlined
def with_node(chain: Chain, message: Message, t: int) -> tuple[Message, float]:
    """A message from the left with node t's observations, and −2 × their log density."""
    deviance = 0.0
    for i in range(chain.first[np.uint64(t)], chain.first[np.uint64(t + 1)]):
        message, surprise, variance = _with_observation(chain, message, i, True, 0.0)
        deviance += surprise * surprise / variance + log(variance)
    return message, deviance


@inlined
def join(chain: Chain, left: Message, right: Message, t: int) -> tuple[Rows, Any, Any]:
    """The posterior at node t, with the sum of squared surprises and their variances' product."""
    rows, squares, product = gaussian.merge(left.rows, right.rows)
    i = np.uint64(chain.first[np.uint64(t + 1)])
    if chain.correlated and i < chain.value.size:
        row = gaussian.link(right.error, left.error, chain.carry[i], chain.variance[i])
        rows, surprise, variance = gaussian.observe(rows, row)
        squares, product = squares + surprise * surprise / variance, product * variance
    return rows, squares, product


@inlined
def cross(
    chain: Chain,
    proposed: Floats,
    near: Message,
    far: Message,
    first: int,
    stop: int,
    ahead: bool,
    trail: Floats,
    out: Floats,
) -> None:
    """Carry the near message over the intervals first..stop − 1, and join it to the far one.

    Bit 0 of a lane's number gives order 1 its `proposed` variances, and bit 1 the higher order.
    ``out[0]`` gets each lane's log evidence, up to a constant, and `trail` its messages, WIDTH
    rows a node.
    """
    message, zero = gaussian.in_lanes(near), in_every_lane(0.0)
    squares, product, twos = zero, in_every_lane(1.0), zero
    for done in range(stop - first):
        t = first + done if ahead else stop - 1 - done
        at, now = np.uint64(t), chain.shock
        variances = (
            by_bit(0, in_every_lane(now[0, at]), in_every_lane(proposed[0, at])),
            by_bit(1, in_every_lane(now[1, at]), in_every_lane(proposed[1, at])),
            by_bit(1, in_every_lane(now[2, at]), in_every_lane(proposed[2, at])),
        )
        if ahead:
            rows, error = gaussian.step_ahead(
                message[0], message[1], chain.step[at], chain.span[at]
            )
            message = Message(*_shocked(chain, rows, error, variances))
        low, high = chain.first[np.uint64(t + 1)], chain.first[np.uint64(t + 2)]
        for k in range(high - low):
            i = low + k if ahead else high - 1 - k
            message, surprise, variance = _with_observation(chain, message, i, ahead, zero)
            product, more = mantissa_and_power(product * variance)
            squares, twos = squares + surprise * surprise / variance, twos + more
        if not ahead:
            rows, error = _shocked(chain, message.rows, message.error, variances)
            message = Message(*gaussian.step_back(rows, error, chain.step[at], chain.span[at]))
        for k in range(9):
            store(trail, LANES * (gaussian.WIDTH * done + k), message.rows[k])
        for k in range(5 if chain.correlated else 0):
            store(trail, LANES * (gaussian.WIDTH * done + 9 + k), message.error[k])

    other = gaussian.in_lanes(far)
    left, right, node = (message, other, stop) if ahead else (other, message, first)
    _, last_squares, last_product = join(chain, left, right, node)
    store(out, 0, squares + last_squares + twos * _LOG_2)
    store(out, LANES, product * last_product)
    for lane in range(LANES):
        out[0, lane] = -0.5 * (out[0, lane] + log(out[1, lane]))


@inlined
def pinned(chain: Chain, states: Floats, signal: Floats, t: int, nearest: int) -> Message:
    """The state at node t is known, and so is the error of the observation `nearest`."""
    rows = gaussian.independent((states[t, 0], states[t, 1], states[t, 2]), (KNOWN, KNOWN, KNOWN))
    error = chain.value[nearest] - signal[nearest] if 0 <= nearest < signal.size else 0.0
    return Message(rows, Row(0.0, 0.0, 0.0, error, 0.0))


@routine
def draw_states(
    chain: Chain,
    left: Message,
    first: int,
    last: int,
    table: Floats,
    states: Floats,
    signal: Floats,
    rng: np.random.Generator,
) -> None:
    """Draw the nodes first..last, and the signal at their observations.

    `left` is the message at the node before, or for node 0 its prior. `table` holds the messages
    from the right.
    """
    for t in range(first, last + 1):
        if t:
            at, shock = np.uint64(t - 1), chain.shock
            rows, error = gaussian.step_ahead(left.rows, left.error, chain.step[at], chain.span[at])
            left = Message(
                *_shocked(chain, rows, error, (shock[0, at], shock[1, at], shock[2, at]))
            )
        rows = join(chain, with_node(chain, left, t)[0], gaussian.load(table, t), t)[0]
        states[t, 0], states[t, 1], states[t, 2] = gaussian.draw(rows, chain.highest, rng)
        for i in range(chain.first[t], chain.first[t + 1]):
            signal[i] = states[t, 0]
        left = pinned(chain, states, signal, t, chain.first[t + 1] - 1)
