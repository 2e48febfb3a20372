"""R-hat, effective sample sizes and Monte Carlo errors: as a fit recorded them, or from ArviZ."""

import zlib
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from bayeslet.reports.finding_text import label_text

SIGNAL = "f"
LEAST_DRAWS = 20
MOST_ELEMENTS = 4096
"""ArviZ takes milliseconds an element. Of more than these, it gets those that screen worst."""

_NAMES = ("r_hat", "ess_bulk", "ess_tail", "mcse")
_WORST = np.array([np.inf, 0, 0, np.inf])[:, None]


class Evidence(NamedTuple):
    pointwise: dict[str, xr.Dataset]  # the statistics of every element, by variable
    chains: int  # for each shift
    draws: int  # of each chain


def _statistics(x: Any) -> Any:
    """Rows of R-hat, bulk ESS, tail ESS and MCSE for draws indexed (element, chain, draw)."""
    from arviz_stats.base import array_stats

    # A lone chain is checked against itself.
    halves = x if x.shape[1] > 1 else x[..., : x.shape[2] // 2 * 2].reshape(len(x), 2, -1)
    with np.errstate(all="ignore"):
        bulk, tail = (
            array_stats.ess(x, method="bulk"),
            array_stats.ess(x, method="tail", prob=(0.05, 0.95)),
        )
        found = np.array([array_stats.rhat(halves), bulk, tail, array_stats.mcse(x, method="mean")])
    # Where draws differ, a statistic that fails counts as the worst possible.
    return np.where(np.isnan(found), _WORST, found)


def _suspicion(draws: Any) -> Any:
    """A quick screen: how far quarter chains differ in mean or in spread, relative to their sd."""
    quarters = draws[..., : draws.shape[2] // 4 * 4].reshape(len(draws), 4 * draws.shape[1], -1)
    spread = quarters.std(axis=2)
    return (quarters.mean(axis=2).var(axis=1) + 2 * spread.var(axis=1)) / (
        np.mean(spread**2, axis=1) + 1e-300
    )


def pointwise(variable: xr.DataArray, most: int = MOST_ELEMENTS) -> xr.Dataset:
    """The statistics of every element; NaN where all draws are one value, or the screen cleared it.

    Chains of different shifts sample different posteriors, so each shift is judged by itself. The
    mixture has the worst of their R-hats and ESSs, and the MCSE of their average.
    """
    if "shift" in variable.coords and "chain" in variable["shift"].dims:
        groups = [group.drop_vars("shift") for _, group in variable.groupby("shift")]
        shifts = xr.concat(
            [pointwise(group, max(most // len(groups), 16)) for group in groups], "_shift"
        )
        mcse = np.sqrt((shifts["mcse"] ** 2).mean("_shift") / len(groups))
        r_hat, worst = shifts["r_hat"].max("_shift"), shifts["r_hat"].fillna(0).argmax("_shift")
        found = shifts.min("_shift").assign(r_hat=r_hat, mcse=mcse, worst_shift=worst)
        return found.assign_attrs(shifts=len(groups))
    template = variable.isel(chain=0, draw=0, drop=True)
    draws = variable.transpose(..., "chain", "draw").values.astype(float, copy=False)
    draws = draws.reshape(template.size, *draws.shape[-2:])
    rows, finite = np.full((4, len(draws)), np.nan), np.isfinite(draws).all(axis=(1, 2))
    rows[:, ~finite] = _WORST
    chosen = np.flatnonzero(finite & (draws != draws[:, :1, :1]).any(axis=(1, 2)))
    if chosen.size > most:
        scores = np.concatenate([_suspicion(draws[part]) for part in np.array_split(chosen, 16)])
        chosen = chosen[np.argsort(scores)[-most:]]
    if chosen.size:
        rows[:, chosen] = _statistics(draws[chosen])
    return xr.Dataset(
        {
            n: template.copy(data=r.reshape(template.shape))
            for n, r in zip(_NAMES, rows, strict=True)
        }
    )


def of_stored_draws(fit: xr.DataTree, most: int) -> Evidence | None:
    posterior = fit["posterior"].to_dataset()
    if (draws := posterior.sizes.get("draw", 1)) < LEAST_DRAWS:
        return None
    posterior = posterior if "chain" in posterior.dims else posterior.expand_dims("chain")
    found = {str(name): pointwise(variable, most) for name, variable in posterior.items()}
    shifts = max(statistics.attrs.get("shifts", 1) for statistics in found.values())
    return Evidence(found, posterior.sizes["chain"] // shifts, draws)


def as_recorded(fit: xr.DataTree) -> Evidence | None:
    """What was gathered from all draws as they came."""
    if "convergence" not in fit.children:
        return None
    record = fit["convergence"].to_dataset()
    found = {
        str(name): variable.to_dataset("statistic").assign_attrs(shifts=record.attrs["shifts"])
        for name, variable in record.items()
    }
    return Evidence(found, int(record.attrs["chains"]), int(record.attrs["draws"]))


def digest(fit: xr.DataTree) -> str:
    """A checksum of the posterior, which shows whether a record still describes it."""
    total = 0
    for _, variable in sorted(fit["posterior"].data_vars.items()):
        total = zlib.crc32(np.ascontiguousarray(variable.values).ravel().view(np.uint8), total)
    return f"{total:08x}"


def worst_index(statistics: xr.Dataset) -> dict[Any, Any]:
    """Where R-hat is largest."""
    r_hat = statistics["r_hat"].fillna(0)
    return dict(zip(r_hat.dims, np.unravel_index(r_hat.values.argmax(), r_hat.shape), strict=True))


def describe(variable: xr.DataArray, index: dict[Any, int]) -> str:
    """An element's labels, such as ``level=3``."""
    labels = {dim: variable[dim].to_index()[[i]] for dim, i in index.items()}
    return ", ".join(f"{dim}={label_text(label)[0]}" for dim, label in labels.items())
