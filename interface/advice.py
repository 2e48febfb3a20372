"""What to try when a fit's noise fails its checks: only what the data have evidence for."""

import warnings
from typing import TYPE_CHECKING, Any

import numpy as np

from bayeslet import inputs
from bayeslet.models.core.model import DEFAULT_MEMORY
from bayeslet.models.default.noise.choice import Choice, named
from bayeslet.models.noise.request import (
    AUTO,
    CENSORED,
    COUNTS,
    ERROR_BARS,
    LEVELS,
    LINKED,
    ONLY_SAMPLED,
)
from bayeslet.periods import Seasons
from bayeslet.problem import NoiseArguments, Problem

if TYPE_CHECKING:
    import xarray as xr

_FEWEST_MULTIPLES = 10  # counts above 0; so many are all even by chance once in a thousand times


def _of_scaled_counts(fit: "xr.DataTree") -> str:
    """Counts a second, say, are whole numbers too, but scatter more than counts of their size."""
    (data,) = fit["observed_data"].data_vars.values()
    counts = data.values[data.values > 0]
    if counts.size < _FEWEST_MULTIPLES or (counts % 1).any():
        return ""
    if (factor := int(np.gcd.reduce(counts.astype(np.int64)))) == 1:
        return ""
    return (
        f"All the counts are multiples of {factor}. Unless they were rounded, they are not what "
        f"was counted: divide both them and their exposure (1 by default) by {factor}."
    )


def _chosen(fit: "xr.DataTree") -> Choice | None:
    """For the fit's data, on its scale, with their own level, and with a season if it has one."""
    (data,) = fit["observed_data"].data_vars.values()
    noise: Any = fit["noise"].to_dataset() if "noise" in fit.children else {}
    known = {k: noise[k].values for k in ("exposure", "trials", "censored") if k in noise}
    if "exposure" in known and np.nanmax(abs(known["exposure"] - 1)) == 0:
        del known["exposure"]
    channels = fit.attrs.get("channel_dim")
    axis = None if channels is None else data.dims.index(channels)
    x = data["x"].values if "grid" in fit.children else None
    period = AUTO if "posterior_components" in fit.children else None
    seasons = Seasons(period, fit.attrs.get("scale", "values"))
    run, given = inputs.checked_run(0, 1, DEFAULT_MEMORY), NoiseArguments(AUTO, **known)
    with warnings.catch_warnings(action="ignore"):  # the fit has said what is odd
        return Problem.of(data.values, given, "reflect", axis, x, run, seasons).choice


def advice(fit: "xr.DataTree") -> str:
    """One sentence, or none if the data speak for no other kind of noise than the fit's."""
    kinds = set(fit.attrs["noise"].split(", "))
    if kinds & COUNTS and (scaled := _of_scaled_counts(fit)):
        return scaled
    if "noise_choice" in fit.attrs or (choice := _chosen(fit)) is None:
        return ""
    wanted = choice.kinds
    if ERROR_BARS in kinds:  # they explain any changes in the level
        wanted = tuple(kind for kind in wanted if kind not in (*LEVELS, *LINKED))
    if not wanted or set(wanted) == kinds - {ERROR_BARS, CENSORED}:
        return ""
    drop = fit.attrs["sigma_source"] == "given" and not {*LEVELS, *LINKED}.isdisjoint(wanted)
    where = " in the default or the trend" * (not ONLY_SAMPLED.isdisjoint(wanted))
    return f"Try {named(wanted)}{where}{', without sigma' * drop}, because {choice.because}."
