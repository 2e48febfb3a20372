"""R-hat, effective sample sizes and Monte Carlo errors, from ArviZ, summarised by the worst."""

from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
import xarray as xr
from arviz_stats.base import array_stats

SIGNAL = "f"
LEAST_DRAWS = 20
MOST_ELEMENTS = 4096
"""ArviZ takes milliseconds an element. Of more than these, it gets those that screen worst."""

_NAMES = ("r_hat", "ess_bulk", "ess_tail", "mcse")
_WORST = np.array([np.inf, 0, 0, np.inf])[:, None]
_CHUNK = 32


def _statistics(x: Any) -> Any:
    """Rows of R-hat, bulk ESS, tail ESS and MCSE for draws indexed (element, chain, draw)."""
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
        return shifts.min("_shift").assign(r_hat=shifts["r_hat"].max("_shift"), mcse=mcse)
    template = variable.isel(chain=0, draw=0, drop=True)
    draws = variable.transpose(..., "chain", "draw").values.astype(float, copy=False)
    draws = draws.reshape(template.size, *draws.shape[-2:])
    rows, finite = np.full((4, len(draws)), np.nan), np.isfinite(draws).all(axis=(1, 2))
    rows[:, ~finite] = _WORST
    chosen = np.flatnonzero(finite & (draws != draws[:, :1, :1]).any(axis=(1, 2)))
    if chosen.size > most:
        scores = np.concatenate([_suspicion(draws[part]) for part in np.array_split(chosen, 16)])
        chosen = chosen[np.argsort(scores)[-most:]]
    chunks = [chosen[start : start + _CHUNK] for start in range(0, chosen.size, _CHUNK)]
    with ThreadPoolExecutor(2) as pool:
        for chunk, found in zip(
            chunks, pool.map(lambda c: _statistics(draws[c]), chunks), strict=True
        ):
            rows[:, chunk] = found
    return xr.Dataset(
        {
            n: template.copy(data=r.reshape(template.shape))
            for n, r in zip(_NAMES, rows, strict=True)
        }
    )


def worst_index(statistics: xr.Dataset) -> dict[Any, Any]:
    """Where R-hat is largest."""
    r_hat = statistics["r_hat"].fillna(0)
    return dict(zip(r_hat.dims, np.unravel_index(r_hat.values.argmax(), r_hat.shape), strict=True))


def describe(variable: xr.DataArray, index: dict[Any, int]) -> str:
    """An element's labels, such as ``level=3``."""
    return ", ".join(f"{dim}={variable[dim].to_index()[i]}" for dim, i in index.items())
