"""Where the tiles of a large array lie, and a sample of it."""

import itertools
import math
from typing import Any, NamedTuple

import numpy as np

from bayeslet.kernels.arrays import Floats
from bayeslet.models.core.observations import as_numbers

# By number of long axes: the longest side of a tile, and the margin that it has to spare.
_SIDES = {1: (2**18, 2**11), 2: (1024, 64), 3: (112, 12)}
_SIDES_BEYOND = 24, 4
_PATCHES = 4  # an axis, in the sample
_GOLDEN = 0.618
_JPEG = 8  # the side of its blocks, whose grid the sample keeps


class Span(NamedTuple):
    window: slice  # what a tile reads
    reach: slice  # what it adds to
    shares: Floats  # of the estimate there

    @property
    def size(self) -> int:
        return int(self.window.stop - self.window.start)

    @property
    def inner(self) -> slice:
        return slice(self.reach.start - self.window.start, self.reach.stop - self.window.start)


def _spans(length: int, longest: int, margin: int) -> list[Span]:
    """Windows of one length, as few as will do. Each fades out over the middle of an overlap."""
    count = 1 if length <= longest else math.ceil((length - 2 * margin) / (longest - 2 * margin))
    side = math.ceil((length + 2 * margin * (count - 1)) / count)
    starts = np.linspace(0, length - side, count).astype(int).tolist()
    edges = [
        -margin,
        *((a + side + b) // 2 for a, b in itertools.pairwise(starts)),
        length + margin,
    ]
    spans = []
    for start, (low, high) in zip(starts, itertools.pairwise(edges), strict=True):
        reach = slice(max(low - margin // 2, 0), min(high + margin // 2, length))
        places = np.arange(reach.start, reach.stop) + 0.5
        shares = np.minimum(np.minimum(places - low, high - places) / margin + 0.5, 1)
        spans.append(Span(slice(start, start + side), reach, shares))
    return spans


def spans_of(shape: tuple[int, ...]) -> list[list[Span]]:
    longest, margin = _SIDES.get(sum(length > 1 for length in shape), _SIDES_BEYOND)
    return [_spans(length, longest, margin) for length in shape]


def _pieces(length: int, side: int) -> list[slice]:
    """Spread along an axis, and as long together as a tile's `side`."""
    sizes = [len(part) for part in np.array_split(range(side), _PATCHES if side < length else 1)]
    # Sparse pieces, evenly spaced, could all show the same part of a pattern that repeats.
    stratum, turn, pieces = length / len(sizes), _GOLDEN * (2 * side < length), []
    for k, size in enumerate(sizes):
        start = int(
            (k + 0.5) * stratum - size / 2 + ((0.5 + k * turn) % 1 - 0.5) * (stratum - size)
        )
        start -= (start - sum(sizes[:k])) % _JPEG
        pieces.append(slice(start, start + size))
    return pieces


def sample_of(y: Any) -> Floats:
    """An array of a tile's shape, pieced together from parts of `y`. Channels come first."""
    for axis, spans in enumerate(spans_of(y.shape[1:]), 1):
        pieces = _pieces(y.shape[axis], spans[0].size)
        y = np.concatenate([y[(slice(None),) * axis + (piece,)] for piece in pieces], axis)
    return as_numbers(np.asarray(y))
