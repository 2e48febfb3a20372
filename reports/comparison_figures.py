"""Figures of a comparison, or of a stack's members."""

from itertools import cycle

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from bayeslet.reports import members, views
from bayeslet.reports.comparison import Comparison, distance
from bayeslet.reports.estimate_figures import show_map
from bayeslet.reports.style import COLOURS, DATA, WIDTH, label_abscissa, panels


def plot_ranking(comparison: Comparison) -> Figure:
    """Each model's held-out error above the best one's, with two standard errors."""
    table = comparison.table
    figure, axes = panels(1, 1, 1.0 + 0.35 * len(table))
    ax, labels = axes[0, 0], list(map(views.literal, table.index))
    ax.errorbar(table["difference"], labels, xerr=2 * table["se"], fmt="o", color=COLOURS[0])
    ax.axvline(0, color=DATA, lw=1, ls="--")
    ax.set(xlabel="held-out error above the best", ylim=(len(table) - 0.5, -0.5))
    return figure


def _signals(lines: dict[str, xr.Dataset], first: str) -> Figure:
    figure, axes = panels(3, 1, 2.3, sharex=True, height_ratios=[2.2, 1, 1])
    top, width, apart = axes[:, 0]
    best = next(iter(lines.values()))
    name, x = views.abscissa(best)
    top.plot(x, best["data"], ".", color=DATA, ms=2.5, mew=0)
    for (label, line), colour in zip(lines.items(), cycle(COLOURS)):
        top.plot(x, line["estimate"], color=colour, lw=1, label=views.literal(label))
        if "lower" in line:
            top.fill_between(x, line["lower"], line["upper"], fc=colour, alpha=0.15, lw=0)
            width.plot(x, line["upper"] - line["lower"], color=colour, lw=1)
        if line is not best:
            apart.plot(x, distance(line, best), color=colour, lw=1)
    width.set(ylabel="band width", ylim=(0, None))
    apart.set(ylabel=f"distance from\nthe {first}", ylim=(0, None))
    label_abscissa(apart, views.literal(name))
    top.margins(x=0.01)
    figure.legend(loc="outside upper right", ncols=4, frameon=False)
    return figure


def _maps(planes: dict[str, xr.Dataset], first: str) -> Figure:
    best = next(iter(planes.values()))
    rows, columns = best["data"].shape[:2]
    figure, axes = panels(len(planes), 3, float(np.clip(0.27 * WIDTH * rows / columns, 1.2, 4)))
    limits, colour = (
        (float(best["estimate"].min()), float(best["estimate"].max())),
        best["data"].dims[2:],
    )
    apart = {k: distance(p, best).mean(colour) for k, p in planes.items()}
    farthest, widest = (
        max(float(a.max()) for a in apart.values()),
        max(float(p["sd"].max()) if "sd" in p else 0 for p in planes.values()),
    )
    for (left, middle, right), (label, plane) in zip(axes, planes.items(), strict=True):
        show_map(left, plane["estimate"], label, limits, "gray")
        middle.set_axis_off()
        if "sd" in plane:
            show_map(middle, plane["sd"].mean(colour), "posterior sd", (0, widest), "magma")
        if plane is best:
            show_map(right, plane["data"], "data", limits, "gray")
        else:
            show_map(right, apart[label], f"distance from the {first}", (0, farthest), "viridis")
    return figure


def _view(fit: xr.DataTree, estimate: xr.Dataset) -> xr.Dataset:
    """The first line or the one plane of a fit, with any entries of another estimate."""
    like = fit["estimate"].to_dataset()["mean"]
    more = {str(k): xr.DataArray(v.variable.set_dims(like.sizes)) for k, v in estimate.items()}
    return views.lines(fit, **more)[0][1] if views.is_signal(fit) else views.plane(fit, **more)[0]


def plot_disagreement(comparison: Comparison | xr.DataTree) -> Figure:
    """Where the posteriors of a comparison, or of a stack's members, differ: estimates and bands,
    band widths, and pointwise distance."""
    if isinstance(comparison, Comparison):
        fit, first = next(iter(comparison.fits.values())), "best"
        shown = {label: _view(each, xr.Dataset()) for label, each in comparison.fits.items()}
    elif found := members.estimates(comparison):
        fit, first = comparison, "heaviest"
        shown = {f"{k}, {v.attrs['weight']:.2f}": _view(fit, v) for k, v in found.items()}
    else:
        raise ValueError("this figure needs a comparison, or a stack with its members' estimates")
    return (_signals if views.is_signal(fit) else _maps)(shown, first)
