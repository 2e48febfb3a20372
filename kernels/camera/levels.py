"""The noise's variance at each level of brightness, from the flat blocks of one picture.

Each cell of a block is taken to a cosine basis. The contrasts that are fine along both axes hold
the least of the picture, and measure the noise. The others say whether a block is flat, and under
normal noise choosing by them leaves the fine ones' variance alone.
"""

from typing import NamedTuple

import numpy as np

from bayeslet.kernels.arrays import Floats
from bayeslet.kernels.camera.planes import plane_axes

_BLOCK = 8  # pixels along a side
_BINS = 12  # of equal width, and as many again of equal count
_LEAST_FREEDOM = 48  # of a bin's variance
_QUIETEST = 0.1  # the share of a bin's blocks that is used even if none is flat


class Levels(NamedTuple):
    """For each half of a block, or each bin of them."""

    mean: Floats
    variance: Floats
    freedom: Floats  # the variance's degrees of freedom
    activity: Floats  # the mean square of the whole block's other contrasts
    beside: Floats  # the other half's mean; binning by a half's own would flatten the curve

    def where(self, chosen: np.ndarray) -> "Levels":
        return Levels(*(field[chosen] for field in self))

    def pooled(self) -> "Levels":
        means = Levels(*np.average(self, axis=1, weights=self.freedom))
        return means._replace(freedom=np.asarray(self.freedom.sum()))


def _cells(y: Floats, side: int) -> Floats:
    """Indexed (block, cell, pixel). A block's cells alternate between its two halves."""
    planes = np.moveaxis(y, plane_axes(y.shape), (-2, -1))
    planes = planes.reshape(-1, *planes.shape[-2:])
    widths = [(0, 0), *((0, -length % _BLOCK) for length in planes.shape[1:])]
    planes, count = np.pad(planes, widths, constant_values=np.nan), _BLOCK // side
    split = planes.reshape(-1, count, side, planes.shape[2] // _BLOCK, count, side)
    return split.transpose(0, 3, 1, 4, 2, 5).reshape(-1, count**2, side**2)


def _unsaturated(y: Floats) -> Floats:
    """If values pile up at the top, they count as missing."""
    top = np.nanmax(y)
    next_highest = np.max(y, where=y < top, initial=-np.inf)
    piled = np.count_nonzero(y == top) > np.count_nonzero(y == next_highest)
    return np.where(y == top, np.nan, y) if piled else y


def _halves(y: Floats) -> Levels:
    """Those that have noise. Cells of 4 × 4 see less of the picture, and 2 × 2 fit between gaps."""
    y, side = _unsaturated(y), 4
    cells = _cells(y, side)
    if np.count_nonzero(~np.isnan(cells).any(axis=2)) * side**2 < np.sum(~np.isnan(y)) / 3:
        side = 2
        cells = _cells(y, side)
    order = np.arange(side)
    cosines = np.cos(np.outer(order, order + 0.5) * np.pi / side)
    cosines /= np.linalg.norm(cosines, axis=1, keepdims=True)
    fine = np.minimum.outer(order, order).ravel() >= side / 2
    others = ~fine & (np.add.outer(order, order).ravel() >= side / 2)

    whole = ~np.isnan(cells).any(axis=2)
    cells = np.where(whole[..., None], cells, 0)
    # Less a value of its own, a constant cell has contrasts of exactly zero.
    squares = np.einsum("bcp,kp->bck", cells - cells[..., :1], np.kron(cosines, cosines)) ** 2
    activity = squares[..., others].mean(axis=2).sum(axis=1) / np.maximum(whole.sum(axis=1), 1)

    def by_half(values: np.ndarray) -> Floats:
        return np.stack([values[:, 0::2].sum(axis=1), values[:, 1::2].sum(axis=1)]).astype(float)

    counts = by_half(whole)
    means = by_half(cells.mean(axis=2)) / np.maximum(counts, 1)
    variances = by_half(squares[..., fine].mean(axis=2)) / np.maximum(counts, 1)
    beside = np.where(counts[::-1] > 0, means[::-1], means)
    found = Levels(means, variances, counts * fine.sum(), np.stack([activity] * 2), beside)
    return found.where((counts > 0) & (found.activity > 0))


def _flat(halves: Levels) -> Levels:
    """Those whose activity is within about two standard errors of their own variance."""
    quietest = halves.activity <= np.quantile(halves.activity, _QUIETEST)
    flat = halves.where(halves.activity <= np.median(halves.activity))
    for _ in range(4):
        variance = np.average(flat.variance, weights=flat.freedom)
        flat = halves.where(
            quietest | (halves.activity <= variance * (1 + 1.4 / halves.freedom**0.5))
        )
    return flat


def _is_uneven(halves: Levels, flat: Levels) -> bool:
    """Whether the busier blocks are just noisier. Texture raises their fine contrasts far less."""
    low, high = np.quantile(halves.activity, [0.5, 0.8])
    busy = halves.where((low <= halves.activity) & (halves.activity <= high)).pooled()
    excess = busy.variance - flat.variance
    return bool(excess > 0.1 * flat.variance and excess > 0.55 * (busy.activity - flat.variance))


def flat_variance(y: Floats) -> float | None:
    """The noise's variance, if it is even and the flat blocks give it to within 3%."""
    halves = _halves(y)
    if not halves.mean.size:
        return None
    flat = _flat(halves).pooled()
    if flat.freedom < 2 / 0.03**2 or _is_uneven(halves, flat):
        return None
    return float(flat.variance)


def noise_levels(y: Floats) -> Levels:
    """By bins of brightness, of which a small picture may have none. NaN is missing."""
    halves, rows = _halves(y), []
    if halves.mean.size:
        count = int(np.clip(halves.freedom.sum() // (4 * _LEAST_FREEDOM), 2, _BINS))
        shares, key = np.arange(1, count) / count, halves.beside
        edges = np.union1d(key.min() + shares * np.ptp(key), np.quantile(key, shares))
        bins = np.searchsorted(edges, key)
        rows = [_flat(halves.where(bins == index)).pooled() for index in np.unique(bins)]
    found = Levels(*np.reshape(rows, (-1, len(Levels._fields))).T)
    return found.where((found.freedom >= _LEAST_FREEDOM) & (found.variance > 0))
