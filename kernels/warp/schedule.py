"""The order in which the passes visit the graph's rows, and how threads share them.

The grid is cut into strips, which share no block. The few rows that straddle strips belong to the
least run of 2, 4, 8... strips that holds them. These parts form a binary tree, numbered as a heap,
and the parts of one depth can be worked on side by side.

Within a part, rows are taken by where they start, along a curve that stays near where it has been.
Few are then waiting for messages at any time, and a row's halves are still in cache.
"""

from collections.abc import Callable

import numpy as np

from bayeslet.kernels.arrays import Integers
from bayeslet.kernels.compiling.decorators import kernel
from bayeslet.kernels.compiling.threads import Map, side_by_side
from bayeslet.kernels.warp.graph import Blocks, depth


def _length(axis: Blocks) -> int:
    return int(np.count_nonzero(axis.height == 0))


def _parts(across: Blocks, strips: int) -> Integers:
    """The part of each interval of the axis that the strips divide."""
    length, height = _length(across), depth(strips)
    last = across.first + np.rint(across.root_size**2).astype(int) - 1
    low, high = across.first * strips // length, last * strips // length
    bit_length = np.frexp(low ^ high)[1]
    return np.where(last < length, (2**height + low) >> bit_length, 1)


@kernel
def _place_on_curve(
    left: Integers, right: Integers, first: Integers, length: int, place: Integers
) -> None:
    """Raise `place` to where each row starts on a Z-order curve, but never before a parent.

    The curve runs over the axis of this `length`, and over those before it taken as one.
    """
    for row in range(first.size - 1, -1, -1):
        outer, inner, own, bit = first[row] // length, first[row] % length, 0, 0
        while (outer | inner) >> bit:
            own |= (2 * (outer >> bit & 1) + (inner >> bit & 1)) << 2 * bit
            bit += 1
        own = place[row] = own if own > place[row] else place[row]
        for axis in range(left.shape[0]):
            for half in (left[axis, row], right[axis, row]):
                if half >= 0 and place[half] < own:
                    place[half] = own


@kernel
def _assign_slots(
    left: Integers, right: Integers, part: Integers, order: Integers, slot: Integers, free: Integers
) -> None:
    """Give each row a slot to receive in, in place of -1.

    A slot is in use from a row's first message until the row's turn, and is then handed on within
    its part.
    """
    slots = spare = own = 0
    for row in order:
        if part[row] != own:
            own, spare = part[row], 0
        if slot[row] < 0:  # a root
            slot[row], slots = slots, slots + 1
        for axis in range(left.shape[0]):
            for half in (left[axis, row], right[axis, row]):
                if half < 0 or slot[half] >= 0:
                    continue
                if spare:
                    slot[half], spare = free[spare - 1], spare - 1
                else:
                    slot[half], slots = slots, slots + 1
        free[spare], spare = slot[row], spare + 1


class Schedule:
    """`across` is the last of the axes that make up `rows`."""

    def __init__(
        self, rows: Blocks, across: Blocks, strips: int = 1, parallel_map: Map = map
    ) -> None:
        part = np.resize(_parts(across, strips), rows.height.size)
        place, self.slot = np.zeros(part.size, np.int64), np.full(part.size, -1)
        _place_on_curve(rows.left, rows.right, rows.first, _length(across), place)
        order = np.lexsort((-rows.height, place, part))
        _assign_slots(rows.left, rows.right, part, order, self.slot, np.empty_like(order))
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
