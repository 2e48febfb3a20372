"""A result's signals laid out for a search along them: in order, one value a position."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from bayeslet.reports import members, seasons, views

_MOST_DRAWS = 1000
_MOST_CORRELATION = 0.95
_ZERO = xr.Variable((), 0.0)


class Track(NamedTuple):
    """One channel, or one effect, at the positions that have data."""

    name: Any
    draws: Any  # (draw, point)
    y: Any
    sd: Any  # of the noise in y
    trust: Any  # the chance that y is no outlier
    correlation: float  # of the noise at neighbouring points
    x: Any  # rising numbers; dates are in days
    slot: Any  # each point's place in `labels`
    labels: pd.Index  # the data's own coordinates, with those of the gaps


class _Data(NamedTuple):
    y: Any
    sd: Any
    outlier: Any = _ZERO
    correlation: Any = _ZERO  # the least that the noise has


def as_numbers(labels: pd.Index, irregular: bool) -> Any:
    """Dates count in days. Labels that are no positions, or out of order, count 0, 1, 2..."""
    x = counted = np.arange(float(labels.size))
    if isinstance(labels, pd.DatetimeIndex | pd.TimedeltaIndex) and not labels.hasnans:
        x = np.asarray((labels - labels[0]) / pd.Timedelta(days=1))
    elif labels.dtype.kind in "iuf":
        x = np.asarray(labels, float)
    return x if irregular or (np.diff(x) > 0).all() or (np.diff(x) < 0).all() else counted


def _correlation(residuals: Any, least: float) -> float:
    scores = residuals.clip(-3, 3)
    lagged = np.sum(scores[:, 1:] * scores[:, :-1]) / (np.sum(scores**2) or 1)
    return float(np.clip(lagged, least, _MOST_CORRELATION))


def _track(name: Any, draws: Any, data: _Data, labels: pd.Index, irregular: bool) -> Track:
    """Repeats at a position become their weighted mean."""
    x, first, which = np.unique(as_numbers(labels, irregular), True, True)
    seen = ~np.isnan(data.y)
    typical = np.median(data.sd[seen]) or 1.0
    weight = np.maximum(data.sd[seen] / typical, 1e-6) ** -2
    trusted = weight * np.maximum(1 - data.outlier[seen], 1e-6)
    slot, which = np.unique(which[seen], return_inverse=True)
    precision, kept, total = (
        np.bincount(which, v) for v in (weight, trusted, trusted * data.y[seen])
    )
    draws, y, sd = draws[:, first[slot]], total / kept, typical / np.sqrt(precision)
    correlation = _correlation((y - draws[:: len(draws) // 20 + 1]) / sd, data.correlation[0])
    return Track(name, draws, y, sd, kept / precision, correlation, x[slot], slot, labels[first])


def _least_squares(fit: xr.DataTree) -> _Data:
    """The effects without shrinkage. Their noise is taken as the AR(1) that has the differences of
    the curves' residuals at lags 1 and 2."""
    (data,), mean = fit["observed_data"].data_vars.values(), fit["estimate"].to_dataset()["mean"]
    design = fit["constant_data"].to_dataset()["design"].values
    inverse = np.linalg.pinv(design)
    left = data.copy(data=data.values - design @ mean.values)
    y = (mean + inverse @ left.fillna(0).values).where(data.notnull().any("curve"))
    ordered = views.by_position(left.to_dataset(name="left"))["left"].values
    curves = [row[~np.isnan(row)] for row in ordered]
    near, far = (np.concatenate([(c[lag:] - c[:-lag]) ** 2 for c in curves]) for lag in (1, 2))
    if not (far.size and near.any()):
        near = far = 2 * np.square(np.concatenate(curves))
    correlation = np.clip(far.mean() / near.mean() - 1, 0, _MOST_CORRELATION)
    sd = np.sqrt(near.mean() / (2 - 2 * correlation)) * np.linalg.norm(inverse, axis=1)
    return _Data(y.variable, xr.Variable("effect", sd), _ZERO, _ZERO + correlation)


def _data(fit: xr.DataTree) -> _Data:
    """Variables that broadcast against the estimate."""
    if views.is_curves(fit):
        return _least_squares(fit)
    sigma = fit["constant_data"].to_dataset().get("sigma")
    if sigma is None:
        sigma = fit["posterior"].to_dataset()["sigma"].median(("chain", "draw"))
    (data,) = fit["observed_data"].data_vars.values()
    if not views.has_noise(fit):
        sd = sigma.variable.mean([dim for dim in sigma.dims if dim not in data.dims])
        return _Data(data.variable, sd)
    noise = fit["noise"].to_dataset().variables
    states = fit["states"].to_dataset().variables if "states" in fit.children else {}
    return _Data(data.variable / views.divisor(fit), noise["sd"], states.get("outlier", _ZERO))


def signal_axis(fit: xr.DataTree, wanted: str) -> tuple[list[Any], pd.Index]:
    """The estimate's dimensions, with any channels or effects first; and the signals' labels."""
    split, mean = views.curve_dim(fit), fit["estimate"].to_dataset()["mean"]
    dims = [dim for dim in mean.dims if dim != split]
    along = max(dims, key=mean.sizes.__getitem__)
    if np.prod([mean.sizes[dim] for dim in dims]) > mean.sizes[along]:
        raise ValueError(f"{wanted} are found in signals, not data of shape {mean.shape}")
    labels = mean["x" if views.is_irregular(fit) else along].to_index()
    return [split] * bool(split) + dims, labels


def tracks(fit: xr.DataTree, most: int | None, component: str, jumping: bool) -> Iterator[Track]:
    """The first `most` of a fit's signals, or their trends, each with up to a thousand draws.

    With `jumping`, a stack gives only the draws of those members that can jump, if it has any.
    """
    split, mean = views.curve_dim(fit), fit["estimate"].to_dataset()["mean"]
    order, labels = signal_axis(fit, "changes and peaks")
    names = mean[split].to_index() if split else [None]
    shape, found = (len(names), labels.size), _data(fit)
    if component == seasons.TREND:
        found = _Data(*seasons.adjusted(fit, found.y, found.sd), *found[2:])
    sizes = {dim: mean.sizes[dim] for dim in order}
    data = [variable.set_dims(sizes).values.reshape(shape) for variable in found]
    can_jump = members.can_jump(fit) if jumping else np.ones((len(names), 1, 1), bool)
    draws = None
    for k, name in enumerate(names[:most]):
        if draws is None or not can_jump.all():
            rows = views.spread_rows(fit, _MOST_DRAWS, can_jump[k % len(can_jump)])
            draws = seasons.draws_of(fit, component, order, rows).reshape(-1, *shape)
        own = _Data(*(values[k] for values in data))
        yield _track(name, draws[:, k], own, labels, views.is_irregular(fit))
