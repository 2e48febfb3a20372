"""Which part of a fit a figure shows: a line for each channel, or one plane."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

MOST_CHANNELS = 6
_POSITIVE = "poisson", "negative-binomial", "gamma", "tweedie"


def has_grain(fit: xr.DataTree) -> bool:
    """Whether it is a picture whose noise was measured by frequency."""
    return "constant_data" in fit.children and "noise_spectrum" in fit["constant_data"]


def has_noise(fit: xr.DataTree) -> bool:
    """Whether the noise is more than white, and so has a group of its own."""
    return "noise" in fit.children


def divisor(fit: xr.DataTree) -> Any:
    """What takes the data to the units of f: their exposure, their trials, or 1."""
    noise: Any = fit["noise"].to_dataset().variables if has_noise(fit) else {}
    return noise.get("exposure", noise.get("trials", 1))


def limits(fit: xr.DataTree) -> tuple[float, float]:
    """Of f."""
    if fit.attrs["noise"] == "binomial":
        return 0, 1
    return 0 if fit.attrs["noise"] in _POSITIVE else -np.inf, np.inf


def is_curves(fit: xr.DataTree) -> bool:
    """Whether the estimate holds the effects of a design, and the data many curves."""
    return "design" in fit["constant_data"].data_vars


def curve_dim(fit: xr.DataTree) -> str | None:
    """The estimate's dimension of separate curves: its channels, or its effects."""
    return "effect" if is_curves(fit) else fit.attrs.get("channel_dim")


def by_position(effects: xr.Dataset) -> xr.Dataset:
    """Effects along rising positions, unless these are names."""
    along = next(iter(effects.data_vars.values())).dims[1]
    return effects.sortby(along) if effects[along].to_index().dtype.kind in "iufmM" else effects


def fields(fit: xr.DataTree, **more: xr.DataArray) -> xr.Dataset:
    """The estimate, with ``data``, ``estimate``, ``residual`` and what is known of the noise.

    Counts are divided by their exposure or trials. Axes of length 1 are dropped.
    """
    if is_curves(fit):
        raise ValueError("this figure needs a signal or an image; for curves, see plots.curves")
    (data,) = fit["observed_data"].data_vars.values()
    found = fit["estimate"].to_dataset().assign({k: v.variable for k, v in more.items()})
    estimate = found[fit.attrs["point_estimate"]]
    if has_noise(fit):
        noise = fit["noise"].to_dataset()
        data = data.copy(data=data.values / np.asarray(divisor(fit)))
        found = found.assign({f"noise_{k}": noise[k].variable for k in ("sd", "lower", "upper")})
        found = found.assign({k: noise[k].variable for k in ["censored"] if k in noise})
    if "states" in fit.children and "outlier" in fit["states"]:
        found = found.assign(outlier=fit["states/outlier"].variable)
    found = found.assign(
        data=data, estimate=estimate, residual=data.copy(data=data.values - estimate.values)
    )
    single = [dim for dim, size in found.sizes.items() if size == 1]
    grid = [dim for dim in data.dims if dim != fit.attrs.get("channel_dim")]
    return found.squeeze(single if set(grid) - set(single) else set(single) - {grid[0]}, drop=True)


def spread_rows(fit: xr.DataTree, most: int, among: Any = True) -> Any:
    """At `most` so many of the draws that are marked, evenly spread, and counted through chains."""
    shape = fit["posterior"].sizes["chain"], fit["posterior"].sizes["draw"]
    rows = np.flatnonzero(np.broadcast_to(among, shape))
    return rows[np.linspace(0, rows.size - 1, min(most, rows.size)).astype(int)]


def some_draws(variable: xr.DataArray, dims: Sequence[Any], rows: Any) -> Any:
    """Indexed (draw, *dims)."""
    draws = variable.transpose("chain", "draw", *dims).values
    return draws.reshape(-1, *draws.shape[2:])[rows]


def adjusted_draws(fit: xr.DataTree, dims: Sequence[Any], rows: Any = slice(None)) -> Any:
    """Draws of f, indexed (draw, *dims).

    They follow the estimate's mended ends, and a mixture's narrowing. A fixed factor on the band
    holds only point by point, and would make the intervals of jumps and peaks too narrow.
    """
    f = some_draws(fit["posterior"].to_dataset()["f"], dims, rows)
    estimate = fit["estimate"].to_dataset().transpose(*dims)
    if "adjusted_sd" not in estimate:
        return f
    sd = estimate["sd"].values
    moved = f - estimate["posterior_mean"].values
    moved *= np.divide(estimate["adjusted_sd"].values, sd, out=np.ones(sd.shape), where=sd > 0)
    moved += estimate["mean"].values
    return moved


def grid_dims(fit: xr.DataTree, found: xr.Dataset) -> list[Any]:
    return [dim for dim in found["data"].dims if dim != fit.attrs.get("channel_dim")]


def is_irregular(fit: xr.DataTree) -> bool:
    return "grid" in fit.children


def is_signal(fit: xr.DataTree) -> bool:
    return not is_curves(fit) and len(grid_dims(fit, fields(fit))) == 1


def lines(fit: xr.DataTree, **more: xr.DataArray) -> list[tuple[str, xr.Dataset]]:
    """A signal's channels, each with a name; `more` are other fields on the estimate's grid."""
    found, channel = fields(fit, **more), fit.attrs.get("channel_dim")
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
    labels = line[dim].to_index()
    if getattr(labels, "tz", None) is not None:  # the clock's time is shown
        return f"{dim} ({labels.tz})", labels.tz_localize(None).to_numpy()
    return str(dim), labels.to_numpy() if labels.dtype.kind in "iufM" else np.arange(labels.size)


def is_dated(fit: xr.DataTree) -> bool:
    return abscissa(lines(fit)[0][1])[1].dtype.kind == "M"


def period_text(fit: xr.DataTree, period: float) -> str:
    """A period in the units of a signal's positions, which for dates are days."""
    if not is_dated(fit):
        return f"{period:.4g}"
    for unit, days in (("year", 365.25), ("day", 1), ("hour", 1 / 24), ("second", 1 / 86400)):
        if (count := float(f"{period / days:.3g}")) >= 1 or unit == "second":
            break
    return f"{count:g} {unit}{'s' * (count != 1)}"


def plane(fit: xr.DataTree, **more: xr.DataArray) -> tuple[xr.Dataset, str]:
    """An image, or the middle plane of a volume, with colour last; and a note on what was cut."""
    found, channel = fields(fit, **more), fit.attrs.get("channel_dim")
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
