"""A result's season: taking it out of the draws and of the data."""

from collections.abc import Sequence
from typing import Any

import xarray as xr

from bayeslet.reports import views

SIGNAL, TREND = "signal", "trend"


def has_season(fit: xr.DataTree) -> bool:
    return "posterior_components" in fit.children


def multiplies(fit: xr.DataTree) -> bool:
    return has_season(fit) and fit["components"].attrs["seasons"] == "multiply"


def draws_of(fit: xr.DataTree, component: str, dims: Sequence[Any], rows: Any) -> Any:
    """The `views.adjusted_draws` of the whole signal, or of its trend."""
    f = views.adjusted_draws(fit, dims, rows)
    if component == SIGNAL or not has_season(fit):
        return f
    shares = fit["posterior_components"].to_dataset()["season"]
    season = shares.prod("period") if multiplies(fit) else shares.sum("period")
    season = views.some_draws(season, dims, rows)
    return f / season if multiplies(fit) else f - season


def adjusted(fit: xr.DataTree, y: xr.Variable, sd: xr.Variable) -> tuple[xr.Variable, xr.Variable]:
    """Data and their sds, with the season's estimate taken out."""
    if not has_season(fit):
        return y, sd
    shares = fit["components"].to_dataset()["by_period"].variable
    if multiplies(fit):
        return y / shares.prod("period"), sd / shares.prod("period")
    return y - shares.sum("period"), sd
