"""Values that repeat exactly: masks, padding, saturation and rounding.

They make the finest coefficients small or zero, though the noise is not.
"""

from typing import Any

import numpy as np

from bayeslet.kernels.arrays import Floats

_SHORTEST_RUN = 4
_COARSE = 0.5  # the share of neighbours that are equal, from which rounding upsets the MAD
_FLICKERING = 0.1  # the least share of changes that are undone at once
_FEWEST_CHANGES = 16


def _long_runs(y: Floats, axis: int) -> Any:
    """Runs of one value along an axis and across gaps, if chance would not give one so long."""
    lines = np.moveaxis(y, axis, -1)
    if not (lines[..., 1:] == lines[..., :-1]).any() and not np.isnan(y).any():
        return False
    seen = ~np.isnan(lines)
    values, line = lines[seen], np.flatnonzero(seen) // lines.shape[-1]
    starts = np.append(True, (values[1:] != values[:-1]) | (line[1:] != line[:-1]))
    if starts.all():
        return False
    lengths = np.diff(np.flatnonzero(starts), append=values.size)
    # Counting runs, not values, keeps a mask from passing for rounding.
    repeat = min(np.mean(lengths > 1), 0.9)
    by_chance = np.log(100 * lengths.size) / -np.log(repeat)
    # Rounded values linger longest where the signal is level.
    long = lengths >= max(by_chance * (1 + 6 * repeat), _SHORTEST_RUN)
    flat = np.zeros(lines.shape, bool)
    flat[seen] = np.repeat(long, lengths)
    return np.moveaxis(flat, -1, axis)


def _piled_up(y: Floats) -> Any:
    """The largest value, if it is far commoner than those next to it are."""
    top = y == np.nanmax(y)
    if (count := np.count_nonzero(top)) < _SHORTEST_RUN:
        return False
    _, others = np.unique(y[~top & ~np.isnan(y)], return_counts=True)
    return top if others.size >= 3 and count > 5 * others[-3:].max() + 3 else False


def on_constants(y: Floats) -> Any:
    """Where values sit on a constant or at a limit. NaN is missing."""
    flat = np.zeros(y.shape, bool)
    for axis in np.flatnonzero(np.array(y.shape) >= _SHORTEST_RUN):
        flat |= _long_runs(y, int(axis))
    if not rounding_step(np.where(flat, np.nan, y)) and not np.isnan(y).all():
        flat |= _piled_up(y) | _piled_up(-y)
    return flat


def solid(mask: Any) -> Any:
    """The cells of a mask that begin a block of two a side, unlike the thin edges of a drawing."""
    if mask.size == max(mask.shape):
        return mask
    for axis in np.flatnonzero(np.array(mask.shape) > 1):
        lines = np.moveaxis(mask, axis, 0)
        mask = np.moveaxis(lines[1:] & lines[:-1], 0, axis)
    return mask


def rounding_step(y: Floats) -> float:
    """The step to which values were rounded, if it is wider than their noise; otherwise 0."""
    changes = np.diff(y[~np.isnan(y)])
    count = np.count_nonzero(changes)
    if not _FEWEST_CHANGES <= count <= (1 - _COARSE) * changes.size:
        return 0.0
    # Noise flickers between two levels; the steps of a drawing do not.
    if np.sum(changes[1:] * changes[:-1] < 0) < _FLICKERING * count:
        return 0.0
    sizes = np.abs(changes[changes != 0])
    step = float(np.median(sizes))
    return step if np.mean(np.abs(sizes / step - 1) < 0.05) > 0.7 else 0.0


def sd_of_rounded(contrasts: Floats, step: float) -> float:
    """The sd of noise and rounding error together, from the contrasts' root mean square.

    Part of the rounding error is a function of the signal, and too smooth to show in them. Under
    noise of sd s steps its variance is Σ exp(−(2πks)²) / (2π²k²).
    """
    noise = contrasts[np.abs(contrasts) < 2 * step] / step
    sd, k = np.linspace(0, 1, 101), np.arange(1, 200)[:, None]
    smooth = np.sum(np.exp(-((2 * np.pi * k * sd) ** 2)) / (2 * np.pi**2 * k**2), axis=0)
    rough = np.sum(noise**2) / max(noise.size, 1)
    return step * float(np.sqrt(rough + np.interp(rough, sd**2 + 1 / 12 - smooth, smooth)))
