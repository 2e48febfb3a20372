"""Figures of the data and the estimate."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from bayeslet.reports import views
from bayeslet.reports.bands import band
from bayeslet.reports.curve_figures import plot_effects
from bayeslet.reports.style import COLOURS, DATA, WIDTH, label_abscissa, panels

_MARKS = (0, ".", "data"), (-1, "v", "below a limit"), (1, "^", "above a limit")


def _draw_line(ax: Any, line: xr.Dataset, curve: xr.Dataset, probability: float | None) -> None:
    """The data of `line`, and the estimate and band of `curve`."""
    x, colour = views.abscissa(curve)[1], COLOURS[0]
    size = 3 if line["data"].size > 300 else 6
    side = line["censored"].values if "censored" in line else np.zeros(line["data"].size)
    for which, marker, label in _MARKS:
        if (marked := side == which).any():
            where, values = views.abscissa(line)[1][marked], line["data"].values[marked]
            ax.plot(where, values, marker, color=DATA, ms=size, mew=0, alpha=0.8, label=label)
    if "outlier" in line and (marked := line["outlier"].values > 0.5).any():
        where, values = views.abscissa(line)[1][marked], line["data"].values[marked]
        ax.plot(where, values, "o", mfc="none", mec=COLOURS[1], ms=6, label="probable outlier")
    if probability:
        ends, label = (
            (line["whole_lower"], line["whole_upper"]),
            f"{100 * probability:g}% simultaneous band",
        )
        ax.fill_between(views.abscissa(line)[1], *ends, fc=colour, alpha=0.13, lw=0, label=label)
        label = f"{100 * probability:g}% pointwise band"
        ax.fill_between(x, curve["lower"], curve["upper"], fc=colour, alpha=0.28, lw=0, label=label)
    ax.plot(x, curve["estimate"], color=colour, lw=1, label="estimate")
    ax.margins(x=0.01)


def _signal(fit: xr.DataTree) -> Figure:
    """A single signal gets a second panel, in which a narrow band can be seen."""
    probability = fit["estimate"].attrs.get("probability")
    whole = band(fit, None, True) if probability else xr.Dataset()
    lines = views.lines(fit, **{f"whole_{name}": edge for name, edge in whole.items()})
    shown, ratios = [(name, line, line) for name, line in lines], [1.0] * len(lines)
    if views.is_irregular(fit):
        grid = fit["grid"].to_dataset()
        shown = [(*lines[0], grid.assign(estimate=grid[fit.attrs["point_estimate"]]))]
    if len(lines) == 1:
        centred = lines[0][1].map(
            lambda values: values.copy(data=values.values - lines[0][1]["estimate"].values)
        )
        centred = centred.assign(
            {k: v for k, v in lines[0][1].items() if k in ("outlier", "censored")}
        )
        shown.append(("less the\nestimate", centred, centred))
        ratios = [2.4, 1.0]
    figure, axes = panels(len(shown), 1, 2.4, sharex=True, height_ratios=ratios)
    for ax, (name, line, curve) in zip(axes.flat, shown, strict=True):
        _draw_line(ax, line, curve, probability)
        ax.set_ylabel(views.literal(name))
    label_abscissa(ax, views.literal(views.abscissa(line)[0]))
    handles = ax.get_legend_handles_labels()
    figure.legend(
        *handles,
        loc="outside upper right",
        ncols=4 - (len(handles[0]) > 4),
        frameon=False,
        markerscale=1.5,
    )
    return figure


def show_map(ax: Any, image: xr.DataArray, title: str, limits: Any, colours: str) -> None:
    """One picture with its colour bar; three channels are shown as RGB between the limits."""
    if image.ndim == 3:
        ax.imshow(
            np.clip((image.fillna(limits[0]).values - limits[0]) / (np.ptp(limits) or 1), 0, 1)
        )
    else:
        shown = ax.imshow(image.values, cmap=colours, vmin=limits[0], vmax=limits[1])
        ax.figure.colorbar(shown, ax=ax, shrink=0.8).ax.tick_params(labelsize=8)
    ax.set_title(views.literal(title), fontsize=11)
    ax.set_axis_off()


def _maps(fit: xr.DataTree) -> Figure:
    plane, note = views.plane(fit)
    rows, columns = plane["data"].shape[:2]
    figure, axes = panels(2, 2, float(np.clip(0.42 * WIDTH * rows / columns, 1.5, 5)))
    limits = float(plane["estimate"].min()), float(plane["estimate"].max())
    show_map(axes[0, 0], plane["data"], f"data ({note})" if note else "data", limits, "gray")
    show_map(axes[0, 1], plane["estimate"], "estimate", limits, "gray")
    grey = plane.mean(plane["data"].dims[2:])
    reach = float(abs(grey["residual"]).quantile(0.995))
    show_map(axes[1, 0], grey["residual"], "residual", (-reach, reach), "RdBu_r")
    if "sd" in grey:
        show_map(axes[1, 1], grey["sd"], "posterior sd", (0, float(grey["sd"].max())), "magma")
    axes[1, 1].set_axis_off()
    return figure


def plot_estimate(fit: xr.DataTree) -> Figure:
    """A signal with its estimate and bands; an image's data, estimate, residual and sd; or the
    effects of a fit of curves."""
    if views.is_curves(fit):
        return plot_effects(fit)
    return _signal(fit) if views.is_signal(fit) else _maps(fit)
