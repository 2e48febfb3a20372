"""A result's season: taking it out of the draws and of the data."""

from collections.abc import Sequence
from typing import Any

import xarray as xr

from bayeslet.reports import views

SIGNAL, TREND = "signal", "trend"
ADD, MULTIPLY = "add", "multiply"


def has_season(fit: xr.DataTree) -> bool:
    return "posterior_components" in fit.children


def action(fit: xr.DataTree) -> str:
    """What a season does to the trend: `ADD`, `MULTIPLY`, or else it multiplies the odds."""
    return str(fit["components"].attrs["seasons"])


def draws_of(fit: xr.DataTree, component: str, dims: Sequence[Any], rows: Any) -> Any:
    """The `views.adjusted_draws` of the whole signal, or of its trend."""
    f = views.adjusted_draws(fit, dims, rows)
    if component == SIGNAL or not has_season(fit):
        return f
    shares = fit["posterior_components"].to_dataset()["season"]
    if action(fit) == ADD:
        return f - views.some_draws(shares.sum("period"), dims, rows)
    factor = views.some_draws(shares.prod("period"), dims, rows)
    return f / factor if action(fit) == MULTIPLY else f / (f + factor * (1 - f))


def adjusted(fit: xr.DataTree, y: xr.Variable, sd: xr.Variable) -> tuple[xr.Variable, xr.Variable]:
    """Data and their sds, with the season's estimate taken out."""
    if not has_season(fit):
        return y, sd
    parts = fit["components"].to_dataset()
    if action(fit) == MULTIPLY:
        factor = parts["by_period"].variable.prod("period")
        return y / factor, sd / factor
    return y - parts["mean"].sel(component="season").variable, sd
