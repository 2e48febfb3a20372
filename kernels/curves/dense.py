"""Small positive definite systems, for which a call to LAPACK would cost more than the work."""

import math

import numpy as np

from bayeslet.kernels.arrays import Floats
from bayeslet.kernels.compiling.decorators import routine


@routine
def cholesky(matrix: Floats) -> float:
    """Replace the lower triangle by its factor L, and return log det L."""
    total = 0.0
    for i in range(len(matrix)):
        for j in range(i + 1):
            value = matrix[i, j]
            for k in range(j):
                value -= matrix[i, k] * matrix[j, k]
            if j < i:
                matrix[i, j] = value / matrix[j, j]
            else:
                matrix[i, i] = math.sqrt(max(value, 1e-14 * matrix[i, i]))
        total += math.log(matrix[i, i])
    return total


@routine
def forward(root: Floats, vector: Floats) -> None:
    """Replace the vector by L⁻¹ times it."""
    for i in range(len(root)):
        value = vector[i]
        for k in range(i):
            value -= root[i, k] * vector[k]
        vector[i] = value / root[i, i]


@routine
def backward(root: Floats, vector: Floats) -> None:
    """Replace the vector by L⁻ᵀ times it."""
    for i in range(len(root) - 1, -1, -1):
        vector[i] /= root[i, i]
        for k in range(i):
            vector[k] -= root[i, k] * vector[i]


@routine
def draw_normal(precision: Floats, pull: Floats, rng: np.random.Generator) -> None:
    """Replace `pull` by a draw from N(precision⁻¹ pull, precision⁻¹); `precision` is used up."""
    cholesky(precision)
    forward(precision, pull)
    for i in range(len(precision)):
        pull[i] += rng.standard_normal()
    backward(precision, pull)
