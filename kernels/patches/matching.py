"""Finding the patches that are most like a given one."""

import numpy as np
from numpy.typing import NDArray

from bayeslet.kernels.compiling.decorators import routine
from bayeslet.kernels.patches.vectors import (
    EDGE,
    filled,
    read_four,
    read_pair,
    read_row,
    write_row,
)

type Singles = NDArray[np.float32]

REACH = 16
"""A patch is compared with those from REACH pixels before it to REACH − 1 after, on each axis."""

CUBE_REACH = 8
"""The same, for a cube."""


@routine
def measure(
    guide: Singles, top: int, left: int, side: int, handicap: Singles, distances: Singles
) -> None:
    """Squared distances from the patch at (top, left) of a bordered picture to its candidates."""
    for pair in range(REACH):
        total = read_row(handicap, pair, 0)
        for i in range(side):
            for j in range(side):
                others = read_pair(guide, top - REACH + 2 * pair + i, left - REACH + j)
                difference = filled(guide[top + i, left + j]) - others
                total = total + difference * difference
        write_row(distances, pair, 0, total)


@routine
def measure_cubes(
    guide: Singles, top: int, left: int, height: int, handicap: Singles, distances: Singles
) -> None:
    """The same in a volume whose slices, each of this `height`, lie one below the other."""
    fours = 2 * CUBE_REACH // EDGE
    for index in range(len(handicap)):
        first = top + (index // fours - CUBE_REACH) * height + index % fours * EDGE - CUBE_REACH
        total = read_row(handicap, index, 0)
        for k in range(EDGE):
            for i in range(k * height, k * height + EDGE):
                for j in range(EDGE):
                    others = read_four(guide, first + i, left - CUBE_REACH + j)
                    difference = filled(guide[top + i, left + j]) - others
                    total = total + difference * difference
        write_row(distances, index, 0, total)


@routine
def nearest(keys: NDArray[np.int32], count: int, chosen: NDArray[np.int64]) -> None:
    """Put the places of the `count` least distances first in `chosen`, which has one to spare.

    `keys` are the distances' bits, which sort as they do. Their last bits are overwritten with
    their places, so that none are equal and a bisection finds a limit with `count` at or under it.
    """
    candidates = len(keys)  # a power of two
    for place in range(candidates):
        keys[place] = keys[place] & -candidates | place
    low, high = 0, 2**31 - 1
    while True:
        limit, under = np.int32((low + high) // 2), np.int32(0)
        for place in range(candidates):
            under = np.int32(under + (keys[place] <= limit))
        if under == count:
            break
        if under < count:
            low = int(limit) + 1
        else:
            high = int(limit)
    found = 0
    for place in range(candidates):
        chosen[found] = place
        found += keys[place] <= limit
