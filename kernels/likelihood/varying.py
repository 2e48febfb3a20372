"""A log variance that walks along the observations, and may jump.

From one observation to the next it stays on its rung, drifts to a neighbouring one, or jumps to
any. The ladder's ends are joined. Being a hidden Markov chain, the whole path is drawn exactly.

    P(jump) ~ Beta(1/4, n / 8)      P(drift | no jump) ~ Beta(1, n / 8)      phase ~ U(0, 1)
"""

import math

import numpy as np

from bayeslet.kernels.arrays import Floats
from bayeslet.kernels.compiling.decorators import inlined, routine
from bayeslet.kernels.likelihood.series import (
    DRIFT,
    JUMP,
    PHASE,
    RUNG_HEIGHT,
    RUNGS,
    State,
    rung_height,
)
from bayeslet.kernels.special.elementary import exp, log
from bayeslet.kernels.special.random import accepts

STAY_PRIOR, DRIFT_PRIOR, JUMP_PRIOR = 1 / 8, 1.0, 0.25


@inlined
def _chances(found: Floats) -> tuple[float, float, float]:
    """Of staying, of drifting to one given neighbour, and of jumping to one given rung."""
    rest = 1.0 - found[JUMP]
    return rest * (1.0 - found[DRIFT]), rest * found[DRIFT] / 2, found[JUMP] / RUNGS


@routine
def _filter(squares: Floats, state: State, chances: Floats) -> None:
    """Row i becomes P(rung | squares up to i), between copies of its last and first entries."""
    found, ladder = state.parameters, chances[squares.size]
    lowest, highest = rung_height(0, found[PHASE]), rung_height(RUNGS - 1, found[PHASE])
    stay, drift, jump = _chances(found)
    for k in range(RUNGS):
        ladder[k] = exp(-rung_height(k, found[PHASE]))
    for i in range(squares.size):
        now, before, square = chances[i], chances[i - 1], squares[i]
        best = min(max(log(square), lowest), highest)
        peak = best + square * exp(-best) - lowest
        for k in range(RUNGS):
            now[k + 1] = exp(0.5 * (peak - RUNG_HEIGHT * k - square * ladder[k]))
        for k in range(RUNGS if i else 0):
            now[k + 1] *= stay * before[k + 1] + drift * (before[k] + before[k + 2]) + jump
        total = 0.0
        for k in range(RUNGS):
            total += now[k + 1]
        for k in range(RUNGS):
            now[k + 1] *= 1.0 / total
        now[0], now[RUNGS + 1] = now[RUNGS], now[1]


@inlined
def _any_rung(row: Floats, mark: float) -> int:
    rung = 0
    while rung < RUNGS - 1 and mark > row[rung + 1]:
        mark -= row[rung + 1]
        rung += 1
    return rung


@routine
def _move_phase(squares: Floats, state: State, rng: np.random.Generator) -> None:
    phase, total = state.parameters[PHASE], 0.0
    for i in range(squares.size):
        total += squares[i] * exp(-rung_height(state.rung[i], phase))
    step = 3.0 / math.sqrt(squares.size) * rng.standard_normal()
    gain = -0.5 * (squares.size * step + total * math.expm1(-step))
    if 0 < phase + step / RUNG_HEIGHT < 1 and accepts(rng, gain):
        state.parameters[PHASE] += step / RUNG_HEIGHT


@routine
def update_ladder(squares: Floats, state: State, chances: Floats, rng: np.random.Generator) -> None:
    """`squares` are the innovations' at level 1; `chances` is scratch, (n + 1, RUNGS + 2)."""
    _filter(squares, state, chances)
    found, size = state.parameters, squares.size
    stay, drift, jump = _chances(found)
    rung = state.rung[size - 1] = _any_rung(chances[size - 1], rng.random())
    drifts = jumps = 0
    for i in range(size - 2, -1, -1):
        row = chances[i]
        same = stay * row[rung + 1]
        below = same + drift * row[rung]
        above = below + drift * row[rung + 2]
        mark = rng.random() * (above + jump)
        if mark > above:
            rung, jumps = _any_rung(row, rng.random()), jumps + 1
        elif mark > same:
            rung, drifts = (rung + (1 if mark > below else -1)) % RUNGS, drifts + 1
        state.rung[i] = rung
    steady = STAY_PRIOR * size + size - 1 - jumps
    found[JUMP] = max(rng.beta(JUMP_PRIOR + jumps, steady), 1e-100)
    found[DRIFT] = rng.beta(DRIFT_PRIOR + drifts, steady - drifts)
    _move_phase(squares, state, rng)
