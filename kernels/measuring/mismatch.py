"""Plain signs that an estimate is at odds with a signal, or that the signal is not one to smooth.

All take observed values in order.
"""

import numpy as np

from bayeslet.kernels.arrays import Floats

_MUCH, _BEYOND_CHANCE = 0.25, 3.0  # a share of the total or the range; and standard errors
_FEWEST, _STRETCHES = 32, 10  # values in a stretch, and the most stretches
_FALLS, _FEWEST_RISES = 0.02, 12  # of a running total: corrections for each rise, and rises
_WALKS = 2.0, 12.0  # white noise has 1, a random walk 4, and a smooth curve far more
_ORDINARY = 4.0  # times the mean step: the longest that a typical crossing of the seam may be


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


def is_running_total(y: Floats) -> bool:
    """The values hardly ever fall, and their errors pile up: third differences grow with the lag
    as a random walk's do."""
    rises, falls = np.sum(np.diff(y) > 0), np.sum(np.diff(y) < 0)
    if y.size < _FEWEST or rises < _FEWEST_RISES or falls > _FALLS * rises:
        return False
    near = np.mean(np.diff(y / np.ptp(y), 3) ** 2)
    far = np.mean(((y[12:] - 3 * y[8:-4] + 3 * y[4:-8] - y[:-12]) / np.ptp(y)) ** 2)
    return bool(near > 1e-20 and _WALKS[0] * near < far < _WALKS[1] * near)


def wrapping_turn(y: Floats) -> float:
    """360 or 2π, if the values are angles that cross their seam. Otherwise 0.

    They lie within a turn, most of their motion is that of the crossings, and taken the short way
    round those are steps like any other.
    """
    steps = np.diff(y)
    for turn in (2 * np.pi, 360.0):
        least = 0 if y.min() >= 0 else -turn / 2
        short = (steps + turn / 2) % turn - turn / 2
        crossing = np.abs(steps) > turn / 2
        if y.size < _FEWEST or y.min() < least or y.max() > least + turn or not crossing.any():
            continue
        ordinary = np.median(np.abs(short[crossing])) < _ORDINARY * np.abs(short).mean()
        on_both_sides = min(np.sum(y < least + turn / 8), np.sum(y > least + 7 * turn / 8)) > 2
        if ordinary and on_both_sides and 2 * short @ short < steps @ steps:
            return turn if turn == 360 or (y % 1).any() else 0.0
    return 0.0
