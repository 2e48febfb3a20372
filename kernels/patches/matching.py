"""Finding the patches that are most like a given one."""

import numpy as np
from numpy.typing import NDArray

from bayeslet.kernels.arrays import Floats
from bayeslet.kernels.compiling.decorators import routine
from bayeslet.kernels.patches.vectors import SIDE, SIZE, filled, read_pair, read_row, write_row

type Singles = NDArray[np.float32]

REACH = 16
WINDOW = 2 * REACH
CANDIDATES = WINDOW * WINDOW
"""A patch is compared with those from REACH pixels before it to REACH − 1 after, on each axis."""

_LARGEST = 1e12
_OUTSIDE = 1e16  # so unlike any value that no patch across the border is chosen


def bordered(picture: Floats) -> Singles:
    """The picture in single precision, with a border of REACH."""
    inside = np.clip(picture, -_LARGEST, _LARGEST).astype(np.float32)
    return np.pad(inside, REACH, constant_values=_OUTSIDE)


def handicaps(cost: float) -> Singles:
    """What is added to each candidate's distance: `cost` for each squared pixel of its offset."""
    squares = np.arange(-REACH, REACH) ** 2
    return (cost * np.add.outer(squares, squares)).astype(np.float32).reshape(-1, SIZE)


@routine
def measure(guide: Singles, top: int, left: int, handicap: Singles, distances: Singles) -> None:
    """Squared distances from the patch at (top, left) of a `bordered` picture to its candidates."""
    for pair in range(REACH):
        total = read_row(handicap, pair, 0)
        for i in range(SIDE):
            for j in range(SIDE):
                others = read_pair(guide, top - REACH + 2 * pair + i, left - REACH + j)
                difference = filled(guide[top + i, left + j]) - others
                total = total + difference * difference
        write_row(distances, pair, 0, total)


@routine
def nearest(keys: NDArray[np.int32], count: int, chosen: NDArray[np.int64]) -> None:
    """Put the places of the `count` least distances first in `chosen`, which has one to spare.

    `keys` are the distances' bits, which sort as they do. Their last bits are overwritten with
    their places, so that none are equal and a bisection finds a limit with `count` at or under it.
    """
    for place in range(CANDIDATES):
        keys[place] = keys[place] & -CANDIDATES | place
    low, high = 0, 2**31 - 1
    while True:
        limit, under = np.int32((low + high) // 2), np.int32(0)
        for place in range(CANDIDATES):
            under = np.int32(under + (keys[place] <= limit))
        if under == count:
            break
        if under < count:
            low = int(limit) + 1
        else:
            high = int(limit)
    found = 0
    for place in range(CANDIDATES):
        chosen[found] = place
        found += keys[place] <= limit
