"""A signal as a few straight stretches: each draw's, gathered into those that most agree on."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayeslet.reports.events import Events, Request, by_track, groups_of, positions, summaries
from bayeslet.reports.seasons import TREND
from bayeslet.reports.stretches import SHORTEST, Lines, breaks
from bayeslet.reports.tracks import Track, tracks

_MOST_DRAWS, _FEWEST_DRAWS, _MOST_VALUES = 400, 50, 2**22
# The default `min_size`, over the sd of the data. It was set on the series of the Turing change
# point benchmark that are not scored, and by eye on R's data sets.
_VISIBLE = 0.1
_OF_CHANCE = 3  # a stretch's parameters, each of which costs log n noise variances
_REACH = 0.5  # of the shorter stretch beside a break, within which another draw's is the same


def _price(track: Track, min_size: float | None) -> float:
    """What a further stretch must take off the sum of squares: more than chance would."""
    size = track.x.size
    noise = np.mean(track.sd**2)
    if min_size is None:
        min_size = _VISIBLE * np.sqrt(track.draws.var(axis=1).mean() + noise)
    rounding = (1e-7 * np.abs(track.draws).max()) ** 2 * size
    return float(max(size * min_size**2, _OF_CHANCE * np.log(size) * noise, rounding))


def _events(track: Track, min_size: float | None) -> Events:
    found = breaks(track.x, track.draws, _price(track, min_size))
    draw = np.repeat(np.arange(len(found)), list(map(len, found)))
    point, jump = np.reshape([each for own in found for each in own], (-1, 2)).T
    lengths = [np.diff([0, *(each.point for each in own), track.x.size]) for own in found]
    reach = _REACH * np.concatenate([np.minimum(own[1:], own[:-1]) for own in lengths])
    bend = np.interp(point, np.arange(track.slot.size), track.slot)
    earliest = np.where(jump, track.slot[point.astype(int) - 1] + 1, bend)
    return Events(draw, point, reach, earliest, {}, jump > 0)


def _agreed(events: Events, least: float) -> list[Any]:
    """Groups of so many draws, in order. Of two that nearly coincide, the larger stands."""
    kept: dict[float, Any] = {}
    for group in sorted(groups_of(events, np.arange(events.draw.size)), key=len, reverse=True):
        at = float(np.median(events.point[group]))
        if group.size >= max(least, 1) and all(abs(at - other) >= SHORTEST for other in kept):
            kept[at] = group
    return [kept[at] for at in sorted(kept)]


def _lines(track: Track, events: Events, groups: list[Any], starts: Any) -> Any:
    """Each draw's line through each stretch, between its own breaks where it has them."""
    edges = np.tile(np.append(starts, track.x.size), (len(track.draws), 1))
    for k, group in enumerate(groups, 1):
        edges[events.draw[group], k] = events.point[group].round()
    edges[np.diff(edges).min(axis=1) < 2] = np.append(starts, track.x.size)
    x = track.x
    found = [
        Lines(x, f).line(e[:-1], e[1:], x[starts]) for f, e in zip(track.draws, edges, strict=True)
    ]
    return np.transpose(found, (1, 2, 0))


def table(fit: xr.DataTree, request: Request, most: int | None = None) -> pd.DataFrame:
    return by_track(fit, ((t, segments_of(t, request)) for t in tracks(fit, most, TREND, False)))


def segments_of(track: Track, request: Request) -> pd.DataFrame:
    most = int(np.clip(_MOST_VALUES // track.x.size, _FEWEST_DRAWS, _MOST_DRAWS))
    track = track._replace(draws=track.draws[:: -(-len(track.draws) // most)])
    events, count = _events(track, request.min_size), len(track.draws)
    groups = _agreed(events, request.min_probability * count)
    slots = {
        name: np.append(track.slot[0], slot)
        for name, slot in positions(track, events, groups, request.probability, "start").items()
    }
    ends = np.append(slots["start"][1:] - 1, track.slot[-1])
    levels, slopes = _lines(track, events, groups, track.slot.searchsorted(slots["start"]))
    columns = {name: track.labels[slot] for name, slot in slots.items()} | {
        "end": track.labels[ends],
        "probability": [1.0, *(group.size / count for group in groups)],
        "kind": ["start", *("jump" if events.sharp[g].mean() > 0.5 else "bend" for g in groups)],
    }
    return pd.DataFrame(
        columns | summaries({"slope": slopes, "level": levels}, request.probability)
    )
