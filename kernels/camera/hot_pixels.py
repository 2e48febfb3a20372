"""Pixels that stand apart from their eight neighbours: hot, dead, or hit by a cosmic ray."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from bayeslet.kernels.arrays import Floats
from bayeslet.kernels.camera.planes import plane_axes
from bayeslet.kernels.compiling.decorators import kernel

_MEDIAN_VARIANCE = 0.2  # of eight neighbours, over that of one
_RANGE_TO_SD = 0.5  # the trimmed range of eight normal values is about two sds
_NARROWEST = 6.0  # an outlier's scale, in typical sds
_MOST_SHARE = 0.25


class Ring(NamedTuple):
    """Of each pixel's neighbours in its plane; NaN where it has under three."""

    median: Floats
    spread: Floats  # the range without the highest and lowest, so a line is no outlier


class Outlying(NamedTuple):
    probability: Floats
    share: float
    scale: float  # of the offsets, which follow Student's t(2)
    size: Floats  # each pixel's distance from its neighbours' median, in local sds


@kernel
def _rings(planes: Floats, median: Floats, spread: Floats) -> None:
    ordered = np.empty(8)
    count, height, width = planes.shape
    for plane in range(count):
        for row in range(height):
            for column in range(width):
                found = 0
                for i in range(max(row - 1, 0), min(row + 2, height)):
                    for j in range(max(column - 1, 0), min(column + 2, width)):
                        value = planes[plane, i, j]
                        if (i == row and j == column) or np.isnan(value):
                            continue
                        for k in range(found):
                            ordered[k], value = min(ordered[k], value), max(ordered[k], value)
                        ordered[found] = value
                        found += 1
                if found >= 3:
                    middle = ordered[(found - 1) // 2] + ordered[found // 2]
                    trim = int(found > 5)
                    median[plane, row, column] = middle / 2
                    spread[plane, row, column] = ordered[found - 1 - trim] - ordered[trim]


def ring_of(y: Floats) -> Ring:
    axes = plane_axes(y.shape)
    moved = np.moveaxis(y, axes, (-2, -1))
    planes = np.ascontiguousarray(moved).reshape(-1, *moved.shape[-2:])
    found = np.full((2, *planes.shape), np.nan)
    _rings(planes, found[0], found[1])
    return Ring(*(np.moveaxis(part.reshape(moved.shape), (-2, -1), axes) for part in found))


def outlying(y: Floats, ring: Ring, variance: Callable[[Floats], Any]) -> Outlying:
    """A mixture for the distance from the neighbours' median, fitted by EM.

    `variance` gives the noise's at a brightness. An ordinary pixel has that noise, and may also
    differ from the median as much as its neighbours differ among themselves.
    """
    error = y - ring.median
    judged = ~np.isnan(error)
    probability, size = np.zeros((2, *y.shape))
    if not judged.any():
        return Outlying(probability, 0.0, 0.0, size)
    # Taken halfway to the value, the variance allows for the skew of small counts.
    noise = np.broadcast_to(variance(ring.median + error / 2), y.shape)[judged]
    local = np.maximum(
        (1 + _MEDIAN_VARIANCE) * noise, (ring.spread[judged] * _RANGE_TO_SD) ** 2 * 2
    )
    distance, sd = np.abs(error[judged]), np.sqrt(local)
    size[judged] = distance / sd
    ordinary = np.exp(-0.5 * (distance / sd) ** 2) / (sd * np.sqrt(2 * np.pi))
    narrowest = _NARROWEST * np.median(sd)
    chance = (distance > 4 * sd).astype(float)
    far = np.flatnonzero(distance > 2 * sd)
    for _ in range(8):
        share = min((chance.sum() + 0.5) / (chance.size + 1), _MOST_SHARE)
        clear = distance[far][chance[far] > 0.5]
        scale = max(float(np.median(clear)) if clear.size else 0.0, narrowest)
        wide = share / scale * (2 + (distance / scale) ** 2) ** -1.5
        chance = wide / (wide + (1 - share) * ordinary)
    probability[judged] = chance
    return Outlying(probability, float(share), float(scale), size)
