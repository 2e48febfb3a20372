"""Figures of a signal's straight stretches, and of its peaks' areas."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from bayeslet.reports import areas, seasons, views
from bayeslet.reports.events import Request, rows_of
from bayeslet.reports.segments import segments_of
from bayeslet.reports.style import COLOURS, DATA, label_abscissa, panels
from bayeslet.reports.summits import PEAKS
from bayeslet.reports.tracks import Track, tracks

type Found = list[tuple[Track, pd.DataFrame]]

_LIKELY = Request(min_probability=0.5)


def _with_data(fit: xr.DataTree, found: Found) -> tuple[Figure, list[Any]]:
    figure, axes = panels(len(found), 1, 3.2 if len(found) == 1 else 2.2, sharex=True)
    for ax, (track, _) in zip(axes.flat, found, strict=True):
        ax.plot(_shown(track), track.y, ".", color=DATA, ms=3 if track.y.size > 300 else 5, mew=0)
        ax.set_ylabel(views.literal(track.name or fit.attrs.get("data_name") or ""))
        ax.margins(x=0.01)
    label_abscissa(ax, views.literal(track.labels.name or ""))
    return figure, list(axes.flat)


def _shown(track: Track, slots: Any = None) -> Any:
    """The positions of some labels, or of the track's points, on the axis."""
    slots = track.slot if slots is None else slots
    return track.labels[slots] if track.labels.dtype.kind in "iufM" else slots


def _slots(track: Track, labels: pd.Series) -> Any:
    """Labels that repeat count by their first."""
    first = pd.Series(np.arange(track.labels.size), track.labels)
    return first[~track.labels.duplicated()].loc[labels].to_numpy()


def _numbers(track: Track, labels: pd.Series) -> Any:
    return np.interp(_slots(track, labels), track.slot, track.x)


def draw_segments(fit: xr.DataTree, found: Found) -> Figure:
    figure, axes = _with_data(fit, found)
    for ax, (track, rows) in zip(axes, found, strict=True):
        at = {
            k: _shown(track, _slots(track, rows[k]))
            for k in ("start", "end", "start_lower", "start_upper")
        }
        last = rows["level"] + rows["slope"] * (
            _numbers(track, rows["end"]) - _numbers(track, rows["start"])
        )
        for k, levels in enumerate(zip(rows["level"], last, strict=True)):
            ax.plot([at["start"][k], at["end"][k]], levels, color=COLOURS[1], lw=2)
            if k:
                ax.axvspan(at["start_lower"][k], at["start_upper"][k], color=COLOURS[1], alpha=0.15)
    return figure


def draw_areas(fit: xr.DataTree, found: Found) -> Figure:
    figure, axes = _with_data(fit, found)
    for ax, (track, rows) in zip(axes, found, strict=True):
        guess = areas.guess_of(
            _numbers(track, rows["position"]), *rows[["width", "size"]].to_numpy().T
        )
        for members, edges, fits, weights in areas.clusters(track, guess):
            at = _shown(track)[(edges[:-1] + edges[1:] - 1) // 2]
            baseline = np.average([each.baseline for each in fits], 0, weights)
            peaks = np.average([each.peaks for each in fits], 0, weights)
            for k, peak in zip(members, peaks, strict=True):
                ax.fill_between(at, baseline, baseline + peak, fc=COLOURS[k % 3], alpha=0.4, lw=0)
            ax.plot(
                at, baseline, "--", at, baseline + peaks.sum(axis=0), "-", color="black", lw=0.7
            )
    return figure


def _tracks(fit: xr.DataTree, component: str) -> list[Track]:
    if "posterior" not in fit.children:
        raise ValueError(f"this needs a posterior, and {fit.attrs['model']} gives a point estimate")
    return list(tracks(fit, views.MOST_CHANNELS, component, False))


def plot_segments(fit: xr.DataTree, min_size: float | None = None) -> Figure:
    """The data less any season, the stretches of `segments`, and the interval of each start."""
    request = _LIKELY._replace(min_size=min_size)
    return draw_segments(fit, [(t, segments_of(t, request)) for t in _tracks(fit, seasons.TREND)])


def plot_areas(fit: xr.DataTree, min_size: float | None = None) -> Figure:
    """Each likely peak's ``total_area``, shaded above its baseline."""
    request = _LIKELY._replace(min_size=min_size)
    return draw_areas(fit, [(t, rows_of(t, PEAKS, request)) for t in _tracks(fit, seasons.SIGNAL)])
