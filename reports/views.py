"""Which part of a fit a figure shows: a line for each channel, or one plane."""

from typing import Any

import numpy as np
import xarray as xr

MOST_CHANNELS = 6


def has_noise(fit: xr.DataTree) -> bool:
    """Whether the noise is more than white, and so has a group of its own."""
    return "noise" in fit.children


def fields(fit: xr.DataTree) -> xr.Dataset:
    """The estimate, with ``data``, ``estimate``, ``residual`` and what is known of the noise.

    Counts are divided by their exposure. Axes of length 1 are dropped.
    """
    (data,) = fit["observed_data"].data_vars.values()
    found = fit["estimate"].to_dataset()
    estimate = found[fit.attrs["point_estimate"]]
    if has_noise(fit):
        noise = fit["noise"].to_dataset()
        data = data.copy(data=data.values / np.asarray(noise.get("exposure", 1)))
        found = found.assign({f"noise_{k}": noise[k].variable for k in ("sd", "lower", "upper")})
    if "states" in fit.children and "outlier" in fit["states"]:
        found = found.assign(outlier=fit["states/outlier"].variable)
    found = found.assign(
        data=data, estimate=estimate, residual=data.copy(data=data.values - estimate.values)
    )
    single = [dim for dim, size in found.sizes.items() if size == 1]
    grid = [dim for dim in data.dims if dim != fit.attrs.get("channel_dim")]
    return found.squeeze(single if set(grid) - set(single) else set(single) - {grid[0]}, drop=True)


def grid_dims(fit: xr.DataTree, found: xr.Dataset) -> list[Any]:
    return [dim for dim in found["data"].dims if dim != fit.attrs.get("channel_dim")]


def is_irregular(fit: xr.DataTree) -> bool:
    return "grid" in fit.children


def is_signal(fit: xr.DataTree) -> bool:
    return len(grid_dims(fit, fields(fit))) == 1


def lines(fit: xr.DataTree) -> list[tuple[str, xr.Dataset]]:
    """A signal's channels, each with a name."""
    found, channel = fields(fit), fit.attrs.get("channel_dim")
    if is_irregular(fit):
        found = found.sortby("x")
    if channel not in found.dims:
        return [(fit.attrs.get("data_name", "value"), found)]
    count = min(found.sizes[channel], MOST_CHANNELS)
    return [
        (f"{channel} {found[channel].values[i]}", found.isel({channel: i})) for i in range(count)
    ]


def abscissa(line: xr.Dataset) -> tuple[str, Any]:
    """The name and values of a signal's axis; labels that cannot be plotted become positions."""
    (dim,) = line["estimate"].dims
    dim = "x" if "x" in line.coords and line["x"].dims == (dim,) else dim
    values = line[dim].values
    return str(dim), values if values.dtype.kind in "iufM" else np.arange(values.size)


def plane(fit: xr.DataTree) -> tuple[xr.Dataset, str]:
    """An image, or the middle plane of a volume, with colour last; and a note on what was cut."""
    found, channel = fields(fit), fit.attrs.get("channel_dim")
    cut = grid_dims(fit, found)[:-2]
    if channel in found.dims and found.sizes[channel] != 3:
        cut.append(channel)
    index = {dim: found.sizes[dim] // 2 for dim in cut}
    found = found.isel(index)
    if channel in found.dims:
        found = found.transpose(..., channel)
    return found, ", ".join(f"{dim} {i}" for dim, i in index.items())


def literal(text: Any) -> str:
    """Text that Matplotlib will not read as mathematics."""
    return str(text).replace("$", r"\$")
