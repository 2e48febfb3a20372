"""Updates of a run of coefficients with their large neighbours in time and scale integrated out.

Unequal precision, gaps and the ends make columns nearly collinear. One coefficient at a time could
then hardly move, nor hand its work to another.
"""

from typing import NamedTuple

import numpy as np

from bayeslet.kernels.arrays import Floats, Generator, Integers
from bayeslet.kernels.compiling.decorators import inlined, routine
from bayeslet.kernels.weighted.columns import dot, overlap
from bayeslet.kernels.weighted.regression import Choices, Regression, choose, draw_given, move_to

RUN = 8
MOST_PARTNERS = 40
_NEAREST_FIRST = 0, 1, -1, 2, -2, 3  # how many levels away a partner may be
_ROUNDING = 1e-11  # added to the diagonal, so that rounding cannot make the system singular
_LOUD = 25.0  # a prior variance this many times that of the likelihood


class Block(NamedTuple):
    """Scratch. A system is the upper triangle of a precision matrix, beside the pull."""

    members: Integers  # the partners, and then the run
    taken: Integers  # whether each of the run has changed its variance
    system: Floats
    small: Floats
    values: Floats


@routine
def find_partners(
    regression: Regression, choices: Choices, level: int, start: int, size: int, out: Integers
) -> int:
    """Those near the run whose prior is wider than their likelihood; return their number."""
    columns, found = regression.columns, 0
    edges, ours = columns.edges, columns.edges[level + 1] - columns.edges[level]
    for step_away in _NEAREST_FIRST:
        j = level + step_away
        if not 0 <= j < edges.size - 1:
            continue
        count = edges[j + 1] - edges[j]
        width = min((size + columns.taps // 2) * count // ours + columns.taps, count)
        left = (2 * start + size) * count // (2 * ours) - width // 2
        for step in range(width):
            index = (left + step) % count
            k = edges[j] + index
            if j == level and (index - start) % count < size:
                continue
            if found < MOST_PARTNERS and choices.variance[k] > 1e-4:
                precision = overlap(columns, regression.whitened, k, 0, k, 0)
                out[found] = k
                found += choices.variance[k] * precision > 1.0
    return found


@routine
def find_loud(regression: Regression, choices: Choices, level: int, out: Integers) -> int:
    """The places in a level where the next coarser one has a large coefficient; their number."""
    edges, found = regression.columns.edges, 0
    for k in range(edges[level + 1], edges[level + 2]):
        if choices.variance[k] > 1e-4:
            precision = overlap(regression.columns, regression.whitened, k, 0, k, 0)
            out[found] = 2 * (k - edges[level + 1])
            found += choices.variance[k] * precision > _LOUD
    return found


@inlined
def _eliminate(system: Floats, size: int, row: int, variance: float) -> None:
    """Integrate out one variable, whose prior is N(0, variance)."""
    kept = variance / (1.0 + variance * max(system[row, row], 0.0))
    for later in range(row + 1, size if variance > 0 else 0):
        weight = kept * system[row, later]
        for column in range(np.uint64(later), np.uint64(size + 1 if weight != 0 else 0)):
            system[later, column] -= weight * system[row, column]


@routine
def _fill_system(regression: Regression, members: Integers, system: Floats, now: Floats) -> None:
    columns, whitened, parts = regression.columns, regression.whitened, regression.whitened.shape[0]
    size = members.size * parts
    for row in range(size):
        k, part = members[row // parts], row % parts
        now[row] = regression.coefficients[k, part]
        system[row, size] = dot(columns, whitened, k, part, regression.residual)
    for m, k in enumerate(members):
        for n in range(m, members.size):
            for part in range(parts):
                for other in range(part if m == n else 0, parts):
                    row, column = m * parts + part, n * parts + other
                    system[row, column] = overlap(columns, whitened, k, part, members[n], other)
    for row in range(size):
        system[row, row] *= 1.0 + _ROUNDING
        system[row, size] += system[row, row] * now[row]
        for column in range(row + 1, size):
            system[row, size] += system[row, column] * now[column]
            system[column, size] += system[row, column] * now[row]


@routine
def _cavity(
    block: Block, choices: Choices, partners: int, count: int, parts: int, chosen: int
) -> tuple[float, float, float, float, float]:
    """What the data say of one of the run, with all other members integrated out."""
    system, small, base, size = block.system, block.small, partners * parts, count * parts
    turn = (chosen + 1) * parts  # the run is rotated, so that the chosen one comes last
    for row in range(size):
        r = base + (row + turn if row + turn < size else row + turn - size)
        small[row, size] = system[r, base + size]
        for column in range(row, size):
            c = base + (column + turn if column + turn < size else column + turn - size)
            small[row, column] = system[min(r, c), max(r, c)]
    for row in range(size - parts):
        k = block.members[partners + (row // parts + chosen + 1) % count]
        _eliminate(small, size, row, choices.variance[k])
    last, first = size - 1, size - parts
    xx, x = max(small[first, first], 0.0), small[first, size]
    if parts == 1:
        return xx, 0.0, 0.0, x, 0.0
    return xx, small[first, last], small[last, last], x, small[last, size]


@routine
def update_block(
    regression: Regression,
    choices: Choices,
    level: int,
    partners: int,
    count: int,
    block: Block,
    rng: Generator,
) -> None:
    """Choose the variances of the run, in either direction, and draw all members together."""
    members, system, values = block.members[: partners + count], block.system, block.values
    parts = regression.whitened.shape[0]
    size, backwards = members.size * parts, rng.random() < 0.5
    _fill_system(regression, members, system, values)
    for row in range(partners * parts):
        _eliminate(system, size, row, choices.variance[members[row // parts]])
    for step in range(count):
        chosen = count - 1 - step if backwards else step
        cavity = _cavity(block, choices, partners, count, parts, chosen)
        block.taken[chosen] = choose(choices, members[partners + chosen], level, cavity, rng)
    for row in range(partners * parts, size):
        _eliminate(system, size, row, choices.variance[members[row // parts]])
    for row in range(size - 1, -1, -1):
        k, pull = members[row // parts], system[row, size]
        for column in range(row + 1, size):
            pull -= system[row, column] * values[column]
        values[row] = draw_given(choices.variance[k], system[row, row], pull, rng)
        move_to(regression, k, row % parts, values[row])
