"""`predict`: from what a result holds to the signal and to new values at any positions."""

import json
from typing import TYPE_CHECKING, Any

import numpy as np

from bayeslet import inputs
from bayeslet.kernels.arrays import Floats
from bayeslet.models.core.checks import check_number
from bayeslet.models.core.season import Season
from bayeslet.models.core.timeline import DAYS_A_MONTH, Timeline
from bayeslet.models.noise.request import COUNTS, ERROR_BARS
from bayeslet.models.predicting.continuation import Hyperparameters, Paths, continued, summary
from bayeslet.models.predicting.new_values import FittedNoise, new_values
from bayeslet.models.structural import Structural
from bayeslet.models.structural.prior import Prior, unbounded
from bayeslet.storage import check_one_fit
from bayeslet.zones import ATTRIBUTE, zone_of

if TYPE_CHECKING:
    import xarray as xr

_MOST_DRAWS, _MOST_VALUES = 1000, 2**24
_OF_NOISE = (
    "sigma", "autocorrelation", "dispersion", "outlier_share", "outlier_scale",
    "noise_a", "noise_b", "noise_p",
)  # fmt: skip


class _Channel:
    """One signal of a result, with a sample of its draws. Arrays are in the data's order."""

    def __init__(self, fit: "xr.DataTree", index: int, most: int) -> None:
        self.fit, self.index = fit, index
        self.kinds = set(fit.attrs["noise"].split(", "))
        self.logs = fit.attrs.get("scale") == "logs"
        self.counted = not COUNTS.isdisjoint(self.kinds)
        count = 1
        if "posterior" in fit.children:
            count = fit["posterior"].sizes["chain"] * fit["posterior"].sizes["draw"]
        self.rows = np.linspace(0, count - 1, min(count, most)).astype(int)
        (observed,) = fit["observed_data"].data_vars
        self.y = self.values("observed_data", str(observed)).ravel()

    def values(self, group: str, name: str, of: Any = None) -> Any:
        """This channel's part of a variable, or None. Chains and draws become the sampled rows."""
        tree = self.fit if of is None else of
        if group not in tree.children or name not in tree[group].data_vars:
            return None
        variable = tree[group].to_dataset()[name]
        own = {self.fit.attrs.get("channel_dim"), "component"}.intersection(variable.dims)
        values = variable.isel(dict.fromkeys(own, self.index)).values
        if variable.dims[:2] != ("chain", "draw"):
            return values
        return values.reshape(-1, *values.shape[2:])[self.rows if of is None else slice(None)]

    def estimate(self, name: str) -> Floats:
        return self.values("estimate", name).ravel()

    def linked(self, f: Floats) -> Floats:
        return (
            np.log(np.maximum(f, 1e-3 * np.median(f) + 1e-300)) if self.logs or self.counted else f
        )

    def unlinked(self, signal: Floats) -> Floats:
        return np.exp(np.minimum(signal, 700)) if self.logs or self.counted else signal

    def draws(self) -> Floats:
        """They follow the estimate's mended ends and a mixture's narrowing, as for the findings."""
        if (f := self.values("posterior", "f")) is None:
            return self.estimate(self.fit.attrs["point_estimate"])[None]
        return f.reshape(len(f), -1)

    def season(self) -> Season:
        if (periods := self.values("constant_data", "period_steps")) is None:
            return Season()
        return Season(tuple(periods), tuple(self.values("constant_data", "harmonics")))

    def seasonal(self) -> Floats | None:
        if (shares := self.values("posterior_components", "season")) is None:
            return None
        multiplies = self.fit["posterior_components"].attrs["seasons"] == "multiply"
        return (np.log(shares) if multiplies else shares).sum(axis=1).reshape(len(shares), -1)

    def source(self) -> Any:
        found = self.values("sample_stats", "source")
        return np.zeros(self.rows.size, int) if found is None else found

    def _structural(self) -> tuple[Any, Any, Any]:
        """The result of the structural model, which draws are its, and which of its own they are."""
        if self.fit.attrs["model"] == Structural.name:
            return self.fit, np.ones(self.rows.size, bool), self.rows
        channel = f" (channel {self.index})" * ("channel_dim" in self.fit.attrs)
        members = self.fit["members"].children if "members" in self.fit.children else {}
        rows = self.values("sample_stats", "source_draw")
        if Structural.name + channel not in members or rows is None:
            return None, None, None
        own = self.fit["constant_data"]["member"].values[self.source()] == Structural.name
        return members[Structural.name + channel], own, rows[own]

    def own_draws(self) -> tuple[Any, Hyperparameters | None]:
        tree, own, rows = self._structural()
        if tree is None or not own.any():
            return None, None
        cycle = json.loads(self.fit.attrs["options"]).get("cycle", True)
        prior, entries = Prior(self.season(), 1.0, cycle), []
        for name in prior.laws:
            drawn = self.values("posterior", name, tree)
            found = (
                np.tile(self.values("constant_data", name, tree), (rows.size, 1))
                if drawn is None
                else drawn[rows]
            )
            entries.append(unbounded(name, found.reshape(rows.size, -1), 1.0))
        return own, Hyperparameters(prior.season, cycle, np.hstack(entries))

    def noise(self, times: Floats, seen: Any) -> FittedNoise:
        """`seen` lists the observed values in order of time."""
        parameters = {}
        for group in ("constant_data", "sample_stats", "posterior"):
            for name in _OF_NOISE:
                if (found := self.values(group, name)) is not None:
                    parameters[name] = np.reshape(found, (-1, 1))

        def at_values(group: str, name: str) -> Any:
            found = self.values(group, name)
            return None if found is None else found.ravel()[seen]

        sd = None if self.kinds.isdisjoint({"varying", ERROR_BARS}) else at_values("noise", "sd")
        if self.logs and sd is not None:
            sd = np.sqrt(np.log1p((sd / self.estimate("mean")[seen]) ** 2))
        exposure, outlier = at_values("noise", "exposure"), at_values("states", "outlier")
        if self.counted and exposure is None:
            exposure = np.ones(seen.size)
        trust = np.ones(seen.size) if outlier is None else 1 - outlier
        return FittedNoise(parameters, self.logs, times[seen], self.y[seen], sd, exposure, trust)


def _as_adjusted(channel: _Channel) -> Floats:
    """The sampled draws, on the link's scale, with the estimate's mean and a mixture's narrowing."""
    f = channel.draws()
    if len(f) == 1:
        return channel.linked(f)
    drawn = channel.linked(f)
    if (narrowed := channel.values("constant_data", "band_scale")) is not None:
        drawn = drawn.mean(axis=0) + narrowed * (drawn - drawn.mean(axis=0))
    sampled = channel.unlinked(drawn).mean(axis=0)
    shift = channel.linked(channel.estimate("mean")) - channel.linked(sampled)
    return drawn + np.where(np.isnan(channel.y), 0, shift)


def _of_channel(
    channel: _Channel, times: Floats, wanted: Floats, probability: float
) -> dict[str, Floats]:
    fit, rng = channel.fit, np.random.default_rng(channel.fit.attrs["seed"])
    distinct, first, which = np.unique(times, return_index=True, return_inverse=True)
    order = np.argsort(times, kind="stable")
    seen = order[~np.isnan(channel.y[order])]
    drawn, seasonal = _as_adjusted(channel), channel.seasonal()
    paths = Paths(
        distinct,
        drawn[:, first],
        slice(which[seen[0]], which[seen[-1]] + 1),
        channel.source(),
        channel.season(),
        None if seasonal is None else seasonal[:, first],
        *channel.own_draws(),
    )
    f = channel.unlinked(continued(paths, wanted, rng))
    if "posterior" not in fit.children:
        return {"mean": f[0], "y_mean": f[0]}

    top = channel.estimate("mean")[seen].max() if channel.logs or channel.counted else None
    found = summary(f, probability, top)
    del found["median"]
    # Where the fit has an estimate, it comes from all its draws, and is calibrated.
    place = np.searchsorted(distinct, wanted).clip(max=distinct.size - 1)
    fitted, sampled = distinct[place] == wanted, found["mean"].copy()
    if "beyond" not in fit.attrs.get("adjustments", "") and paths.own is None:
        fitted &= (wanted >= times[seen[0]]) & (wanted <= times[seen[-1]])
    for name in found if probability == fit["estimate"].attrs["probability"] else ("mean", "sd"):
        found[name][fitted] = channel.estimate(name)[first[place[fitted]]]

    noise = channel.noise(times, seen)
    means, values = new_values(noise, channel.unlinked(drawn[:, seen]), f, wanted, rng)
    y_mean = summary(means, probability, top and np.nanmax(channel.y))["mean"]
    of_values = summary(values, probability)
    return found | {
        "y_mean": y_mean * found["mean"] / sampled if top else y_mean + found["mean"] - sampled,
        "y_lower": of_values["lower"],
        "y_upper": of_values["upper"],
    }


def _along(fit: "xr.DataTree") -> "xr.DataArray":
    """The coordinate of a signal's positions."""
    from bayeslet.reports import views

    if not views.is_signal(fit):
        shape = "curves" if views.is_curves(fit) else f"shape {fit['estimate']['mean'].shape}"
        raise ValueError(f"predict is for signals, not {shape}")
    estimate = fit["estimate"].to_dataset()
    return estimate["x" if views.is_irregular(fit) else views.grid_dims(fit, views.fields(fit))[0]]


def _times(fit: "xr.DataTree", x: Any) -> tuple[Floats, Floats]:
    """Those of the fit's values, and those of `x`."""
    along = _along(fit)
    own = inputs.storable(along.to_index())
    if own.dtype.kind not in "iufmM":
        own = np.arange(own.size)
    kinds = [{"M": "dates", "m": "durations"}.get(v.dtype.kind, "numbers") for v in (own, x)]
    if kinds[0] != kinds[1]:
        raise ValueError(f"the fit's positions are {kinds[0]}, and x holds {kinds[1]}")
    if "grid" in fit.children:
        timeline = Timeline.of(own)
        return timeline.times(own), timeline.times(x)

    # The fit took its values as evenly spaced, whatever their labels.
    if not (along.to_index().is_unique and (own == np.sort(own)).all()):
        if (own != np.sort(own)[::-1]).any() or not along.to_index().is_unique:
            raise ValueError(f"the fit's labels, {along.name}, are not in order: fit with x=")
        places, wanted = _even_times(own[::-1], x)
        return places, places[-1] - wanted
    return _even_times(own, x)


def _even_times(own: Any, x: Any) -> tuple[Floats, Floats]:
    places = np.arange(float(own.size))
    return places, Timeline.of(own)._replace(distinct=places).times(x)


def positions_ahead(fit: "xr.DataTree", count: int) -> Any:
    """So many typical steps beyond the last position. Months keep their day, or their end."""
    import pandas as pd

    check_one_fit(fit, "predict")
    index = _along(fit).to_index()
    if index.dtype.kind not in "iufmM":
        index = pd.RangeIndex(index.size)
    timeline, last, steps = Timeline.of(inputs.storable(index)), index.max(), range(1, count + 1)
    if not timeline.dated:
        return last + timeline.step * np.array(steps)
    if timeline.monthly:
        months = round(timeline.step / DAYS_A_MONTH)
        offset = pd.offsets.MonthEnd if last.is_month_end else lambda n: pd.DateOffset(months=n)
        return pd.DatetimeIndex([last + offset(months * step) for step in steps])
    if abs(timeline.step - round(timeline.step)) < 0.01 < timeline.step - 0.5:
        return pd.Index([last + pd.DateOffset(days=round(timeline.step) * k) for k in steps])
    return last + pd.to_timedelta(timeline.step * np.array(steps), "D").round("us")


def _checked_x(x: Any, zone: str | None) -> Any:
    """Text is read as dates. Times without a zone are in the fit's."""
    import pandas as pd

    x = inputs.unlabelled(x)
    if np.ndim(x) > 1 or not np.size(x):
        raise ValueError(f"x must be one position or a list of them, not shape {np.shape(x)}")
    index = x if isinstance(x, pd.Index) else pd.Index(x if np.ndim(x) else [x])
    if index.inferred_type in ("string", "date", "datetime"):
        try:
            index = pd.to_datetime(index, format="ISO8601")
        except ValueError:
            raise ValueError("x must hold numbers or dates, such as '2024-12-31'") from None
    if zone and isinstance(index, pd.DatetimeIndex):
        index = index.tz_localize(zone) if index.tz is None else index.tz_convert(zone)
    return index


def predict(fit: "xr.DataTree", x: Any, probability: float | None = None) -> "xr.Dataset":
    """The signal, and a new value, at any positions: among the data, or beyond them.

    Parameters
    ----------
    fit
        The result of any model for a signal, or for channels. It may have been loaded.
    x
        Positions of the same kind as the fit's: its `x`, or else its labels, or else 0, 1, 2...
    probability
        The mass of the intervals. Default: the fit's own.

    Returns
    -------
    xarray.Dataset
        Along ``x``: ``mean``, ``sd``, ``lower`` and ``upper`` of f; and ``y_mean``, ``y_lower``
        and ``y_upper`` of a new value, which has the noise, error bar or exposure of the nearest
        old one. A model without a posterior gives only the means.

    Examples
    --------
    >>> import bayeslet as bl
    >>> fit = bl.fit(bl.datasets.nile(), "structural", draws=200, seed=1)
    >>> ahead = bl.predict(fit, [1971, 1980])
    >>> bool((ahead["y_lower"] < ahead["lower"]).all())
    True
    """
    import xarray as xr

    check_one_fit(fit, "predict")
    if probability is not None:
        check_number("probability", probability, 0, 1)
    probability = probability or fit["estimate"].attrs.get("probability", 0.95)
    index = _checked_x(x, _along(fit).attrs.get(ATTRIBUTE) or zone_of(_along(fit).to_index()))
    positions = inputs.checked_positions(inputs.storable(index), np.empty(index.size), None)
    times, wanted = _times(fit, positions)

    split, most = fit.attrs.get("channel_dim"), _MOST_VALUES // (times.size + wanted.size)
    channels = [
        _of_channel(
            _Channel(fit, k, int(np.clip(most, 50, _MOST_DRAWS))), times, wanted, probability
        )
        for k in range(fit["estimate"].sizes[split] if split else 1)
    ]
    coords = {"x": index.rename("x")} | ({split: fit["estimate"][split].values} if split else {})
    found = xr.Dataset(
        {name: ((split or "_", "x"), [each[name] for each in channels]) for name in channels[0]},
        coords,
        {"probability": probability} if "posterior" in fit.children else {},
    )
    return found if split else found.squeeze("_")
