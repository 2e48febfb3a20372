"""Measuring `Grain` from one picture.

A picture is sparse in the cosines of a small block, so the median square of each coefficient, over
the blocks, is mostly the noise's. Lebrun, Colom and Morel (2015), Multiscale image blind denoising.
"""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from bayeslet.kernels.arrays import Floats
from bayeslet.kernels.camera.compression import is_compressed
from bayeslet.kernels.camera.grain import Grain, radius, to_cosines
from bayeslet.kernels.camera.stripes import stripe_variances

BLOCK = 16
FEWEST_BLOCKS = 16
_MOST_BLOCKS = 8192
_MEDIAN_SQUARE = 0.4549  # of a standard normal
_RADIUS, _ORDER = radius((BLOCK, BLOCK)), np.indices((BLOCK, BLOCK))
_OBLIQUE = _ORDER.min(axis=0) > 0  # slopes, upright edges and stripes lie in the others
_COARSE = _RADIUS < 0.17  # there the picture outweighs the noise even in quiet blocks
_MIDDLE = _OBLIQUE & ~_COARSE & (_RADIUS < 0.36)
_FITTED = _OBLIQUE & ~_COARSE & (_RADIUS < 0.45)
_FINE = _OBLIQUE & (_RADIUS >= 0.6)
_CLIPPED = 0.1  # of a block's pixels at the picture's extremes, beyond which it has lost noise
_BINS, _LEAST_A_BIN, _MOST_FACTOR = 5, 100, 2.0  # of brightness; the last is on the variance
_QUIET, _USED = 0.25, 0.4  # shares of the blocks
_MOST_OVER_QUIET = 3.0  # in sd; JPEG erases the noise of some flat blocks, so they set no level
# Variances under compression, set on PolyU's photographs other than those of the benchmark.
_BUSY = 1.5  # of busy blocks, which keep their noise, over that of the quiet ones
_RISE = 1.2  # the peak over the middle frequencies
_COLOUR = 1.5  # a colour's over the brightness's
_COLOUR_REACH = 0.2  # the frequency up to which a colour's noise is raised
_LEAST_SHARE = 1e-4  # of the spectrum's peak
_RESOLUTION = 1e-10  # of the values, as the sd of a picture that has no noise


class Blocks(NamedTuple):
    squares: Floats  # of the cosines' coefficients
    brightness: Floats

    def where(self, chosen: np.ndarray) -> "Blocks":
        return Blocks(self.squares[chosen], self.brightness[chosen])

    def variance(self, band: np.ndarray, share: float = 1.0) -> float:
        """In a band of frequencies, and this share of the blocks: the quietest."""
        return float(np.median(self.quietest(share)[:, band])) / _MEDIAN_SQUARE

    def quietest(self, share: float) -> Floats:
        """Half of the coefficients choose the blocks for the others, which are then unbiased."""
        odd, count = _ORDER.sum(axis=0) % 2 == 1, max(int(share * len(self.squares)), 1)
        for_even, for_odd = (
            np.argsort(self.squares[:, half & _OBLIQUE & ~_FINE].sum(axis=1))[:count]
            for half in (odd, ~odd)
        )
        return np.where(odd, self.squares[for_odd], self.squares[for_even])


def blocks_of(y: Floats, brightness: Floats) -> Blocks:
    """Overlapping blocks with no gap. Clipped and constant ones count only if most are so."""
    step = max(BLOCK // 4, int(np.sqrt(y.size / _MOST_BLOCKS))) | 1  # odd, to miss JPEG's grid

    def cut(picture: Floats) -> Floats:
        windows = sliding_window_view(picture, (BLOCK, BLOCK))[::step, ::step]
        return windows.reshape(-1, BLOCK, BLOCK)

    values, light = cut(y), cut(brightness)
    whole = ~np.isnan(values).any(axis=(1, 2))
    extreme = (light <= np.nanmin(brightness)) | (light >= np.nanmax(brightness))
    free = whole & (extreme.mean(axis=(1, 2)) < _CLIPPED) & (np.ptp(light, axis=(1, 2)) > 0)
    chosen = free if free.sum() >= FEWEST_BLOCKS else whole
    centred = values[chosen] - values[chosen, :1, :1]
    return Blocks(to_cosines(centred) ** 2, light[chosen].mean(axis=(1, 2)))


def _by_brightness(blocks: Blocks) -> tuple[Floats, Floats]:
    """Factors on the variance. Their logarithm is linear, since texture upsets single bins."""
    from scipy.stats import siegelslopes

    count = min(len(blocks.brightness) // _LEAST_A_BIN, _BINS)
    if count >= 3:
        bins = [blocks.where(part) for part in np.array_split(np.argsort(blocks.brightness), count)]
        at = np.array([part.brightness.mean() for part in bins])
        found = np.array([part.variance(_MIDDLE, _QUIET) for part in bins])
        if found.all() and np.diff(at).all():
            slope = siegelslopes(np.log(found), at).slope
            logs = np.clip(slope * (at - np.median(at)), *np.log([1 / _MOST_FACTOR, _MOST_FACTOR]))
            return at, np.exp(logs)
    return np.zeros(1), np.ones(1)


def _extended(table: Floats) -> Floats:
    """To the coarse frequencies. Near 0, the log of a smooth spectrum is a parabola."""
    from scipy.ndimage import uniform_filter
    from scipy.optimize import nnls

    logs = np.log(np.maximum(table, _LEAST_SHARE * table[_FITTED].max()))
    squares = (_ORDER / BLOCK) ** 2
    design = squares[:, _FITTED] - squares[:, _FITTED].mean(axis=1, keepdims=True)
    fall = np.tensordot(nnls(-design.T, logs[_FITTED] - logs[_FITTED].mean())[0], squares, 1)
    left = logs + fall
    left[_COARSE] = left[_FITTED].mean()
    left[0], left[:, 0] = left[1], left[:, 1]
    return np.exp(uniform_filter(left, 3, mode="nearest") - fall)


def measure_grain(y: Floats, brightness: Floats, of_brightness: Grain | None = None) -> Grain:
    """A camera smooths a colour so much that little of its noise shows within a block. So at the
    coarsest frequencies its spectrum is raised by that `of_brightness`."""
    blocks = blocks_of(y, brightness)
    if len(blocks.brightness) < FEWEST_BLOCKS:
        raise ValueError(
            f"correlated noise is measured in blocks of {BLOCK} × {BLOCK} pixels without gaps, "
            f"and the picture has {len(blocks.brightness)} of the {FEWEST_BLOCKS} that are needed"
        )
    compressed = of_brightness.compressed if of_brightness else is_compressed(y)
    at, factors = of_brightness[1:3] if of_brightness else _by_brightness(blocks)
    even = blocks.squares / np.interp(blocks.brightness, at, factors)[:, None, None]
    blocks, least = blocks._replace(squares=even), (_RESOLUTION * np.nanmax(abs(brightness))) ** 2
    table = np.median(blocks.quietest(_USED), axis=0) / _MEDIAN_SQUARE
    table += least or _RESOLUTION
    middle = np.median(table[_MIDDLE])
    most = min((_MOST_OVER_QUIET**2 * blocks.variance(_MIDDLE, _QUIET) + table.min()) / middle, 1)
    table = _extended(table)
    # Compression makes the fall with frequency steeper than the noise's own.
    table = most * (_BUSY * np.minimum(table, _RISE * middle) if compressed else table)
    if of_brightness is not None:
        lift = max((_COLOUR if compressed else 1) * of_brightness.table[0, 0] / table[0, 0], 1)
        table *= lift ** np.exp(-((_RADIUS / _COLOUR_REACH) ** 2))
    table = np.maximum(table, _LEAST_SHARE * table.max())
    found = Grain(table, at, factors, stripe_variances(y), compressed)
    # A block's edges flatten the spectrum, but the mean of its squares is still the variance.
    return found if compressed else found._replace(table=table * table.mean() / found.variance)


class Signs(NamedTuple):
    """Ratios of sds, by which correlated noise is told from white noise and from texture."""

    coarseness: float  # in the quiet blocks: middle frequencies over fine ones
    unevenness: float  # at middle frequencies: all blocks over the quiet ones
    stripes: float  # the offsets of rows or columns, over the noise at middle frequencies
    compressed: bool


def signs_of_grain(y: Floats) -> Signs | None:
    if min(y.shape) < BLOCK or len((blocks := blocks_of(y, y)).brightness) < FEWEST_BLOCKS:
        return None
    middle, fine = blocks.variance(_MIDDLE, _QUIET), blocks.variance(_FINE, _QUIET)
    if not (middle and fine):
        return None
    ratios = middle / fine, blocks.variance(_MIDDLE) / middle, stripe_variances(y).max() / middle
    coarseness, unevenness, stripes = np.sqrt(ratios).tolist()
    return Signs(coarseness, unevenness, stripes, is_compressed(y))
