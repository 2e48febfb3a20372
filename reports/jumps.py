"""Jumps: shifts of level that are quick and lasting in the draws, and abrupt in the data."""

from typing import Any

import numpy as np
from scipy.special import expit, logit, softmax

from bayeslet.reports.abruptness import reach_of, weigh
from bayeslet.reports.events import Events, Finder
from bayeslet.reports.tracks import Track

_SMALLEST = 0.5  # noise sds
_STEPS = (1, 2, 3, 5)  # over which a draw may shift
_BESIDE = 3  # steps on each side
_QUICK = 1.5  # a shift, over how far the draw goes on in the same direction beside it
_LASTING = 0.6  # the share of a shift that must remain between lines fitted on both sides
# The data resolve a shift of δ noise sds over a number of points that goes as 1 / δ².
_LEAST_WINDOW, _WINDOW = 5, 48.0
_BLURRED = np.log(1 / 30)  # what a shift loses in log odds if the draw takes several steps over it
_PLAIN = 2.0  # the log Bayes factor from which a jump is taken out of the data
_SHARES = np.linspace(0.01, 0.99, 50)  # of the sharp shifts that are jumps


def _quick(f: Any, least: Any, steps: int) -> Any:
    """The points from which `f` shifts quickly over so many steps."""
    start = np.flatnonzero(abs(f[steps:] - f[:-steps]) > least[steps:])
    rise, outwards = f[start + steps] - f[start], np.arange(1, _BESIDE + 1)[:, None]
    before = f[start] - f.take(start - outwards, mode="clip")
    after = f.take(start + steps + outwards, mode="clip") - f[start + steps]
    onwards = (np.sign(rise) * np.vstack([before, after])).max(axis=0)
    return start[abs(rise) > _QUICK * onwards]


def _lines(f: Any, x: Any, start: Any, stop: Any, at: Any) -> Any:
    """The values at the positions `at` of the least-squares lines through each ``f[start:stop]``,
    whose points count as evenly spaced. So a slope goes on across a gap."""
    sums, moments = (np.append(0, v.cumsum()) for v in (f, f * np.arange(f.size)))
    count, centre, total = stop - start, (start + stop - 1) / 2, sums[stop] - sums[start]
    squares = np.where(count > 2, count * (count**2.0 - 1) / 12, np.inf)
    slope = (moments[stop] - moments[start] - centre * total) / squares
    low, high = x[start], x[stop - 1]
    step = np.where(count > 2, high - low, np.inf) / np.maximum(count - 1, 1)
    return total / count + (at - (low + high) / 2) / step * slope


def _is_sharp(f: Any, point: Any) -> Any:
    """Whether the step to each point is larger than all that the draw does beside it."""
    outwards = np.arange(_BESIDE + 1)[:, None]
    sides = f.take([point - 1 - outwards, point + outwards], mode="clip")
    return abs(f[point] - f[point - 1]) > _QUICK * np.ptp(sides, axis=1).max(axis=0)


def _of_draw(f: Any, x: Any, sd: Any, least: Any) -> Any:
    """Rows of the first point at the new level, the size, and the size in noise sds."""
    f, starts = f - f.mean(), [_quick(f, least, steps) for steps in _STEPS]
    last = np.concatenate(starts)
    first = last + np.repeat(_STEPS, [start.size for start in starts])
    rise, unit, middle = f[first] - f[last], np.sqrt(sd[first] * sd[last]), (x[first] + x[last]) / 2
    window = _LEAST_WINDOW + np.minimum(_WINDOW * (unit / rise) ** 2, f.size).astype(int)
    after = _lines(f, x, first, np.minimum(first + window, f.size), middle)
    size = after - _lines(f, x, np.maximum(last + 1 - window, 0), last + 1, middle)
    lasting = np.flatnonzero((size / rise > _LASTING) & (abs(size) > least[first]))
    # Of shifts that overlap, the one stands that is largest for its length.
    merit = abs(rise) / (first - last) ** 0.25
    taken, found = np.zeros(f.size, bool), []
    for k in lasting[np.argsort(-merit[lasting])]:
        if not taken[last[k] : first[k]].any():
            taken[max(last[k] - 1, 0) : first[k] + 1] = True
            steepest = (np.sign(rise[k]) * np.diff(f[last[k] : first[k] + 1])).argmax()
            found.append((last[k] + 1 + steepest, size[k], size[k] / unit[k]))
    return np.reshape(found, (-1, 3)).T


def _events(track: Track, min_size: float | None) -> Events:
    least = _SMALLEST * track.sd if min_size is None else np.full(track.sd.size, min_size)
    found = [_of_draw(f, track.x, track.sd, least) for f in track.draws]
    draw = np.repeat(np.arange(len(found)), [part.shape[1] for part in found])
    point, size, strength = np.hstack(found)
    sharp = [_is_sharp(f, part[0].astype(int)) for f, part in zip(track.draws, found, strict=True)]
    reach = reach_of(strength)
    earliest = track.slot[point.astype(int) - 1] + 1
    return Events(draw, point, reach, earliest, {"size": size}, np.concatenate(sharp))


def _log_factors(track: Track, events: Events, groups: list[Any]) -> Any:
    """Plain jumps leave the data, the plainest first, so that none speaks for its neighbour."""
    shifts = [
        (events.point[g], np.median(events.measures["size"][g]), np.median(events.reach[g]))
        for g in groups
    ]
    factors = np.array([weigh(track, *shift).log_factor for shift in shifts])
    track = track._replace(y=track.y.copy())
    merit = np.logaddexp(0, factors) * [group.size for group in groups]
    for k in np.argsort(-merit):
        factors[k], point = weigh(track, *shifts[k])
        if factors[k] > _PLAIN:
            track.y[point:] -= shifts[k][1]
    return factors


def _confirmed(track: Track, events: Events, groups: list[Any]) -> Any:
    """The share of the shifts that are jumps is learnt from all of them, from a flat prior. So a
    staircase of doubtful steps discredits itself, and plain jumps vouch for a doubtful one."""
    factors = _log_factors(track, events, groups)[:, None]
    sharp = np.array([[events.sharp[group].mean()] for group in groups])
    shown = np.array([[group.size / len(track.draws)] for group in groups])
    odds = factors + logit(_SHARES)
    likelihood = shown * sharp * (np.log1p(-_SHARES) + np.logaddexp(0, odds))
    chances = sharp * expit(odds) + (1 - sharp) * expit(odds + _BLURRED)
    return (chances @ softmax(likelihood.sum(axis=0))).clip(0, 1)


JUMPS = Finder(_events, _confirmed, jumping=True)
