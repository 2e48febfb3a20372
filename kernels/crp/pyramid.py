"""The blocks and groups of every level, for a set of shifts, each listed once.

A block of level j is 2^j pixels wide, and a group is a block of the next level seen as its
children. Shifts that are equal modulo 2^(j+1) have the same groups at level j, so all shifts
together cost O(N log N). Blocks that stick out of the data read its mirror image, or wrap around.
Arrays have three axes, of which some may have length 1; an axis stops halving at its own depth.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bayeslet.kernels.arrays import Floats, Integers
from bayeslet.kernels.compiling.decorators import inlined, kernel


class AxisLevel(NamedTuple):
    """One level on one axis. Index arrays are (half, item), with one half if the axis is done."""

    parts: Integers  # for each block of the next level whose mean is needed, its halves' means
    sources: Integers  # for each group, its children's means
    targets: Integers  # for each group, its children among the blocks over the data, or -1
    weight: Floats  # for each group, the fraction of the shifts that have it


def axis_levels(length: int, shifts: Integers, periodic: bool, levels: int) -> list[AxisLevel]:
    depth, tables = (length - 1).bit_length(), []

    def canonical(starts: Integers, width: int) -> Integers:
        """Blocks with equal contents get one name."""
        if periodic:
            return starts % length
        return np.minimum(starts % (2 * length), (-starts - width) % (2 * length))

    def over_data(width: int) -> tuple[Integers, Floats]:
        share = np.bincount(shifts % width, minlength=width) / shifts.size
        starts = (np.arange(-width, length, width)[:, None] + np.flatnonzero(share)).ravel()
        starts = starts[(starts > -width) & (starts < length)]
        return starts, share[starts % width]

    groups, weight = over_data(2**depth)
    same = np.arange(groups.size)[None]
    needed, where = np.unique(canonical(groups, 2**depth), return_inverse=True)
    done = AxisLevel(np.arange(needed.size)[None], where[None], same, weight)
    for width in 2 ** np.arange(depth)[::-1]:
        children, (blocks, block_weight) = np.array([groups, groups + width]), over_data(width)
        parts = canonical(np.array([needed, needed + width]), width)
        sources = canonical(children, width)
        needed = np.union1d(parts, sources) if width > 1 else np.arange(length)
        targets = np.where(
            (children > -width) & (children < length), blocks.searchsorted(children), -1
        )
        tables.append(
            AxisLevel(needed.searchsorted(parts), needed.searchsorted(sources), targets, weight)
        )
        groups, weight = blocks, block_weight
    return tables[::-1] + [done] * (levels - depth)


class Level(NamedTuple):
    axes: tuple[AxisLevel, AxisLevel, AxisLevel]
    means: Floats  # of the blocks that `sources` index
    pixels: int  # in one child

    @property
    def ndim(self) -> int:
        return sum(len(axis.sources) - 1 for axis in self.axes)

    @property
    def groups(self) -> tuple[int, ...]:
        return tuple(axis.weight.size for axis in self.axes)


def build(y: Floats, axes: Sequence[Sequence[AxisLevel]]) -> list[Level]:
    """The levels from the finest, for three-dimensional `y`."""
    levels, pixels = [], 1
    shapes = [[axis.parts.shape[1] for axis in level] for level in zip(*axes, strict=True)]
    store = np.empty(sum(map(math.prod, shapes)))  # one array, large enough to get huge pages
    for shape, a, b, c in zip(shapes, *axes, strict=True):
        levels.append(Level((a, b, c), y, pixels))
        size = math.prod(shape)
        coarser, store = store[:size].reshape(shape), store[size:]
        _coarsen(y, a.parts, b.parts, c.parts, coarser)
        y, pixels = coarser, pixels << levels[-1].ndim
    return levels


@kernel
def _coarsen(means: Floats, a: Integers, b: Integers, c: Integers, out: Floats) -> None:
    """The means of the next level. An axis that is done has one half, which counts as both."""
    line = np.empty(means.shape[2])
    for i, j in np.ndindex(out.shape[:2]):
        p = np.uint64(a[0, i])
        q = np.uint64(a[-1, i])
        u = np.uint64(b[0, j])
        v = np.uint64(b[-1, j])
        for k in range(line.size):
            line[k] = means[p, u, k] + means[p, v, k] + means[q, u, k] + means[q, v, k]
        for k in range(out.shape[2]):
            out[i, j, k] = (line[np.uint64(c[0, k])] + line[np.uint64(c[-1, k])]) / 8


@inlined
def _row_span(row: int, columns: int, start: int, stop: int) -> tuple[int, int, int]:
    """The columns of a row of groups that lie in start..stop, and where column 0 would stand.

    They are unsigned, which spares the loops Numba's check for negative indices.
    """
    offset = row * columns - start
    first, end = max(-offset, 0), min(stop - start - offset, columns)
    return np.uint64(first), np.uint64(end), np.uint64(offset)  # type: ignore[return-value]


@kernel
def children(level: Level, start: int, stop: int) -> Floats:
    """The centred children, with unit noise, of the groups start..stop in flat order."""
    a, b, c = level.axes[0].sources, level.axes[1].sources, level.axes[2].sources
    z, centre = np.empty((len(a) * len(b) * len(c), stop - start)), np.zeros(stop - start)
    rows, columns, root = b.shape[1], c.shape[1], math.sqrt(level.pixels)
    for child, (p, q, r) in enumerate(np.ndindex(len(a), len(b), len(c))):
        for row in range(start // columns, (stop - 1) // columns + 1):
            u, v = np.uint64(a[p, row // rows]), np.uint64(b[q, row % rows])
            first, end, offset = _row_span(row, columns, start, stop)
            for k in range(first, end):
                z[child, offset + k] = root * level.means[u, v, np.uint64(c[r, k])]
        for at in range(stop - start):
            centre[at] += z[child, at] * (1.0 / z.shape[0])
    for child in range(z.shape[0]):
        for at in range(stop - start):
            z[child, at] -= centre[at]
    return z


@kernel
def hand_down(
    level: Level, above: Floats, below: Floats, span: tuple[int, int], steps: Floats
) -> None:
    """Add to `below` what the children of some groups get: their parents' error and their steps.

    `steps` are the first moment, and perhaps the second, of each child's step in units of its
    noise. `above` and `below` hold those of the error of each block's mean, times its weight.
    """
    (a, b, c), unit, (start, stop) = level.axes, 1.0 / math.sqrt(level.pixels), span
    rows, columns, along = b.weight.size, c.weight.size, c.weight
    for child, (p, q, r) in enumerate(np.ndindex(len(a.targets), len(b.targets), len(c.targets))):
        targets = c.targets[r]
        for row in range(start // columns, (stop - 1) // columns + 1):
            i, j = np.uint64(row // rows), np.uint64(row % rows)
            if a.targets[p, i] < 0 or b.targets[q, j] < 0:
                continue
            u, v = np.uint64(a.targets[p, i]), np.uint64(b.targets[q, j])
            first, end, offset = _row_span(row, columns, start, stop)
            across = a.weight[i] * b.weight[j]
            for k in range(first, end):
                if targets[k] < 0:
                    continue
                w, weight = np.uint64(targets[k]), across * along[k]
                step = unit * steps[0, child, offset + k]
                below[0, u, v, w] += above[0, i, j, k] + weight * step
                if len(below) > 1:
                    square = weight * unit**2 * steps[1, child, offset + k]
                    below[1, u, v, w] += above[1, i, j, k] + 2.0 * above[0, i, j, k] * step + square
