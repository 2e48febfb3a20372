"""Linear algebra on matrices with 64 columns, a row at a time."""

import numpy as np

from bayeslet.kernels.compiling.decorators import routine
from bayeslet.kernels.patches.matching import Singles
from bayeslet.kernels.patches.vectors import filled, read_row, write_row


@routine
def multiply(left: Singles, right: Singles, rows: int, inner: int, out: Singles) -> None:
    """``out[:rows] = left[:rows, :inner] @ right[:inner]``, for an even number of rows."""
    for i in range(0, rows, 2):
        first = second = filled(0)
        for k in range(inner):
            row = read_row(right, k, 0)
            first = first + left[i, k] * row
            second = second + left[i + 1, k] * row
        write_row(out, i, 0, first)
        write_row(out, i + 1, 0, second)


@routine
def gram(matrix: Singles, rows: int, size: int, triangular: bool, out: Singles) -> None:
    """The first `size` rows of ``matrix[:rows].T @ matrix[:rows]``, for an even `size`.

    They come sooner if the matrix is lower `triangular`.
    """
    for i in range(0, size, 2):
        first = second = filled(0)
        for k in range(i if triangular else 0, rows):
            row = read_row(matrix, k, 0)
            first = first + matrix[k, i] * row
            second = second + matrix[k, i + 1] * row
        write_row(out, i, 0, first)
        write_row(out, i + 1, 0, second)


@routine
def invert(matrix: Singles, size: int, identity: Singles, work: Singles) -> None:
    """Invert the leading block of a positive definite matrix in place. Its rows hold nothing else.

    Row by row it becomes its Cholesky factor Lᵀ, while the same steps turn the identity into L⁻¹.
    """
    for i in range(size):
        factor, inverse = read_row(matrix, i, 0), read_row(identity, i, 0)
        for k in range(i):
            factor = factor - matrix[k, i] * read_row(matrix, k, 0)
            inverse = inverse - matrix[k, i] * read_row(work, k, 0)
        write_row(matrix, i, 0, factor)
        scale = np.float32(1) / np.sqrt(matrix[i, i])
        write_row(matrix, i, 0, scale * factor)
        write_row(work, i, 0, scale * inverse)
    gram(work, size, size, True, matrix)
