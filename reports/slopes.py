"""A signal's rate of change, draw by draw."""

from typing import Any

import numpy as np
import xarray as xr

from bayeslet.reports import seasons, views
from bayeslet.reports.tracks import as_numbers, signal_axis

_MOST_DRAWS = 2000


def _rates(draws: Any, x: Any, over: float | None) -> Any:
    """Between the points on either side, or half of `over` to either side, as far as x reaches."""
    if over is None:
        return np.gradient(draws, x, axis=-1)
    ends = np.clip([x - over / 2, x + over / 2], x[0], x[-1])
    places = np.interp(ends, x, np.arange(x.size))
    before = np.minimum(places.astype(int), x.size - 2)
    values = draws[..., before] + (places - before) * np.diff(draws)[..., before]
    return (values[..., 1, :] - values[..., 0, :]) / (ends[1] - ends[0])


def slope(fit: xr.DataTree, probability: float, component: str, over: float | None) -> xr.Dataset:
    """On the estimate's grid."""
    mean = fit["estimate"].to_dataset()["mean"]
    order, labels = signal_axis(fit, "slopes")
    x, first, which = np.unique(
        as_numbers(labels, views.is_irregular(fit)), return_index=True, return_inverse=True
    )
    draws = seasons.draws_of(fit, component, order, views.spread_rows(fit, _MOST_DRAWS))
    draws = draws.reshape(len(draws), -1, labels.size)
    rates, tail = _rates(draws[..., first], x, over)[..., which], (1 - probability) / 2
    lower, upper = np.quantile(rates, [tail, 1 - tail], axis=0)
    rising = np.mean(rates > 0, axis=0) + np.mean(rates == 0, axis=0) / 2
    found = {"mean": rates.mean(axis=0), "lower": lower, "upper": upper, "rising": rising}
    template = mean.transpose(*order)
    return xr.Dataset(
        {
            k: template.copy(data=v.reshape(template.shape)).transpose(*mean.dims)
            for k, v in found.items()
        },
        attrs={"probability": probability},
    )
