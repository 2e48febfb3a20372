"""Every block that some shift's partition tree can contain, each listed once.

A block is a product of one interval an axis, so the graph is a table: its columns are the
intervals of the last axis, and its rows the products of the other axes' intervals. Halves always
come before the block they make up.

Intervals are dyadic, and cut short where the data end. A short interval splits into unequal
halves, whose Haar coefficient is still orthonormal, so any shape has an exact posterior without
padding.
"""

from collections.abc import Sequence
from functools import reduce
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from bayeslet.kernels.arrays import Floats, Integers
from bayeslet.kernels.compiling.decorators import inlined

type Block = tuple[int, int]
"""A row and a column."""

SEGMENT_WIDTH = 256
"""Columns handled at a time: few enough for the scratch arrays to stay in the fastest cache."""


class Blocks(NamedTuple):
    """Blocks on one axis or several. The first four arrays are indexed (axis, block)."""

    left: Integers  # index of the left half, or -1 where the block is one pixel wide
    right: Integers
    share: Floats  # fraction of the pixels in the left half
    norm: Floats  # turns the difference of the halves' means into the Haar coefficient
    root_size: Floats  # square root of the number of pixels
    height: Integers  # number of cuts on the longest way down to a pixel
    first: Integers  # flat index of the first pixel
    weight: Floats  # probability of being the root


class Graph(NamedTuple):
    """The table of blocks. A segment is a run of columns of one height, as (start, stop)."""

    rows: Blocks
    columns: Blocks
    segments: Integers


def depth(length: int) -> int:
    """The number of halvings that take an axis down to one pixel."""
    return (length - 1).bit_length()


def _roots(length: int, shifts: Integers, periodic: bool) -> tuple[Integers, Integers, int]:
    """Start and stop of each shift's root interval, and their nominal height.

    Without wrapping, a shift moves the dyadic grid over the data, which then straddle two cells
    of the coarsest grid; the root is their union.
    """
    if periodic:
        return shifts % length, shifts % length + length, depth(length)
    span = 2 ** depth(length)
    return shifts % span - span, np.full(shifts.size, length), depth(length) + 1


def axis_blocks(length: int, shifts: Integers, periodic: bool) -> tuple[Blocks, Integers]:
    """The intervals of one axis, and the index of each shift's root among them."""
    start, stop, top = _roots(length, shifts.astype(np.int64), periodic)
    descent = []
    for height in range(top, -1, -1):
        laps = np.maximum(start, 0) // length * length
        start, stop = start - laps, stop - laps
        _, kept, asked = np.unique(start * 4 * length + stop, True, True)
        start, stop = start[kept], stop[kept]
        first, middle = np.maximum(start, 0), start + 2**height // 2
        has_left, has_right = middle > first, stop > middle
        descent.append((asked, first, middle, stop, has_left, has_right))
        start = np.concatenate([start[has_left], middle[has_right]])
        stop = np.concatenate([np.minimum(middle, stop)[has_left], stop[has_right]])

    asked, pixels = descent.pop()[:2]
    none, ones = np.full(length, -1), np.ones(length, int)
    tables = [(none, none, 0 * ones, ones, 0 * ones, np.arange(length))]
    index, count = pixels[asked], length
    for height, (asked, first, middle, stop, has_left, has_right) in enumerate(descent[::-1], 1):
        left, right = np.full((2, first.size), -1)
        left[has_left], right[has_right] = np.split(index, [has_left.sum()])
        # An interval with an empty half is no new interval: it stands for its other half.
        new = has_left & has_right
        index = np.where(new, count + np.cumsum(new) - 1, np.maximum(left, right))[asked]
        count += new.sum()
        fields = (left, right, middle - first, stop - first, np.full(first.size, height), first)
        tables.append(tuple(field[new] for field in fields))

    left, right, left_size, size, heights, first = map(np.concatenate, zip(*tables, strict=True))
    share = left_size / size
    norm = np.sqrt(size * share * (1 - share))
    weight = np.bincount(index, minlength=count) / shifts.size
    cuts = left[None], right[None], share[None], norm[None]
    return Blocks(*cuts, np.sqrt(size), heights, first, weight), index


def _product(a: Blocks, b: Blocks) -> Blocks:
    """Blocks on the axes of `a` and then of `b`; the pair (i, j) gets index i * len(b) + j."""
    i, j = np.divmod(np.arange(a.height.size * b.height.size), b.height.size)

    def combine(of_a: Integers, of_b: Integers) -> Integers:
        on_a = np.where(of_a[:, i] < 0, -1, of_a[:, i] * b.height.size + j)
        on_b = np.where(of_b[:, j] < 0, -1, i * b.height.size + of_b[:, j])
        return np.ascontiguousarray(np.vstack([on_a, on_b]))

    norm = np.vstack([a.norm[:, i] * b.root_size[j], b.norm[:, j] * a.root_size[i]])
    return Blocks(
        combine(a.left, b.left),
        combine(a.right, b.right),
        np.ascontiguousarray(np.vstack([a.share[:, i], b.share[:, j]])),
        np.ascontiguousarray(norm),
        a.root_size[i] * b.root_size[j],
        a.height[i] + b.height[j],
        a.first[i] * np.count_nonzero(b.height == 0) + b.first[j],
        a.weight[i] * b.weight[j],
    )


def join(axes: Sequence[Blocks]) -> Graph:
    """The graph of two or more axes."""
    columns = axes[-1]
    edges = np.searchsorted(columns.height, np.arange(columns.height[-1] + 2))
    starts = np.concatenate([np.arange(a, b, SEGMENT_WIDTH) for a, b in pairwise(edges)])
    segments = np.column_stack([starts, np.append(starts[1:], edges[-1])])
    return Graph(reduce(_product, axes[:-1]), columns, segments)


@inlined
def halves(graph: Graph, row: int, column: int, axis: int) -> tuple[Block, Block, float, float]:
    """A cut's left and right halves, its left share, and its norm."""
    rows, columns = graph.rows, graph.columns
    if axis < rows.left.shape[0]:
        left, right = (rows.left[axis, row], column), (rows.right[axis, row], column)
        return left, right, rows.share[axis, row], rows.norm[axis, row] * columns.root_size[column]
    left, right = (row, columns.left[0, column]), (row, columns.right[0, column])
    return left, right, columns.share[0, column], columns.norm[0, column] * rows.root_size[row]
