"""Figures that hold a fit against its data."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from scipy import stats

from bayeslet.reports import residuals, views
from bayeslet.reports.style import COLOURS, DATA, panels

_MOST_LEVELS, _MOST_DOTS, _LAGS = 6, 4000, 20


def _first_view(fit: xr.DataTree) -> xr.Dataset:
    if views.is_signal(fit):
        return views.lines(fit)[0][1]
    plane = views.plane(fit)[0]
    return plane.isel(dict.fromkeys(plane["data"].dims[2:], 0))


def _haar_levels(values: Any) -> list[Any]:
    """Haar details along the last axis, from the finest level."""
    levels: list[Any] = []
    while values.shape[-1] > 1 and len(levels) < _MOST_LEVELS:
        even, odd = values[..., :-1:2], values[..., 1::2]
        levels.append((even - odd) / np.sqrt(2))
        values = (even + odd) / np.sqrt(2)
        if values.ndim == 2 and len(values) > 1:
            values = (values[:-1:2] + values[1::2]) / np.sqrt(2)
    return levels


def plot_coefficients(fit: xr.DataTree) -> Figure:
    """Haar coefficients by level, of the data and of the estimate: before and after shrinkage."""
    view = _first_view(fit)
    before, after = (
        _haar_levels(v.values) for v in (view["data"].fillna(view["estimate"]), view["estimate"])
    )
    count = max(len(before), 1)
    figure, axes = (
        panels(count, 1, 0.95, sharex=True)
        if view["data"].ndim == 1
        else panels(-(-count // 3), 3, 2.4)
    )
    for level, (ax, raw, shrunk) in enumerate(zip(axes.flat, before, after, strict=False), 1):
        if raw.ndim == 1:
            shown = np.argsort(-abs(raw))[:_MOST_DOTS]
            x = (shown + 0.5) * 2**level - 0.5
            ax.vlines(x, 0, raw[shown], color="#bbbbbb", lw=1.2)
            ax.vlines(x, 0, shrunk[shown], color=COLOURS[0], lw=1.2)
            ax.set(ylabel=f"level {level}", xlabel="sample" * (level == count))
        else:
            step = raw.size // _MOST_DOTS + 1
            ax.axline((0, 0), slope=1, color=DATA, lw=0.8, ls="--")
            ax.plot(
                raw.ravel()[::step], shrunk.ravel()[::step], ".", color=COLOURS[0], ms=2.5, mew=0
            )
            ax.set(title=f"level {level}", xlabel="before", ylabel="after")
    for ax in axes.flat[len(before) :]:
        ax.set_axis_off()
    return figure


def _correlations(series: Any) -> Any:
    centred = series - series.mean(axis=1, keepdims=True)
    lags = range(1, min(_LAGS, series.shape[1] - 1) + 1)
    return np.array([np.mean(centred[:, k:] * centred[:, :-k]) for k in lags]) / (
        centred.var() or 1
    )


def plot_residuals(fit: xr.DataTree) -> Figure:
    """Normal quantiles, autocorrelation and local sd of the residuals (of draws, if any)."""
    if "posterior" in fit.children:
        found = residuals.of_draws(fit)
    else:
        found = _first_view(fit)["residual"].values.ravel()
        found = found[None, ~np.isnan(found)] / (np.nanstd(found) or 1)
    figure, ((quantiles, correlation, spread),) = panels(1, 3, 2.7)
    size = found.shape[1]
    chances = (np.arange(min(size, 500)) + 0.5) / min(size, 500)
    quantiles.axline((0, 0), slope=1, color=DATA, lw=0.8, ls="--")
    quantiles.plot(
        stats.norm.ppf(chances),
        np.quantile(found, chances, axis=1).mean(axis=1),
        ".",
        color=COLOURS[0],
        ms=3,
    )
    quantiles.set(xlabel="normal quantile", ylabel="standardised residual")
    values = _correlations(found)
    correlation.axhspan(-2 / np.sqrt(size), 2 / np.sqrt(size), color=DATA, alpha=0.2, lw=0)
    correlation.bar(np.arange(values.size) + 1, values, color=COLOURS[0])
    correlation.set(xlabel="lag", ylabel="autocorrelation")
    parts = np.array_split(found, int(np.clip(size // 24, 1, 30)), axis=1)
    spread.axhline(1, color=DATA, lw=0.8, ls="--")
    spread.plot(
        (np.arange(len(parts)) + 0.5) / len(parts),
        [np.sqrt(np.mean(part**2)) for part in parts],
        ".-",
        color=COLOURS[0],
    )
    spread.set(xlabel="way through the data", ylabel="local sd", xlim=(0, 1), ylim=(0, None))
    return figure


def plot_predictive(fit: xr.DataTree) -> Figure:
    """The data's values and neighbouring differences, against those of replicated data."""
    if "posterior" not in fit.children:
        raise ValueError("a point estimate has no posterior predictive distribution")
    (data,), draws = (
        fit["observed_data"].data_vars.values(),
        fit["posterior"].to_dataset()["f"].isel(chain=0),
    )
    f = residuals.in_order(fit, draws.isel(draw=slice(None, None, draws.sizes["draw"] // 20 + 1)))
    y = residuals.in_order(fit, data)
    if views.has_noise(fit):
        replicas = residuals.in_order(fit, fit["noise"].to_dataset()["replica"])
    else:
        noise = np.random.default_rng(0).standard_normal(f.shape)
        replicas = f + (y - f).std(axis=1, keepdims=True) * noise
    figure, axes = panels(1, 2, 2.7)
    for ax, order, label in zip(
        axes.flat, (0, 1), ("value", "difference between neighbours"), strict=True
    ):
        observed = np.diff(y[0], min(order, y.size - 1))
        low, high = np.quantile(observed, [0.005, 0.995])
        edges = np.linspace(low, high, int(np.clip(y.size**0.5, 5, 50)))
        if not (observed % 1).any() and high - low < edges.size:  # a bin for each whole number
            edges = np.arange(np.floor(low) - 0.5, np.ceil(high) + 1)
        for series in np.diff(replicas, order):
            ax.plot(
                (edges[1:] + edges[:-1]) / 2,
                np.histogram(series, edges)[0],
                color=COLOURS[0],
                lw=0.7,
                alpha=0.35,
            )
        ax.plot(
            (edges[1:] + edges[:-1]) / 2, np.histogram(observed, edges)[0], color="black", lw=1.5
        )
        ax.set(xlabel=label, ylabel="count", ylim=(0, None))
    return figure
