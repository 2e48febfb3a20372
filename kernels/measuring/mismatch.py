"""Plain signs that an estimate is at odds with a signal, or that the signal is not one to smooth.

All take observed values in order.
"""

import numpy as np

from bayeslet.kernels.arrays import Floats

_MUCH, _BEYOND_CHANCE = 0.25, 3.0  # a share of the total or the range; and standard errors
_FEWEST, _STRETCHES = 32, 10  # values in a stretch, and the most stretches
_FALLS, _FEWEST_RISES = 0.02, 12  # of a running total: corrections for each rise, and rises
_ORDER = 5  # of the differences in which the signal should cancel
_SMOOTH = 4.0  # their size at lag 2 over lag 1: a smooth curve has 32, a random walk 1.4
_WALKS = 1.45, 3.5  # the same at lag 4: white noise has 1, and a random walk 2
_ROUNDING = 10.0  # the size that rounding to whole numbers can give them
_ORDINARY = 3.0  # times the mean step: the longest that a typical crossing of the seam may be


def lost_share(y: Floats, estimate: Floats) -> float:
    """How much of the data's total the estimate lacks, if that is much. Otherwise 0.

    A few wild values are within chance, whatever their size, and may go.
    """
    left = y - estimate
    share = float(left.mean() / (np.abs(y).mean() or 1))
    is_clear = abs(left.mean()) * np.sqrt(y.size) > _BEYOND_CHANCE * left.std()
    return abs(share) if is_clear and abs(share) > _MUCH else 0.0


def misses_a_stretch(y: Floats, estimate: Floats) -> bool:
    """Whether for a long way the estimate lies far to one side of all the values."""
    parts = np.array_split(y - estimate, int(np.clip(y.size // _FEWEST, 1, _STRETCHES)))
    far = _MUCH * np.ptp(y)
    return bool(far and y.size >= _FEWEST) and any(max(p.min(), -p.max()) > far for p in parts)


def _differences(y: Floats, lag: int) -> float:
    """Their size, by a quantile that passes over both a few features and many zeros."""
    for _ in range(_ORDER):
        y = y[lag:] - y[:-lag]
    return float(np.quantile(np.abs(y), 0.8))


def is_running_total(y: Floats) -> bool:
    """The values hardly ever fall, and rise unevenly: as counts do, or as a random walk does."""
    rises, falls = np.sum(np.diff(y) > 0), np.sum(np.diff(y) < 0)
    if y.size < _FEWEST or rises < _FEWEST_RISES or falls > _FALLS * rises:
        return False
    near, middle, far = (_differences(y, lag) for lag in (1, 2, 4))
    if near < 1e-9 * np.ptp(y) or middle > _SMOOTH * near:
        return False
    return (near > _ROUNDING and not (y % 1).any()) or _WALKS[0] < far / near < _WALKS[1]


def wrapping_turn(y: Floats) -> float:
    """360 or 2π, if the values are angles that cross their seam. Otherwise 0.

    They lie within a turn, most of their motion is that of the crossings, and taken the short way
    round those are steps like any other.
    """
    steps = np.diff(y)
    for turn in (2 * np.pi, 360.0):
        least, crossing = 0 if y.min() >= 0 else -turn / 2, np.abs(steps) > turn / 2
        within = least <= y.min() and y.max() <= least + turn
        if y.size < _FEWEST or not (within and 0 < crossing.sum() < steps.size):
            continue
        short = np.abs((steps + turn / 2) % turn - turn / 2)
        usual = short[~crossing].mean()
        ordinary = np.median(short[crossing]) < _ORDINARY * usual < turn / 2
        on_both_sides = min(np.sum(y < least + turn / 8), np.sum(y > least + 7 * turn / 8)) > 2
        if ordinary and on_both_sides and 2 * short @ short < steps @ steps:
            return turn if turn == 360 or (y % 1).any() else 0.0
    return 0.0
