"""The order in which the passes visit the graph's rows, and how threads share them.

The grid is cut into strips, which share no block. The few rows that straddle strips belong to the
least run of 2, 4, 8... strips that holds them. These parts form a binary tree, numbered as a heap,
and the parts of one depth can be worked on side by side.
"""

from collections.abc import Callable

import numpy as np

from bayeslet.kernels.compiled import Integers, kernel
from bayeslet.kernels.threads import Map, side_by_side
from bayeslet.kernels.warp.graph import Blocks, depth


def _parts(across: Blocks, strips: int) -> Integers:
    """The part of each interval of the axis that the strips divide."""
    length, height = np.count_nonzero(across.height == 0), depth(strips)
    last = across.first + np.rint(across.root_size**2).astype(int) - 1
    low, high = across.first * strips // length, last * strips // length
    bit_length = np.frexp(low ^ high)[1]
    return np.where(last < length, (2**height + low) >> bit_length, 1)


@kernel
def _depth_first(left: Integers, right: Integers, part: Integers) -> tuple[Integers, Integers]:
    """Order the rows by part and each after its parents, and give each a slot to receive in.

    A slot is in use from a row's first message until the row's turn, and is then handed on within
    its part. Going depth first keeps few in use, so the downward pass needs little memory and
    stays in cache.
    """
    count = left.shape[1]
    waiting = np.zeros(count, np.int64)
    for row in range(count):
        for axis in range(left.shape[0]):
            if left[axis, row] >= 0:
                waiting[left[axis, row]] += 1
                waiting[right[axis, row]] += 1
    order, slot, free = np.empty(count, np.int64), np.full(count, -1), np.empty(count, np.int64)
    turn = slots = own = 0
    while turn < count:
        own, spare = own + 1, 0
        ready = [row for row in range(count) if part[row] == own and waiting[row] == 0]
        while ready:
            row = order[turn] = ready.pop()
            turn += 1
            if slot[row] < 0:  # a root
                slot[row], slots = slots, slots + 1
            for axis in range(left.shape[0]):
                if left[axis, row] < 0:
                    continue
                for half in (left[axis, row], right[axis, row]):
                    if slot[half] < 0 and spare:
                        slot[half], spare = free[spare - 1], spare - 1
                    elif slot[half] < 0:
                        slot[half], slots = slots, slots + 1
                    waiting[half] -= 1
                    if waiting[half] == 0 and part[half] == own:
                        ready.append(half)
            free[spare], spare = slot[row], spare + 1
    return order, slot


class Schedule:
    """`across` is the last of the axes that make up `rows`."""

    def __init__(
        self, rows: Blocks, across: Blocks, strips: int = 1, parallel_map: Map = map
    ) -> None:
        part = np.resize(_parts(across, strips), rows.height.size)
        order, self.slot = _depth_first(rows.left, rows.right, part)
        by_part = np.split(order, np.cumsum(np.bincount(part))[:-1])
        self._rounds = [by_part[2**k : 2 ** (k + 1)] for k in range(depth(strips) + 1)]
        self._map = parallel_map

    def up(self, work: Callable[[Integers], None]) -> None:
        """Give `work` every row, halves first."""
        for parts in reversed(self._rounds):
            side_by_side(self._map, work, [rows[::-1].copy() for rows in parts])

    def down[T](self, work: Callable[[Integers], T]) -> list[T]:
        """Give `work` every row, parents first, and gather what it returns."""
        return [found for parts in self._rounds for found in side_by_side(self._map, work, parts)]
