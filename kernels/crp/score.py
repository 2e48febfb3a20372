"""The log marginal likelihood of a dyadic grid, with its gradient in the data too.

The data are in nested order: at every level, the children of a group lie side by side.
"""

import math

import numpy as np

from bayeslet.kernels.arrays import Floats, Integers
from bayeslet.kernels.compiling.decorators import kernel
from bayeslet.kernels.crp.circuit import Circuit
from bayeslet.kernels.crp.groups import log_evidence, moments


def nested_order(shape: tuple[int, ...]) -> Integers:
    """The flat indices of a grid whose sides are powers of two, in nested order."""
    indices = np.indices(shape).reshape(len(shape), -1)
    bits = [axis >> level & 1 for level in range(max(shape).bit_length()) for axis in indices[::-1]]
    return np.lexsort(bits)


@kernel
def log_density_and_scores(
    circuit: Circuit, children: int, m: Floats, rho: Floats, values: Floats
) -> tuple[float, Floats]:
    """For a run of levels whose groups have so many children, from values with unit noise.

    The gradient is in M, ρ and the values, end to end. In a level's children it is E[ξ − z], by
    Tweedie's formula.
    """
    total, levels, width = 0.0, m.size, 1
    gradient, level = np.zeros(2 * levels + values.size), values.copy()
    for j in range(levels):
        groups = level.size // children
        z, sums = np.empty((children, groups)), np.zeros(groups)
        for i in range(level.size):
            sums[i // children] += level[i]
        for i in range(level.size):
            z[i % children, i // children] = level[i] - sums[i // children] / children
        value, slopes = log_evidence(circuit, z, m[j], rho[j])
        total, gradient[j], gradient[levels + j] = total + value, slopes[0], slopes[1]
        error, unit = moments(circuit, z, m[j], rho[j])[0], 1.0 / math.sqrt(width)
        for i in range(values.size):
            block = i // width
            gradient[2 * levels + i] += unit * error[block % children, block // children]
        level, width = sums / math.sqrt(children), width * children
    return total, gradient
