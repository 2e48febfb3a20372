"""`predict`: the signal and new values at any positions, from what a result holds."""

from typing import TYPE_CHECKING, Any

import numpy as np

from bayeslet import inputs
from bayeslet.kernels.arrays import Floats
from bayeslet.models.core.checks import check_number
from bayeslet.models.noise.links import IDENTITY, LOG
from bayeslet.models.predicting.continuation import Paths, continued, linked, summary
from bayeslet.models.predicting.new_values import new_values
from bayeslet.models.predicting.onward import record_of
from bayeslet.predicting.channel import Channel
from bayeslet.predicting.positions import along, checked_x, times_of
from bayeslet.storage import check_one_fit
from bayeslet.zones import zone_of

if TYPE_CHECKING:
    import xarray as xr

__all__ = ["predict"]

_MOST_DRAWS, _MOST_VALUES = 1000, 2**24


def _as_adjusted(channel: Channel, own: Any, seasonal: Floats | None) -> Floats:
    """The draws on the link's scale. All but the structural model's `own` follow the estimate's
    mended ends and a mixture's narrowing, as they do for the findings."""
    drawn = linked(channel.draws(), channel.link, seasonal)
    others = np.ones(len(drawn), bool) if own is None else ~own
    if channel.values("estimate", "adjusted_sd") is None or not others.any():
        return drawn
    season = None if seasonal is None else seasonal.mean(axis=0)
    sampled, wanted = (
        linked(channel.estimate(name), channel.link, season) for name in ("posterior_mean", "mean")
    )
    narrowed = channel.values("constant_data", "band_scale") or 1.0
    drawn[others] = wanted + narrowed * (drawn[others] - sampled)
    return drawn


def _of_channel(
    channel: Channel, times: Floats, wanted: Floats, probability: float
) -> dict[str, Floats]:
    fit, rng = channel.fit, np.random.default_rng(channel.fit.attrs["seed"])
    distinct, first, which = np.unique(times, return_index=True, return_inverse=True)
    order = np.argsort(times, kind="stable")
    seen = order[~np.isnan(channel.y[order])]
    own, hyperparameters = channel.own_draws()
    seasonal = channel.seasonal()
    drawn = _as_adjusted(channel, own, seasonal)
    paths = Paths(
        distinct,
        drawn[:, first],
        slice(which[seen[0]], which[seen[-1]] + 1),
        channel.source(),
        channel.season(),
        None if seasonal is None else seasonal[:, first],
        own,
        hyperparameters,
        record_of(times, channel.rates(), channel.kinds, channel.link == LOG),
    )
    f = channel.link.mean(continued(paths, wanted, rng))
    if "posterior" not in fit.children:
        return {"mean": f[0], "y_mean": f[0]}

    top = channel.estimate("mean")[seen].max() if channel.link == LOG else None
    found = summary(f, probability, top)
    del found["median"]
    # Where the fit has an estimate, it comes from all its draws, and is calibrated.
    place = np.searchsorted(distinct, wanted).clip(max=distinct.size - 1)
    fitted, sampled = distinct[place] == wanted, found["mean"].copy()
    if "beyond" not in fit.attrs.get("adjustments", "") and own is None:
        fitted &= (wanted >= times[seen[0]]) & (wanted <= times[seen[-1]])
    for name in found if probability == fit["estimate"].attrs["probability"] else ("mean", "sd"):
        found[name][fitted] = channel.estimate(name)[first[place[fitted]]]

    noise = channel.noise(times, seen)
    means, values = new_values(noise, channel.link.mean(drawn[:, seen]), f, wanted, rng)
    y_mean = summary(means, probability, top and np.nanmax(channel.y))["mean"]
    of_values = summary(values, probability)
    if channel.link == IDENTITY:
        y_mean += found["mean"] - sampled
    else:
        y_mean *= found["mean"] / sampled
    return found | {
        "y_mean": y_mean,
        "y_lower": of_values["lower"],
        "y_upper": of_values["upper"],
    }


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
        and ``y_upper`` of a new value, which has the noise, error bar, exposure or trials of the
        nearest old one, and is not censored. A model without a posterior gives only the means.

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
    index = checked_x(x, zone_of(along(fit).to_index()))
    positions = inputs.checked_positions(inputs.storable(index), np.empty(index.size), None)
    times, wanted = times_of(fit, positions)

    split, most = fit.attrs.get("channel_dim"), _MOST_VALUES // (times.size + wanted.size)
    channels = [
        _of_channel(
            Channel(fit, k, int(np.clip(most, 50, _MOST_DRAWS))), times, wanted, probability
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
