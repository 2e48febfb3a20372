"""Figures of how the chains behaved."""

from collections.abc import Callable
from itertools import cycle
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from scipy.stats import rankdata

from bayeslet.reports import convergence, members
from bayeslet.reports.chains import limits, signals_of
from bayeslet.reports.convergence import SIGNAL
from bayeslet.reports.diagnosis import Diagnosis, diagnose
from bayeslet.reports.style import COLOURS, LIMIT, panels
from bayeslet.reports.views import literal

_LAGS = 40
_MOST_OF_MEMBERS = 18  # panels


def _statistics(fit: xr.DataTree, diagnosis: Diagnosis | None) -> dict[str, xr.Dataset]:
    if not (found := (diagnose(fit) if diagnosis is None else diagnosis).pointwise):
        raise ValueError("this figure needs a fit by MCMC, with at least 20 draws a chain")
    return found


def _worst_element(
    name: str, draws: xr.DataArray, statistics: xr.Dataset
) -> tuple[str, xr.DataArray]:
    """The draws of the element with the largest R-hat, in its worst shift; and a title for them."""
    index = convergence.worst_index(statistics)
    place = convergence.describe(statistics["r_hat"], index)
    draws = draws.isel(index, missing_dims="ignore")
    if "worst_shift" in statistics and "shift" in draws.coords:
        draws = draws.isel(chain=draws["shift"] == int(statistics["worst_shift"].isel(index)))
    return literal(f"{name} [{place}]" if place else name), draws


def _of_members(fit: xr.DataTree) -> list[tuple[str, xr.DataArray]]:
    """A stack's own draws are picked at random from its members', and so always look mixed."""
    elements = []
    for label, member in members.of(fit).items():
        recorded = convergence.as_recorded(member)
        kept = dict(member["posterior"].data_vars) if "posterior" in member.children else {}
        if recorded and "f_at_worst" in member["sample_stats"]:
            kept[SIGNAL] = member["sample_stats"].to_dataset()["f_at_worst"]
        for name, statistics in recorded.pointwise.items() if recorded else ():
            if name in kept:
                elements.append(_worst_element(f"{label}: {name}", kept[name], statistics))
    return elements[:_MOST_OF_MEMBERS]


def worst_elements(fit: xr.DataTree, diagnosis: Diagnosis | None) -> list[tuple[str, xr.DataArray]]:
    """One for each variable that was sampled."""
    found = _statistics(fit, diagnosis)
    if members.of(fit):
        return _of_members(fit)
    posterior = fit["posterior"].to_dataset()
    return [_worst_element(name, posterior[name], statistics) for name, statistics in found.items()]


def _elements_to_show(
    fit: xr.DataTree, diagnosis: Diagnosis | None
) -> list[tuple[str, xr.DataArray]]:
    if not (elements := worst_elements(fit, diagnosis)):
        raise ValueError("this figure needs chains, and the members of this stack have kept none")
    return elements


def plot_traces(fit: xr.DataTree, diagnosis: Diagnosis | None = None) -> Figure:
    """The chains of each variable's worst element; in a stack, those of its members."""
    elements = _elements_to_show(fit, diagnosis)
    figure, axes = panels(len(elements), 1, 1.6, sharex=not members.of(fit))
    for ax, (title, draws) in zip(axes.flat, elements, strict=True):
        for chain, colour in zip(draws.values, cycle(COLOURS)):
            ax.plot(chain, color=colour, lw=0.5, alpha=0.75)
        if draws.min() > 0 and draws.max() > 30 * draws.min():
            ax.set_yscale("log")
        ax.set_title(title, fontsize=10, loc="left")
        ax.margins(x=0.01)
    ax.set_xlabel("draw")
    return figure


def plot_convergence(fit: xr.DataTree, diagnosis: Diagnosis | None = None) -> Figure:
    """R-hat and bulk ESS at every point of the signal, against their limits."""
    figure, axes = panels(2, 1, 1.7, sharex=True)
    found, signals = _statistics(fit, diagnosis), signals_of(fit)
    shown = next((name for name in signals if name in found), next(iter(found)))
    statistics, names = found[shown], {"r_hat": "R-hat", "ess_bulk": "bulk ESS"}
    bounds = limits(statistics, shown in signals)
    for ax, (name, label), limit in zip(axes.flat, names.items(), bounds, strict=False):
        ax.plot(np.ravel(statistics[name]), ".", color=COLOURS[0], ms=2.5, mew=0)
        ax.axhline(limit, color=LIMIT, lw=1, ls="--")
        ax.set_ylabel(label)
        ax.margins(x=0.01)
    ax.set_ylim(bottom=0)
    ax.set_xlabel("point of the signal")
    return figure


def _small_panels(
    fit: xr.DataTree, diagnosis: Diagnosis | None, curves: Callable[[Any], Any], **labels: Any
) -> Figure:
    """A panel for each worst element, with the (x, y by chain) that `curves` makes of its draws."""
    elements = _elements_to_show(fit, diagnosis)
    figure, axes = panels(-(-len(elements) // 3), min(len(elements), 3), 2.0)
    for ax, (title, draws) in zip(axes.flat, elements, strict=False):
        x, lines = curves(draws.values)
        for line, colour in zip(lines, cycle(COLOURS)):
            ax.plot(x, line, color=colour, lw=1)
        ax.set_title(title, fontsize=9, loc="left")
        ax.set(**labels)
    for ax in axes.flat[len(elements) :]:
        ax.set_axis_off()
    return figure


def plot_ranks(fit: xr.DataTree, diagnosis: Diagnosis | None = None) -> Figure:
    """For each variable's worst element, each chain's share of every tenth of the ranks."""

    def shares(draws: Any) -> Any:
        ranks = (rankdata(draws).reshape(draws.shape) - 0.5) / draws.size
        return np.arange(0.05, 1, 0.1), [
            np.histogram(chain, 10, (0, 1))[0] * 10 / chain.size for chain in ranks
        ]

    return _small_panels(fit, diagnosis, shares, xlabel="rank", ylabel="density", ylim=(0, 2.5))


def plot_autocorrelation(fit: xr.DataTree, diagnosis: Diagnosis | None = None) -> Figure:
    """The autocorrelation of the ranks of each variable's worst element, by chain."""

    def correlations(draws: Any) -> Any:
        centred, lags = (
            rankdata(draws, axis=1) - (draws.shape[1] + 1) / 2,
            np.arange(min(_LAGS, (draws.shape[1] + 1) // 2)),
        )
        products = np.array(
            [(centred[:, k:] * centred[:, : centred.shape[1] - k]).sum(axis=1) for k in lags]
        )
        return lags, (products / np.maximum(products[0], 1e-300)).T

    return _small_panels(
        fit, diagnosis, correlations, xlabel="lag", ylabel="autocorrelation", ylim=(-0.3, 1)
    )
