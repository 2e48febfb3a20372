"""The report of a trace from `pymc.sample`, whose model is the user's own."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from bayeslet.reports import chain_figures, views
from bayeslet.reports.diagnosis import Diagnosis, rounded
from bayeslet.reports.estimate_figures import show_map
from bayeslet.reports.page import _picture, _render, _table
from bayeslet.reports.style import COLOURS, DATA, label_abscissa, panels

_SAMPLE = ("chain", "draw")
_MOST_ROWS = 24  # a larger variable is drawn, not listed
_MOST_FIGURES = 8
_MOST_CHAINS_SHOWN = 12  # variables
_QUANTILES = {"median": 0.5, "2.5%": 0.025, "97.5%": 0.975}


def _elements(variable: xr.DataArray) -> int:
    return variable.size // (variable.sizes["chain"] * variable.sizes["draw"])


def _curve(variable: xr.DataArray, observed: bool) -> Figure:
    figure, axes = panels(1, 1, 2.4)
    ax, line = axes[0, 0], variable if observed else variable.mean(_SAMPLE)
    label, x = views.abscissa(xr.Dataset({"estimate": line}))
    if observed:
        ax.plot(x, line, ".", color=DATA, ms=4, mew=0)
    else:
        band = variable.astype(float).quantile([0.025, 0.975], _SAMPLE)
        ax.fill_between(x, *band.values, fc=COLOURS[0], alpha=0.28, lw=0)
        ax.plot(x, line, color=COLOURS[0], lw=1)
    ax.set_ylabel(views.literal(variable.name))
    label_abscissa(ax, views.literal(label))
    ax.margins(x=0.01)
    return figure


def _maps(variable: xr.DataArray) -> Figure:
    """Of a volume, the middle plane."""
    cut = {dim: variable.sizes[dim] // 2 for dim in variable.dims[2:-2]}
    plane = variable.isel(cut).astype(float)
    figure, axes = panels(1, 2, 3.6)
    shown = {"mean": (plane.mean(_SAMPLE), "gray"), "sd": (plane.std(_SAMPLE), "magma")}
    for ax, (title, (image, colours)) in zip(axes.flat, shown.items(), strict=True):
        limits = float(image.min()), float(image.max())
        show_map(ax, image, f"{variable.name}: posterior {title}", limits, colours)
    return figure


def _figures(trace: xr.DataTree) -> list[Any]:
    items, posterior = [], trace["posterior"].to_dataset()
    observed = trace["observed_data"].to_dataset() if "observed_data" in trace.children else {}
    for variable in observed.values():
        if variable.ndim == 1 and variable.size > _MOST_ROWS:
            items.append(_picture(_curve(variable, True), f"The observed {variable.name}."))
    names = trace.attrs["signals"].split()
    large = [name for name in names if _elements(posterior[name]) > _MOST_ROWS]
    for name in large[:_MOST_FIGURES]:
        single = [dim for dim in posterior[name].dims[2:] if posterior.sizes[dim] == 1]
        if (variable := posterior[name].squeeze(single, drop=True)).ndim == 3:
            caption = f"The posterior mean of {name}, and its 95% pointwise band."
            items.append(_picture(_curve(variable, False), caption))
        else:
            items.append(_picture(_maps(variable), f"The posterior of {name}."))
    return items


def _estimates(trace: xr.DataTree) -> list[Any]:
    rows, posterior = {}, trace["posterior"].to_dataset()
    for name in trace.attrs["signals"].split():
        variable = posterior[name].astype(float)
        for index in np.ndindex(variable.shape[2:]) if _elements(variable) <= _MOST_ROWS else ():
            element = variable[(..., *index)]
            labels = ", ".join(str(element[dim].values) for dim in variable.dims[2:])
            found = np.quantile(element, list(_QUANTILES.values()))
            rows[f"{name} [{labels}]" if labels else name] = [f"{value:.4g}" for value in found]
    if not rows:
        return []
    text = pd.DataFrame.from_dict(rows, orient="index", columns=list(_QUANTILES))
    table = _table(text, "Posterior quantiles.")
    return [table._replace(rows=[(True, cells) for _, cells in table.rows])]


def _convergence(trace: xr.DataTree, diagnosis: Diagnosis) -> list[Any]:
    if not diagnosis.pointwise:
        return []
    table = _table(rounded(diagnosis.table), "Each figure is the worst over a variable's elements.")
    worst = diagnosis.table["r_hat"].dropna().nlargest(_MOST_CHAINS_SHOWN).index
    pointwise = {name: found for name, found in diagnosis.pointwise.items() if name in worst}
    if not pointwise:
        return [table]
    shown = replace(diagnosis, pointwise=pointwise)
    traces = "The element with the largest R-hat, of the worst variables. Chains should overlap."
    ranks = "The same elements' ranks among all chains. Each chain's line should be level."
    return [
        table,
        _picture(chain_figures.plot_traces(trace, shown), traces),
        _picture(chain_figures.plot_ranks(trace, shown), ranks),
    ]


def trace_page(trace: xr.DataTree, diagnosis: Diagnosis) -> str:
    """`trace` has the attribute ``signals``, which names the variables to show."""
    posterior = trace["posterior"]
    facts = {"Stored draws": "{chain} chains × {draw}".format_map(posterior.sizes)}
    if "inference_library" in posterior.attrs:
        version = posterior.attrs.get("inference_library_version", "")
        facts["Sampled by"] = f"{posterior.attrs['inference_library']} {version}"
    facts["Not checked"] = "Whether the likelihood suits the data: use posterior predictive checks."
    sections = {
        "": _figures(trace),
        "Estimates": _estimates(trace),
        "Convergence": _convergence(trace, diagnosis),
        "How this was computed": [facts],
    }
    return _render(trace, "PyMC trace", diagnosis.ok, diagnosis.verdict, sections)
