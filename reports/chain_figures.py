"""Figures of how the chains behaved."""

from itertools import cycle

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from bayeslet.reports import convergence
from bayeslet.reports.convergence import SIGNAL
from bayeslet.reports.diagnosis import SIGNAL_LIMITS, Diagnosis
from bayeslet.reports.style import COLOURS, LIMIT, panels
from bayeslet.reports.views import literal


def _worst_elements(fit: xr.DataTree, diagnosis: Diagnosis) -> list[tuple[str, xr.DataArray]]:
    """For each variable, the draws of the element with the largest R-hat."""
    elements = []
    for name, statistics in diagnosis.pointwise.items():
        variable, index = fit["posterior"].to_dataset()[name], convergence.worst_index(statistics)
        place = convergence.describe(variable, index)
        elements.append((literal(f"{name} [{place}]" if place else name), variable.isel(index)))
    return elements


def plot_traces(fit: xr.DataTree, diagnosis: Diagnosis) -> Figure:
    """The chains of each variable's worst element."""
    elements = _worst_elements(fit, diagnosis)
    figure, axes = panels(len(elements), 1, 1.6, sharex=True)
    for ax, (title, draws) in zip(axes.flat, elements, strict=True):
        for chain, colour in zip(draws.values, cycle(COLOURS)):
            ax.plot(chain, color=colour, lw=0.5, alpha=0.75)
        if draws.min() > 0 and draws.max() > 30 * draws.min():
            ax.set_yscale("log")
        ax.set_title(title, fontsize=10, loc="left")
        ax.margins(x=0.01)
    ax.set_xlabel("draw")
    return figure


def plot_convergence(fit: xr.DataTree, diagnosis: Diagnosis) -> Figure:
    """R-hat and bulk ESS at every point of the signal, against their limits."""
    figure, axes = panels(2, 1, 1.7, sharex=True)
    statistics, names = diagnosis.pointwise[SIGNAL], {"r_hat": "R-hat", "ess_bulk": "bulk ESS"}
    for ax, (name, label), limit in zip(axes.flat, names.items(), SIGNAL_LIMITS, strict=True):
        ax.plot(np.ravel(statistics[name]), ".", color=COLOURS[0], ms=2.5, mew=0)
        ax.axhline(limit, color=LIMIT, lw=1, ls="--")
        ax.set_ylabel(label)
        ax.margins(x=0.01)
    ax.set_ylim(bottom=0)
    ax.set_xlabel("point of the signal")
    return figure
