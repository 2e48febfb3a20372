"""Linear algebra on matrices with 64 columns, in tiles whose sums fit in the registers.

Sizes are multiples of 4. A matrix is its leading block, and its rows hold nothing else.
"""

import numpy as np

from bayeslet.kernels.compiling.decorators import inlined, routine
from bayeslet.kernels.patches.matching import Singles
from bayeslet.kernels.patches.vectors import (
    STRIP,
    filled_strip,
    read_row,
    read_strip,
    write_row,
    write_strip,
)

_ROWS = 4  # of a tile


@inlined
def _tile(
    left: Singles, right: Singles, i: int, j: int, start: int, stop: int
) -> tuple[Singles, Singles, Singles, Singles]:
    """The tile at (i, j) of ``left[start:stop].T @ right[start:stop]``."""
    a = b = c = d = filled_strip(0)
    for k in range(np.uint64(start), np.uint64(stop)):
        row, at = read_strip(right, k, j), left[k, i:]
        a, b, c, d = a + at[0] * row, b + at[1] * row, c + at[2] * row, d + at[3] * row
    return a, b, c, d


@inlined
def _write(out: Singles, i: int, j: int, tile: tuple[Singles, Singles, Singles, Singles]) -> None:
    for row in range(_ROWS):
        write_strip(out, i + row, j, tile[row])


@inlined
def _take(out: Singles, i: int, j: int, tile: tuple[Singles, Singles, Singles, Singles]) -> None:
    for row in range(_ROWS):
        write_strip(out, i + row, j, read_strip(out, i + row, j) - tile[row])


@routine
def multiply(left: Singles, right: Singles, rows: int, size: int, out: Singles) -> None:
    """``out[:rows] = left[:rows] @ right``."""
    for i in range(0, rows, _ROWS):
        first, second, third, fourth = left[i], left[i + 1], left[i + 2], left[i + 3]
        for j in range(0, size, STRIP):
            a = b = c = d = filled_strip(0)
            for k in range(np.uint64(size)):
                row = read_strip(right, k, j)
                a, b = a + first[k] * row, b + second[k] * row
                c, d = c + third[k] * row, d + fourth[k] * row
            _write(out, i, j, (a, b, c, d))


@routine
def upper_gram(matrix: Singles, rows: int, size: int, out: Singles) -> None:
    """``matrix[:rows].T @ matrix[:rows]``, on the diagonal and above it."""
    for i in range(0, size, _ROWS):
        for j in range(i - i % STRIP, size, STRIP):
            _write(out, i, j, _tile(matrix, matrix, i, j, 0, rows))


@routine
def invert(matrix: Singles, size: int, identity: Singles, work: Singles) -> None:
    """Invert a positive definite matrix in place, given its upper half.

    Row by row it becomes its Cholesky factor Lᵀ, while the same steps turn the identity into L⁻¹.
    """
    for top in range(0, size, _ROWS):
        for i in range(top, top + _ROWS):
            write_row(work, i, 0, read_row(identity, i, 0))
        for j in range(top - top % STRIP, size, STRIP):
            _take(matrix, top, j, _tile(matrix, matrix, top, j, 0, top))
        for j in range(0, top, STRIP):
            _take(work, top, j, _tile(matrix, work, top, j, j, top))
        for i in range(top, top + _ROWS):
            scale = np.float32(1) / np.sqrt(matrix[i, i])
            for each in (matrix, work):
                row = scale * read_row(each, i, 0)
                write_row(each, i, 0, row)
                for k in range(i + 1, top + _ROWS):
                    write_row(each, k, 0, read_row(each, k, 0) - matrix[i, k] * row)
    for i in range(0, size, _ROWS):
        for j in range(0, size, STRIP):
            _write(matrix, i, j, _tile(work, work, i, j, max(i, j), size))
