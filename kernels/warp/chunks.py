"""The graph as the wide passes read it: columns in chunks of one height, a vector each."""

from typing import NamedTuple

import numpy as np

from bayeslet.kernels.arrays import Floats, Integers
from bayeslet.kernels.compiling.vectors import WIDTH, aligned
from bayeslet.kernels.warp.graph import Blocks

# How the halves of a chunk lie: anyhow; lefts and rights each side by side; alternating.
SCATTERED, IN_LINE, IN_PAIRS = range(3)


class Rows(NamedTuple):
    """The first four arrays are indexed (row, cut), with the cuts that exist first."""

    left: Integers
    right: Integers
    share: Floats
    precision: Floats  # of the difference of the halves' means
    cuts: Integers
    size: Floats
    height: Integers
    first: Integers
    weight: Floats


class Columns(NamedTuple):
    """Each height is filled up to whole chunks, with columns that no tree reaches."""

    left: Integers
    right: Integers
    share: Floats
    precision: Floats
    size: Floats
    height: Integers
    weight: Floats
    pattern: Integers  # by chunk
    runs: Integers  # edges of the runs of chunks that continue one pattern, above height 0
    pixels: int  # the columns of height 0


def by_row(blocks: Blocks) -> Rows:
    exists = blocks.left >= 0
    axis, row = np.argsort(~exists, axis=0, kind="stable").T, np.arange(exists.shape[1])[:, None]
    flat = np.ascontiguousarray(axis * exists.shape[1] + row)
    return Rows(
        blocks.left.take(flat),
        blocks.right.take(flat),
        blocks.share.take(flat),
        blocks.norm.take(flat) ** 2,
        exists.sum(axis=0),
        blocks.root_size**2,
        blocks.height,
        blocks.first,
        blocks.weight,
    )


def in_chunks(blocks: Blocks) -> Columns:
    counts = np.bincount(blocks.height)
    room = -(-counts // WIDTH) * WIDTH
    gaps = np.cumsum(room - counts) - (room - counts)
    place = np.arange(blocks.height.size) + gaps[blocks.height]

    def padded(field: Floats) -> Floats:
        out = aligned((int(room.sum()),), np.zeros)
        out[place] = field
        return out

    left, right = (padded(place[half[0]]).astype(np.int64) for half in blocks[:2])
    lefts, rights = left.reshape(-1, WIDTH), right.reshape(-1, WIDTH)
    in_line = (np.diff(lefts) == 1).all(axis=1) & (np.diff(rights) == 1).all(axis=1)
    in_pairs = (np.diff(lefts) == 2).all(axis=1) & (rights == lefts + 1).all(axis=1)
    pattern = np.select([in_line, in_pairs], [IN_LINE, IN_PAIRS], SCATTERED)
    height = np.repeat(np.arange(room.size), room)
    stride = WIDTH * pattern[1:]
    in_step = (np.diff(lefts[:, 0]) == stride) & (np.diff(rights[:, 0]) == stride)
    alike = (np.diff(pattern) == 0) & (np.diff(height[::WIDTH]) == 0)
    edges = WIDTH * (1 + np.flatnonzero(~(alike & (in_step | (stride == 0)))))
    return Columns(
        left,
        right,
        padded(blocks.share[0]),
        padded(blocks.norm[0] ** 2),
        padded(blocks.root_size**2),
        height,
        padded(blocks.weight),
        pattern,
        np.append(edges[edges >= room[0]], height.size),
        int(room[0]),
    )
