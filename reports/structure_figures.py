"""Figures of what some fits hold besides the signal. Each needs its variables in the result."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from bayeslet.reports import views
from bayeslet.reports.estimate_figures import show_map
from bayeslet.reports.style import COLOURS, LIMIT, WIDTH, panels

_MOST_PANELS = 6


def holds(fit: xr.DataTree, path: str) -> bool:
    group, name = path.split("/")
    return group in fit.children and name in fit[group]


def _variable(fit: xr.DataTree, path: str) -> xr.DataArray:
    """A variable, of the first channel or component."""
    if not holds(fit, path):
        raise ValueError(f"this figure needs {path}, which the fit does not hold")
    group, name = path.split("/")
    variable = fit[group].to_dataset()[name]
    return variable.isel(
        {dim: 0 for dim in (fit.attrs.get("channel_dim"), "component") if dim in variable.dims}
    )


def _middle_plane(fit: xr.DataTree, variable: xr.DataArray) -> xr.DataArray:
    grid = views.grid_dims(fit, views.fields(fit))
    (data,) = fit["observed_data"].data_vars.values()
    return variable.isel(
        {
            dim: variable.sizes[dim] // 2
            for dim in data.dims
            if dim in variable.dims and dim not in grid[-2:]
        }
    )


def probabilities(fit: xr.DataTree) -> list[str]:
    """The names of the states that `plot_states` can show."""
    return (
        [str(k) for k, v in fit["states"].items() if "level" in v.dims and v.size]
        if "states" in fit.children
        else []
    )


def plot_states(fit: xr.DataTree, name: str | None = None) -> Figure:
    """A state by level and position, such as inclusion or ties. Default: the first."""
    name = name or next(iter(probabilities(fit)), "inclusion")
    state = _middle_plane(fit, _variable(fit, f"states/{name}"))
    state = state.mean([dim for dim in ("band", "axis") if dim in state.dims])
    if state.ndim == 2:
        figure, ((ax,),) = panels(1, 1, 2.4)
        values = state.sortby("x").values if views.is_irregular(fit) else state.values
        extent = -0.5, values.shape[1] - 0.5, 0.5, len(values) + 0.5
        shown = ax.imshow(
            values,
            aspect="auto",
            origin="lower",
            extent=extent,
            vmin=0,
            vmax=1,
            cmap="Blues",
            interpolation="nearest",
        )
        figure.colorbar(shown, ax=ax, label=name)
        ax.set(xlabel="sample", ylabel="level", yticks=range(1, len(values) + 1))
        return figure
    count = min(state.sizes["level"], _MOST_PANELS)
    figure, axes = panels(-(-count // 3), 3, 2.4)
    for index, ax in enumerate(axes.flat):
        ax.set_axis_off()
        if index < count:
            show_map(ax, state.isel(level=index), f"{name}, level {index + 1}", (0, 1), "Blues")
    return figure


def _borders(block: Any) -> Any:
    """A segment for each pixel edge between two blocks."""
    rows, columns = np.nonzero(np.diff(block, axis=1))
    upright = np.array([[columns + 0.5, rows - 0.5], [columns + 0.5, rows + 0.5]])
    rows, columns = np.nonzero(np.diff(block, axis=0))
    level = np.array([[columns - 0.5, rows + 0.5], [columns + 0.5, rows + 0.5]])
    return np.concatenate([upright, level], axis=2).transpose(2, 0, 1)


def plot_partition(fit: xr.DataTree, index: int = 0) -> Figure:
    """A partition over its data. Partition 0 is the most probable one; the others are draws."""
    block = _middle_plane(fit, _variable(fit, "states/block").isel(partition=index)).values
    if block.ndim == 1:
        figure, ((ax,),) = panels(1, 1, 3)
        ax.plot(views.lines(fit)[0][1]["data"].values, ".", color=COLOURS[0], ms=3)
        ax.vlines(np.flatnonzero(np.diff(block)) + 0.5, *ax.get_ylim(), color=COLOURS[1], lw=0.5)
        return figure
    plane = views.plane(fit)[0]
    figure, ((ax,),) = panels(
        1, 1, float(np.clip(0.8 * WIDTH * block.shape[0] / block.shape[1], 2, 8))
    )
    title = f"partition drawn from the posterior ({index})" if index else "most probable partition"
    show_map(
        ax,
        plane["data"],
        title,
        (float(plane["estimate"].min()), float(plane["estimate"].max())),
        "gray",
    )
    ax.add_collection(LineCollection(_borders(block), colors=COLOURS[4], linewidths=0.6))
    return figure


def plot_energy(fit: xr.DataTree) -> Figure:
    """How many coefficients hold a given share of the sum of squares, in each basis."""
    needed = _variable(fit, "constant_data/coefficients_needed")
    figure, ((counts, saving),) = panels(1, 2, 3)
    for index, (basis, colour) in enumerate(zip(needed["basis"].values, COLOURS, strict=False)):
        counts.semilogy(needed["energy"], needed[index], color=colour, label=basis)
        if index:
            saving.plot(needed["energy"], 100 * (1 - needed[0] / needed[index]), color=colour)
    counts.set(xlabel="share of the sum of squares", ylabel="coefficients needed")
    saving.set(xlabel="share of the sum of squares", ylabel="saved by the adaptive basis, %")
    figure.legend(loc="outside upper right", ncols=3, frameon=False)
    return figure


def plot_iterations(fit: xr.DataTree) -> Figure:
    """The change of the estimate, and σ, at each step of a fixed-point iteration."""
    figure, ((change, sigma),) = panels(1, 2, 2.5)
    steps = _variable(fit, "constant_data/change")
    change.semilogy(
        steps["iteration"],
        np.maximum(steps, 1e-16),
        color=LIMIT if "problems" in fit.attrs else COLOURS[0],
    )
    sigma.plot(steps["iteration"], _variable(fit, "constant_data/sigma_history"), color=COLOURS[0])
    change.set(xlabel="iteration", ylabel="change of f, in σ")
    sigma.set(xlabel="iteration", ylabel="σ", ylim=(0, None))
    return figure
