"""Figures of a fit of many curves."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from bayeslet.reports import views
from bayeslet.reports.bands import band
from bayeslet.reports.style import COLOURS, DATA, label_abscissa, panels

_MOST_EFFECTS, _MOST_CURVES = 24, 200


def _laid_out(fit: xr.DataTree) -> tuple[xr.Dataset, str, Any]:
    """The estimate, the data and the fitted curves along rising positions; and that axis."""
    if not views.is_curves(fit):
        raise ValueError("this figure needs a result of fit_curves")
    (data,) = fit["observed_data"].data_vars.values()
    estimate, design = fit["estimate"].to_dataset(), fit["constant_data/design"].values
    fitted = data.copy(data=design @ estimate["mean"].values)
    found = views.by_position(estimate.assign(data=data, fitted=fitted))
    name, x = views.abscissa(found.assign(estimate=found["mean"][0]))
    return found, views.literal(name), x


def _standard_errors(fit: xr.DataTree, found: xr.Dataset) -> Any:
    """Of least squares. A panel spans at least these, or an absent effect would look large."""
    spread = float((found["data"] - found["fitted"]).std())
    design = fit["constant_data"].to_dataset()["design"].values
    return spread * np.linalg.norm(np.linalg.pinv(design), axis=1)


def plot_effects(fit: xr.DataTree) -> Figure:
    """Each effect with its bands, and the stretches where the simultaneous one excludes zero."""
    (found, name, x), whole = _laid_out(fit), views.by_position(band(fit, None, True))
    count, colour = min(found.sizes["effect"], _MOST_EFFECTS), COLOURS[0]
    chances = fit["states"].to_dataset()["nonzero"].values
    level = f"{100 * whole.attrs['probability']:g}%"
    errors = _standard_errors(fit, found)
    figure, axes = panels(count, 1, 2.1, sharex=True)
    for k, ax in enumerate(axes.flat):
        effect, edges = found.isel(effect=k), whole.isel(effect=k)
        for ends, alpha, kind in ((edges, 0.14, "simultaneous"), (effect, 0.25, "pointwise")):
            style = {"fc": colour, "alpha": alpha, "lw": 0, "label": f"{level} {kind} band"}
            ax.fill_between(x, ends["lower"], ends["upper"], **style)
        ax.plot(x, effect["mean"], color=colour, lw=1.2, label="estimate")
        title = str(effect["contrast"].item())
        if title != "Intercept":
            away = ((edges["lower"] > 0) | (edges["upper"] < 0)).values
            ax.axhline(0, color=DATA, lw=0.8, ls="--")
            marks = {"color": COLOURS[1], "ms": 3, "mew": 0, "label": "not zero here"}
            ax.plot(x[away], np.zeros(away.sum()), "s", **marks)
            ax.update_datalim([(0, -errors[k]), (0, errors[k])], updatex=False)
            title += f": not zero with probability {chances[k]:.2f}"
        ax.set_title(views.literal(title), fontsize=10, loc="left")
        ax.margins(x=0.01)
    label_abscissa(ax, name)
    figure.legend(
        *ax.get_legend_handles_labels(), loc="outside upper right", ncols=4, frameon=False
    )
    return figure


def _groups(design: xr.DataArray) -> tuple[Any, list[str]]:
    """Each curve's cell of the design, and the cells' names; one cell, if there are many."""
    rows, which = np.unique(design.values, axis=0, return_inverse=True)
    if len(rows) > len(COLOURS) or len(rows) == 1:
        return np.zeros(len(design), int), []
    columns = pd.DataFrame(rows, columns=design["contrast"].values)
    columns = columns[[name for name in columns if name != "Intercept" and ":" not in name]]
    names = [
        ", ".join(k if v == 1 and k.endswith("]") else f"{k} = {v:g}" for k, v in row.items() if v)
        for _, row in columns.iterrows()
    ]
    return which, [name or "reference" for name in names]


def plot_curves(fit: xr.DataTree) -> Figure:
    """The curves with their fitted values, and what is left of each: its deviation and noise."""
    found, name, x = _laid_out(fit)
    which, groups = _groups(fit["constant_data"].to_dataset()["design"])
    figure, axes = panels(2, 1, 2.6, sharex=True, height_ratios=[1.5, 1])
    (top,), (bottom,) = axes
    data, fitted = found["data"].values, found["fitted"].values
    for k in np.unique(np.linspace(0, len(data) - 1, _MOST_CURVES).astype(int)):
        seen, style = ~np.isnan(data[k]), {"color": COLOURS[which[k]], "lw": 0.5, "alpha": 0.4}
        alone = seen & ~np.append(seen[1:], False) & ~np.append(False, seen[:-1])
        for ax, values in ((top, data[k]), (bottom, data[k] - fitted[k])):
            ax.plot(x, values, marker=".", ms=2, markevery=alone.tolist(), **style)
    for k, group in enumerate(groups):
        top.plot(x, fitted[which == k][0], color=COLOURS[k], lw=1.6, label=views.literal(group))
    if groups:
        figure.legend(loc="outside upper right", ncols=min(len(groups), 3), frameon=False)
    top.set_ylabel(views.literal(fit.attrs.get("data_name", "value")))
    bottom.set_ylabel("less the fitted value")
    label_abscissa(bottom, name)
    bottom.margins(x=0.01)
    top.margins(x=0.01)
    return figure
