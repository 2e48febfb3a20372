"""Pictures and volumes as matrices in which each patch, or cube, is one block.

A volume's slices lie one below the other. Each value is followed by the three behind it, so that a
cube is four rows of sixteen.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from bayeslet.kernels.arrays import Floats, Integers
from bayeslet.kernels.patches.matching import CUBE_REACH, REACH, Singles
from bayeslet.kernels.patches.vectors import EDGE, SIDE, SIZE

_LARGEST = 1e12
_OUTSIDE = 1e16  # so unlike any value that no patch across the border is chosen
_NEARNESS = 0.008  # added to a distance for each squared pixel of offset
_TAPER = 2.5  # Kaiser's β, for the window under which patches are averaged
_STARTS_A_TASK = 8  # along the first axis


def has_groups(shape: tuple[int, ...]) -> bool:
    """Whether every patch, or every cube, finds enough others for a group."""
    if len(shape) == 3:
        return math.prod(np.clip(np.array(shape) - EDGE + 1, 0, CUBE_REACH)) >= SIZE
    return len(shape) == 2 and min(shape) >= 2 * SIDE


class Search(NamedTuple):
    """Each array has an entry for each candidate."""

    rows: Integers  # its offset in the matrix
    columns: Integers  # in values of the last axis
    handicap: Singles  # what is added to its distance
    height: int  # of a slice in the matrix; 0 for a picture


class Layout:
    def __init__(self, shape: tuple[int, ...], side: int = SIDE) -> None:
        self.shape, self.cubes = shape, len(shape) == 3
        self.side, self.reach = (EDGE, CUBE_REACH) if self.cubes else (side, REACH)
        self.block = EDGE if self.cubes else SIDE  # a smaller patch is its first corner
        self.height = shape[1] + 2 * self.reach if self.cubes else 0

    def _bordered(self, values: Floats, behind: int = 0) -> Singles:
        inside = np.clip(values, -_LARGEST, _LARGEST).astype(np.float32)
        after = self.reach + self.block - self.side
        widths = [(self.reach, after + behind)] + [(self.reach, after)] * (values.ndim - 1)
        return np.pad(inside, widths, constant_values=_OUTSIDE)

    def plain(self, values: Floats) -> Singles:
        """In single precision, with a border, and each value once."""
        bordered = self._bordered(values)
        return bordered.reshape(-1, bordered.shape[-1])

    def packed(self, values: Floats) -> Singles:
        if not self.cubes:
            return self.plain(values)
        deep = sliding_window_view(self._bordered(values, EDGE - 1), EDGE, axis=0)
        return np.ascontiguousarray(deep).reshape(-1, deep.shape[2] * EDGE)

    def summed(self, matrix: Singles) -> Singles:
        """For each value, the sum of its places in a `packed` matrix."""
        inside = [slice(self.reach, self.reach + length) for length in self.shape]
        if not self.cubes:
            return matrix[*inside]
        deep = matrix.reshape(-1, self.height, matrix.shape[1] // EDGE, EDGE)[:, *inside[1:]]
        return np.sum([deep[self.reach - k :][: self.shape[0], ..., k] for k in range(EDGE)], 0)

    def starts(self, step: int) -> tuple[list[Integers], Integers]:
        """Where groups start: the rows of each task, and the columns."""
        first, *others = (
            self.reach + np.unique(np.append(np.arange(0, last, step), last))
            for last in np.array(self.shape) - self.side
        )
        tasks = np.split(first, range(_STARTS_A_TASK, first.size, _STARTS_A_TASK))
        if self.cubes:
            tasks = [np.add.outer(self.height * slices, others[0]).ravel() for slices in tasks]
        return tasks, others[-1]

    def search(self) -> Search:
        offsets = np.indices((2 * self.reach,) * len(self.shape)) - self.reach
        rows = offsets[-2] + self.height * offsets[0]
        handicap = (_NEARNESS * np.sum(offsets**2, axis=0)).astype(np.float32)
        return Search(rows.ravel(), offsets[-1].ravel(), handicap.reshape(-1, SIZE), self.height)

    def taper(self) -> Singles:
        along = np.pad(np.kaiser(self.side, _TAPER), (0, self.block - self.side))
        window = along[np.indices((self.block,) * len(self.shape))]
        return window.prod(axis=0).astype(np.float32).reshape(1, SIZE)
