"""From what each draw shows to a table with one row for each thing that the draws agree on."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from bayeslet.reports import views
from bayeslet.reports.seasons import TREND
from bayeslet.reports.tracks import Track, tracks

_RARE = 0.1  # the share of the draws below which a group is not looked at, unless asked for
_ENOUGH_SHARP = 0.25


class Events(NamedTuple):
    """Jumps or peaks of single draws. Each field has an entry for each."""

    draw: Any
    point: Any  # along the track; it may be a fraction
    reach: Any  # in points: how far off another draw may show the same thing
    earliest: Any  # the first of the track's labels at which it may lie
    measures: dict[str, Any]  # `size` first; events whose sizes differ in sign are never one
    sharp: Any = None  # whether a jump is made in one step


class Request(NamedTuple):
    probability: float = 0.95  # of the intervals
    min_probability: float = 0.25
    min_size: float | None = None
    component: str = TREND  # or the whole `SIGNAL`


class Finder(NamedTuple):
    events: Callable[[Track, float | None], Events]  # given the least size
    # Each group's chance of being real, in the draws that show it. Default: 1.
    confirmed: Callable[[Track, Events, list[Any]], Any] | None = None
    jumping: bool = False  # whether only a model that can jump can show them
    # Samples of further measures, for the groups that are listed.
    measured: Callable[[Track, Events, list[Any]], dict[str, Any]] | None = None


def groups_of(events: Events, chosen: Any) -> Iterator[Any]:
    """Starting where events are densest, each draw gives a group its nearest one within reach.

    So a draw never counts twice, and two things that one draw shows together stay apart.
    """
    chosen = chosen[np.argsort(events.point[chosen], kind="stable")]
    point, reach, draw = events.point[chosen], events.reach[chosen], events.draw[chosen]

    def within(centre: Any, distance: Any) -> tuple[Any, Any]:
        return point.searchsorted(centre - distance), point.searchsorted(centre + distance, "right")

    starts, ends = within(point, reach / 4)
    free = np.ones(point.size, bool)
    for seed in np.argsort(starts - ends, kind="stable"):
        if not free[seed]:
            continue
        core = starts[seed] + np.flatnonzero(free[starts[seed] : ends[seed]])
        centre = point[core[core.size // 2]]
        start, end = within(centre, np.median(reach[core]))
        near = start + np.flatnonzero(free[start:end])
        near = near[np.argsort(abs(point[near] - centre), kind="stable")]
        members = near[np.unique(draw[near], return_index=True)[1]]
        free[members] = False
        yield chosen[members]


def _telling(events: Events, group: Any) -> Any:
    """A draw that blurs a jump misjudges it, so it is left out if enough others do not."""
    if events.sharp is None or events.sharp[group].mean() < _ENOUGH_SHARP:
        return group
    return group[events.sharp[group]]


def _probable(track: Track, events: Events, finder: Finder, least: float) -> tuple[list[Any], Any]:
    """The groups, in order of position, and their probabilities."""
    rising, count = events.measures["size"] > 0, len(track.draws)
    groups = [
        group
        for side in (rising, ~rising)
        for group in groups_of(events, np.flatnonzero(side))
        if group.size >= min(least, _RARE) * count
    ]
    groups.sort(key=lambda group: np.median(events.point[group]))
    probability = np.array([group.size / count for group in groups])
    if finder.confirmed and groups:
        probability *= finder.confirmed(track, events, groups)
    kept = np.flatnonzero(probability >= least)
    return [_telling(events, groups[k]) for k in kept], probability[kept]


def _quantiles(samples: Any, level: float) -> Any:
    return np.array([np.quantile(own, level, method="inverted_cdf") for own in samples])


def summaries(measures: dict[str, Any], probability: float) -> dict[str, Any]:
    """Medians and intervals, from a sample of each measure for each row."""
    tail = (1 - probability) / 2
    return {
        name + suffix: _quantiles(samples, level)
        for name, samples in measures.items()
        for suffix, level in (("", 0.5), ("_lower", tail), ("_upper", 1 - tail))
    }


def positions(
    track: Track, events: Events, groups: list[Any], probability: float, name: str = "position"
) -> dict[str, Any]:
    """Each group's median and interval, as places in the track's labels."""
    slot, tail = (
        np.interp(events.point, np.arange(track.slot.size), track.slot),
        (1 - probability) / 2,
    )
    slots, earliest = ([values[group] for group in groups] for values in (slot, events.earliest))
    return {
        name: np.rint(_quantiles(slots, 0.5)).astype(int),
        f"{name}_lower": np.floor(_quantiles(earliest, tail)).astype(int),
        f"{name}_upper": np.ceil(_quantiles(slots, 1 - tail)).astype(int),
    }


def rows_of(track: Track, finder: Finder, request: Request) -> pd.DataFrame:
    events = finder.events(track, request.min_size)
    groups, probability = _probable(track, events, finder, request.min_probability)
    places = positions(track, events, groups, request.probability)
    columns = {name: track.labels[place] for name, place in places.items()}
    measures = {name: [values[g] for g in groups] for name, values in events.measures.items()}
    if finder.measured:
        measures |= finder.measured(track, events, groups)
    return pd.DataFrame(
        columns | {"probability": probability} | summaries(measures, request.probability)
    )


def by_track(fit: xr.DataTree, found: Iterable[tuple[Track, pd.DataFrame]]) -> pd.DataFrame:
    """One table. With several channels or effects, a first column names them."""
    parts, split = [], views.curve_dim(fit)
    for track, part in found:
        if split:
            part.insert(0, f"{split}_" if split in part else split, [track.name] * len(part))
        parts.append(part)
    return pd.concat([part for part in parts if len(part)] or parts[:1], ignore_index=True)


def table(
    fit: xr.DataTree, finder: Finder, request: Request, most: int | None = None
) -> pd.DataFrame:
    """`most` limits the number of channels or effects."""
    found = tracks(fit, most, request.component, finder.jumping)
    return by_track(fit, ((track, rows_of(track, finder, request)) for track in found))
