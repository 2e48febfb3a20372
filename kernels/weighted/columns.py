"""A signal's wavelet basis as the sparse columns of a regression on some of its cells."""

from typing import NamedTuple

import numpy as np

from bayeslet.kernels.arrays import Floats, Integers
from bayeslet.kernels.compiling.decorators import inlined, kernel
from bayeslet.kernels.transforms.basis import Basis


class Columns(NamedTuple):
    """Coefficient k has `parts` columns, which are zero outside the rows first[k]..stop[k] − 1.

    A complex coefficient has two, for its real and imaginary parts. Level j has the coefficients
    ``edges[j]:edges[j + 1]``, and the last level is the scaling coefficients.
    """

    first: Integers
    stop: Integers
    place: Integers  # where a coefficient's values start
    values: Floats  # (part, entry)
    edges: Integers
    taps: int


def _first_functions(basis: Basis) -> list[np.ndarray]:
    units = np.zeros((basis.levels + 1, basis.size + basis.scaling_size))
    units[np.arange(basis.levels + 1), basis.edges] = 1
    return list(basis.synthesise(units[:, : basis.size], units[:, basis.size :]))


def _support(function: np.ndarray) -> tuple[int, int]:
    """The start and length of the shortest arc that holds all that is not zero."""
    where = np.flatnonzero(function)
    gaps = np.diff(where, append=where[0] + function.size)
    return int(where[(gaps.argmax() + 1) % where.size]), int(function.size - gaps.max() + 1)


def columns_of(basis: Basis, shift: int, cells: Integers, extra: int = 0) -> Columns:
    """`cells` never falls. Each column is given `extra` rows beyond its last."""
    period, edges = basis.shape[0], np.append(basis.edges, basis.size + basis.scaling_size)
    firsts, stops, values = [], [], []
    for count, function in zip(np.diff(edges), _first_functions(basis), strict=True):
        (start, length), moves = _support(function), shift + period // count * np.arange(count)
        begin = (start + moves) % period
        first, stop, wrapped = np.searchsorted(
            cells, [begin, begin + length, begin + length - period]
        )
        stop = np.where((wrapped > 0) & (first == stop), wrapped, stop)
        first = np.where(wrapped > 0, 0, first)
        stop = np.where(stop > first, np.minimum(stop + extra, cells.size), first)
        sizes = stop - first
        rows = np.arange(sizes.sum()) + np.repeat(first - sizes.cumsum() + sizes, sizes)
        values.append(function[(cells[rows] - np.repeat(moves, sizes)) % period])
        firsts.append(first)
        stops.append(stop)
    first, stop = np.concatenate(firsts), np.concatenate(stops)
    parts = [np.concatenate(values).real]
    if np.iscomplexobj(values[0]):  # the scaling coefficients stay real
        parts.append(-np.concatenate([*values[:-1], 0 * values[-1]]).imag)
    place = np.append(0, np.cumsum(stop - first))
    return Columns(first, stop, place, np.array(parts), edges, basis.wavelet.low.size)


@inlined
def dot(columns: Columns, values: Floats, k: int, part: int, rows: Floats) -> float:
    """The inner product of a column with a vector. `values` is laid out like the columns' own."""
    place, first, total = np.uint64(columns.place[k]), np.uint64(columns.first[k]), 0.0
    for i in range(np.uint64(columns.stop[k] - columns.first[k])):
        total += values[part, place + i] * rows[first + i]
    return total


@inlined
def add(columns: Columns, values: Floats, k: int, part: int, amount: float, rows: Floats) -> None:
    place, first = np.uint64(columns.place[k]), np.uint64(columns.first[k])
    for i in range(np.uint64(columns.stop[k] - columns.first[k] if amount != 0 else 0)):
        rows[first + i] += amount * values[part, place + i]


@inlined
def overlap(columns: Columns, values: Floats, k: int, part: int, m: int, other: int) -> float:
    """The inner product of two columns."""
    first, stop = max(columns.first[k], columns.first[m]), min(columns.stop[k], columns.stop[m])
    ours = np.uint64(columns.place[k] + first - columns.first[k])
    theirs, total = np.uint64(columns.place[m] + first - columns.first[m]), 0.0
    for i in range(np.uint64(max(stop - first, 0))):
        total += values[part, ours + i] * values[other, theirs + i]
    return total


@kernel
def combine(columns: Columns, coefficients: Floats, out: Floats) -> None:
    """The signal of coefficients indexed (coefficient, part)."""
    out.fill(0.0)
    for k in range(columns.first.size):
        for part in range(coefficients.shape[1]):
            add(columns, columns.values, k, part, coefficients[k, part], out)
