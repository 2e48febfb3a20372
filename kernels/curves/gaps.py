"""Drawing the values that a curve lacks, a whole gap at a time."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from bayeslet.kernels.arrays import Floats, Integers
from bayeslet.kernels.compiling.decorators import kernel
from bayeslet.kernels.curves.dense import draw_normal

_LONGEST = 96  # values drawn together


class Columns(NamedTuple):
    """For each point, the functions that cover it, from the widest; rows are padded with zeros."""

    function: Integers
    value: Floats


def columns_of(functions: sparse.csr_array) -> Columns:
    by_point = functions.tocsc()
    counts = np.diff(by_point.indptr)
    filled = np.arange(counts.max()) < counts[:, None]
    index, value = np.zeros(filled.shape, np.int64), np.zeros(filled.shape)
    index[filled], value[filled] = by_point.indices, by_point.data
    return Columns(index, value)


def find_gaps(missing: np.ndarray) -> Integers:
    """A row (curve, start, stop) for each gap. Long ones are cut into pieces that overlap."""
    curves, edges = np.nonzero(np.diff(missing, axis=1, prepend=False, append=False))
    rows = [
        (curve, first, min(first + _LONGEST, stop))
        for curve, start, stop in zip(curves[::2], edges[::2], edges[1::2], strict=True)
        for first in range(start, max(stop - _LONGEST // 2, start + 1), _LONGEST // 2)
    ]
    return np.array(rows, np.int64).reshape(-1, 3)


@kernel
def fill_gaps(
    gaps: Integers,
    columns: Columns,
    whitened: Floats,
    factor: Floats,
    fine: Floats,
    deviations: Floats,
    rng: np.random.Generator,
) -> None:
    """Move the coefficients of the deviations in place, by changing only the missing values.

    `factor` is a root of the coarse precision, and `whitened` the coarse functions times it.
    """
    index, value = columns
    coarse = np.empty(len(factor))
    for row in range(len(gaps)):
        own, start, size = deviations[gaps[row, 0]], gaps[row, 1], gaps[row, 2] - gaps[row, 1]
        for c in range(coarse.size):
            total = 0.0
            for other in range(coarse.size):
                total += factor[c, other] * own[other]
            coarse[c] = total
        system, change = np.empty((size, size)), np.empty(size)
        for i in range(size):
            t, total = start + i, 0.0
            for c in range(coarse.size):
                total += whitened[t, c] * coarse[c]
            for slot in range(index.shape[1]):
                total += value[t, slot] * fine[index[t, slot]] * own[index[t, slot]]
            change[i] = -total
            for u in range(start, t + 1):
                total = 0.0
                for c in range(coarse.size):
                    total += whitened[t, c] * whitened[u, c]
                for slot in range(index.shape[1]):
                    if index[t, slot] != index[u, slot]:
                        break
                    total += value[t, slot] * value[u, slot] * fine[index[t, slot]]
                system[i, u - start] = total
        draw_normal(system, change, rng)
        for i in range(size):
            for slot in range(index.shape[1]):
                own[index[start + i, slot]] += value[start + i, slot] * change[i]
