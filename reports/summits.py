"""The peaks of each draw: maxima that stand out by more than a draw's own roughness."""

import warnings
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import signal
from scipy.special import expit

from bayeslet.reports import areas
from bayeslet.reports.abruptness import reach_of, weigh
from bayeslet.reports.events import Events, Finder
from bayeslet.reports.tracks import Track

_SMALLEST = 0.5  # prominence, in noise sds
_RESOLVED = 3.0  # prominence in noise sds, times the root of the width in points
_FOOT = 2.5  # half-widths from the top; three sds of a Gaussian peak
_LEAST_REACH = 1.5
# A plateau, less a tenth at each end, varies by under a quarter of the jump beside it. So cut, a
# Gaussian varies by more than its flank rises there, and a decay from a jump by four tenths.
_FLANKS, _LEVEL = 10, 0.25
_MEASURES = ("size", "height", "area", "width")


def _top(f: Any, top: Any, found: dict[str, Any]) -> Any:
    """The vertex of a parabola through three points, or the middle of a flat top."""
    left, right = f[top] - f[top - 1], f[top] - f[top + 1]
    vertex = top + (left - right) / np.maximum(2 * (left + right), 1e-300)
    middle = (found["left_edges"] + found["right_edges"]) / 2
    return np.where(found["plateau_sizes"] > 1, middle, vertex)


def _of_draw(f: Any, track: Track, min_size: float | None) -> Any:
    """Rows of the point, the reach and the measures; a column for each peak."""
    least = _SMALLEST * track.sd if min_size is None else min_size
    top, found = signal.find_peaks(f, prominence=least, width=0, plateau_size=1)
    kept = found["prominences"] * np.sqrt(found["widths"]) > _RESOLVED * track.sd[top]
    top, found = top[kept], {name: values[kept] for name, values in found.items()}
    if not top.size:
        return np.empty((2 + len(_MEASURES), 0))

    # A peak's feet go no further than the lowest point before its neighbour.
    valleys = [a + f[a:b].argmin() for a, b in pairwise(top)]
    first, last = np.append(0, valleys).astype(int), np.append(valleys, f.size - 1).astype(int)
    lowest = [
        max(f[a:t].min(), f[t : b + 1].min()) for a, t, b in zip(first, top, last, strict=True)
    ]
    halves = np.array(signal.peak_widths(f, top, 0.5, (f[top] - lowest, first, last))[2:])
    left = np.maximum(np.floor(top - _FOOT * (top - halves[0])), first).astype(int)
    right = np.minimum(np.ceil(top + _FOOT * (halves[1] - top)), last).astype(int)
    left, right = np.minimum(left, top - 1), np.maximum(right, top + 1)

    x = track.x
    base = f[left] + (f[right] - f[left]) * (x[top] - x[left]) / (x[right] - x[left])
    under = np.append(0, np.cumsum(np.diff(x) * (f[1:] + f[:-1]) / 2))
    area = under[right] - under[left] - (x[right] - x[left]) * (f[left] + f[right]) / 2
    start, end = np.interp(halves, np.arange(x.size), x)
    reach = np.maximum(1.1 * abs(halves - top).max(axis=0), _LEAST_REACH)
    return np.array([_top(f, top, found), reach, f[top] - base, f[top], area, end - start])


def _events(track: Track, min_size: float | None) -> Events:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "some peaks have a (prominence|width) of 0")
        found = [_of_draw(f, track, min_size) for f in track.draws]
    draw = np.repeat(np.arange(len(found)), [part.shape[1] for part in found])
    point, reach, *measures = np.hstack(found)
    earliest = np.interp(point, np.arange(track.slot.size), track.slot)
    return Events(draw, point, reach, earliest, dict(zip(_MEASURES, measures, strict=True)))


def _plateau(track: Track, mean: Any, top: int) -> float:
    """The chance that a maximum is only the level beside a jump."""
    top = int(np.clip(top, 1, mean.size - 2))
    half = (mean[top] + max(mean[:top].min(), mean[top:].min())) / 2
    below = np.flatnonzero(mean < half)
    start, stop = below[below < top].max(initial=-1) + 1, below[below > top].min(initial=mean.size)
    if not (margin := (stop - start) // _FLANKS) or _FLANKS * (stop - start) < mean.size:
        return 0.0  # whatever its shape, so short a rise is a peak
    chances, inside = [0.0], mean[start + margin : stop - margin]
    for edge in (start, stop):
        near = np.unique(np.arange(edge - 2 * margin, edge + 2 * margin).clip(0, mean.size - 1))
        size, point = mean[near[-1]] - mean[near[0]], near[1:][abs(np.diff(mean[near])).argmax()]
        if np.ptp(inside) < _LEVEL * abs(size):
            reach = reach_of(size / track.sd[point])
            places = point + np.array([-0.5, 0, 0.5]) * min(reach, margin)
            chances.append(expit(weigh(track, places, size, reach).log_factor))
    return float(max(chances))


def _confirmed(track: Track, events: Events, groups: list[Any]) -> Any:
    mean, tops = track.draws.mean(axis=0), [round(np.median(events.point[g])) for g in groups]
    return 1 - np.array([_plateau(track, mean, top) for top in tops])


def _measured(track: Track, events: Events, groups: list[Any]) -> dict[str, Any]:
    centre = np.interp(events.point, np.arange(track.x.size), track.x)
    columns = centre, events.measures["width"], events.measures["size"]
    listed = np.array([[np.median(values[g]) for g in groups] for values in columns])
    return {"total_area": areas.total_areas(track, areas.guess_of(*listed))}


PEAKS = Finder(_events, _confirmed, measured=_measured)
