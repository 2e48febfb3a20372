"""The regression in whitened form, the priors' choices, and the correction of a move.

Given its local variables, each prior makes a coefficient's parts N(0, variance). For each sweep it
offers one other variance a coefficient, and the kernels choose between the two.
"""

import math
from typing import NamedTuple

import numpy as np

from bayeslet.kernels.arrays import Floats, Generator, Integers
from bayeslet.kernels.compiling.decorators import inlined, kernel, routine
from bayeslet.kernels.likelihood.working import Likelihood, remainder
from bayeslet.kernels.special.elementary import log
from bayeslet.kernels.special.random import accepts
from bayeslet.kernels.weighted.columns import Columns, add


class Regression(NamedTuple):
    """Whitened, the working likelihood is exp(−|residual|² / 2)."""

    columns: Columns
    whitened: Floats  # like the columns' values
    residual: Floats
    coefficients: Floats  # (coefficient, part)
    signal: Floats
    correct: bool  # whether moves need a Metropolis step


class Choices(NamedTuple):
    variance: Floats
    other: Floats
    log_odds: Floats  # the prior's, of the other variance
    flipped: Integers  # whether the two have changed places
    # For a tree with pruning; else `parents` is empty. See `weighted.spike_slab`.
    parents: Integers
    load: Integers
    tree_odds: Floats


@kernel
def whiten(regression: Regression, working: Likelihood) -> None:
    """Fill in the whitened columns and the residual."""
    columns, signal, carry = regression.columns, regression.signal, working.carry
    roots, before = 1.0 / np.sqrt(working.variance), 0.0
    for i in range(signal.size):
        error = working.value[i] - signal[i]
        regression.residual[i], before = (error - carry[i] * before) * roots[i], error
    for part in range(columns.values.shape[0]):
        for k in range(columns.first.size):
            place, first = slice(columns.place[k], columns.place[k + 1]), columns.first[k]
            raw, out = columns.values[part, place], regression.whitened[part, place]
            root, carried = roots[first:], carry[first:]
            for i in range(raw.size):
                out[i] = raw[i] * root[i]
            for i in range(raw.size - 1 if working.series.correlated else 0):
                out[i + 1] -= carried[i + 1] * raw[i] * root[i + 1]


@inlined
def _log_evidence(variance: float, cavity: tuple[float, float, float, float, float]) -> float:
    """`cavity` is the data's precision of a coefficient (xx, xy, yy), and their pull (x, y)."""
    xx, xy, yy, x, y = cavity
    first = 1.0 + variance * xx
    kept = variance / first
    second, rest = 1.0 + variance * max(yy - kept * xy * xy, 0.0), y - kept * xy * x
    return 0.5 * (kept * x * x + variance / second * rest * rest - log(first * second))


@inlined
def flip(choices: Choices, k: int) -> None:
    choices.variance[k], choices.other[k] = choices.other[k], choices.variance[k]
    choices.log_odds[k], choices.flipped[k] = -choices.log_odds[k], 1 - choices.flipped[k]
    change = 1 if choices.variance[k] > 0 else -1
    while 0 <= k < choices.parents.size:
        choices.load[k] += change
        k = choices.parents[k]


@inlined
def choose(
    choices: Choices,
    k: int,
    level: int,
    cavity: tuple[float, float, float, float, float],
    rng: Generator,
) -> bool:
    """A Metropolis step to the other variance, with the coefficient integrated out."""
    now, other, gain = choices.variance[k], choices.other[k], choices.log_odds[k]
    if now == other and gain == 0:
        return False
    if k < choices.parents.size:
        own, node, empty = now > 0, k, 0
        while node >= 0 and choices.load[node] == own:
            node, empty = choices.parents[node], empty + 1
        gain += -choices.tree_odds[level, empty] if own else choices.tree_odds[level, empty]
    gain += _log_evidence(other, cavity) - _log_evidence(now, cavity)
    taken = accepts(rng, gain)
    if taken:
        flip(choices, k)
    return taken


@inlined
def move_to(regression: Regression, k: int, part: int, value: float) -> None:
    """Set a coefficient, and keep the residual current."""
    columns, change = regression.columns, regression.coefficients[k, part] - value
    add(columns, regression.whitened, k, part, change, regression.residual)
    regression.coefficients[k, part] = value


@routine
def accept_or_undo(
    regression: Regression, working: Likelihood, members: Integers, old: Floats, rng: Generator
) -> bool:
    """Accept the move of these coefficients from `old`, indexed like `members`, or undo it.

    The move must have been reversible under the working likelihood.
    """
    columns, signal, now = regression.columns, regression.signal, regression.coefficients
    first, stop = signal.size, 0
    for m, k in enumerate(members):
        if columns.stop[k] > columns.first[k] and now[k, 0] != old[m, 0]:
            first, stop = min(first, columns.first[k]), max(stop, columns.stop[k])
    if first >= stop:
        return True
    before = remainder(working, signal, first, stop)
    for sign in (1.0, -1.0):
        for m, k in enumerate(members):
            for part in range(now.shape[1]):
                add(columns, columns.values, k, part, sign * (now[k, part] - old[m, part]), signal)
        if sign > 0 and accepts(rng, remainder(working, signal, first, stop) - before):
            return True
    for m, k in enumerate(members):
        for part in range(now.shape[1]):
            move_to(regression, k, part, old[m, part])
    return False


@inlined
def draw_given(variance: float, precision: float, pull: float, rng: Generator) -> float:
    kept = variance / (1.0 + variance * max(precision, 0.0))
    return kept * pull + math.sqrt(kept) * rng.standard_normal() if variance > 0 else 0.0
