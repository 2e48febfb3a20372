"""R-hat, effective sample sizes and Monte Carlo errors, from ArviZ, summarised by the worst."""

from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
import xarray as xr
from arviz_stats.base import array_stats

SIGNAL = "f"
LEAST_DRAWS = 20
_CHUNK = 64


def _statistics(draws: Any) -> Any:
    """Rows of R-hat, bulk ESS, tail ESS and MCSE for draws indexed (point, chain, draw)."""
    out = np.full((4, len(draws)), np.nan)
    finite = np.isfinite(draws).all(axis=(1, 2))
    out[:, ~finite] = np.array([np.inf, 0, 0, np.inf])[:, None]
    moving = finite & (draws != draws[:, :1, :1]).any(axis=(1, 2))
    if moving.any():
        x = np.ascontiguousarray(draws[moving])
        # Every chain is split in two, so a lone chain is checked against itself.
        halves = x if x.shape[1] > 1 else x[..., : x.shape[2] // 2 * 2].reshape(len(x), 2, -1)
        with np.errstate(all="ignore"):
            bulk = array_stats.ess(x, method="bulk")
            found = [
                array_stats.rhat(halves),
                bulk,
                array_stats.ess(x, method="tail", prob=(0.05, 0.95)),
                x.std(axis=(1, 2)) / np.sqrt(bulk),
            ]
        # A statistic that fails for a variable that moves counts as the worst possible.
        out[:, moving] = np.where(np.isnan(found), np.array([np.inf, 0, 0, np.inf])[:, None], found)
    return out


def pointwise(variable: xr.DataArray) -> xr.Dataset:
    """The statistics of every element. They are NaN only where all draws are one value.

    Chains of different shifts sample different posteriors, so each shift is judged by itself. The
    mixture has the worst of their R-hats and ESSs, and the MCSE of their average.
    """
    if "shift" in variable.coords:
        parts = [pointwise(group.drop_vars("shift")) for _, group in variable.groupby("shift")]
        shifts = xr.concat(parts, "_shift")
        mcse = np.sqrt((shifts["mcse"] ** 2).sum("_shift", min_count=1)) / len(parts)
        return shifts.min("_shift").assign(r_hat=shifts["r_hat"].max("_shift"), mcse=mcse)
    template = variable.isel(chain=0, draw=0, drop=True)
    draws = variable.transpose(..., "chain", "draw").values.astype(float, copy=False)
    draws = draws.reshape(template.size, *draws.shape[-2:])
    chunks = [draws[start : start + _CHUNK] for start in range(0, len(draws), _CHUNK)]
    with ThreadPoolExecutor(4) as pool:
        rows = np.concatenate(list(pool.map(_statistics, chunks)), axis=1)
    names = ("r_hat", "ess_bulk", "ess_tail", "mcse")
    return xr.Dataset(
        {n: template.copy(data=r.reshape(template.shape)) for n, r in zip(names, rows, strict=True)}
    )


def worst_index(statistics: xr.Dataset) -> dict[Any, int]:
    """Where R-hat is largest."""
    r_hat = statistics["r_hat"].fillna(0)
    return dict(zip(r_hat.dims, np.unravel_index(r_hat.values.argmax(), r_hat.shape), strict=True))  # type: ignore[arg-type]


def describe(variable: xr.DataArray, index: dict[Any, int]) -> str:
    """An element's labels, such as ``level=3``."""
    return ", ".join(f"{dim}={variable[dim].to_index()[i]}" for dim, i in index.items())
