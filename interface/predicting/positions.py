"""The positions at which to predict, in terms of a fit's own."""

from typing import TYPE_CHECKING, Any

import numpy as np

from bayeslet import inputs
from bayeslet.kernels.arrays import Floats
from bayeslet.models.core.timeline import DAYS_A_MONTH, Timeline
from bayeslet.storage import check_one_fit

if TYPE_CHECKING:
    import xarray as xr


def along(fit: "xr.DataTree") -> "xr.DataArray":
    """The coordinate of a signal's positions."""
    from bayeslet.reports import views

    if not views.is_signal(fit):
        shape = "curves" if views.is_curves(fit) else f"shape {fit['estimate']['mean'].shape}"
        raise ValueError(f"predict is for signals, not {shape}")
    estimate = fit["estimate"].to_dataset()
    return estimate["x" if views.is_irregular(fit) else views.grid_dims(fit, views.fields(fit))[0]]


def times_of(fit: "xr.DataTree", x: Any) -> tuple[Floats, Floats]:
    """Those of the fit's values, and those of `x`."""
    labels = along(fit).to_index()
    own = inputs.storable(labels)
    if own.dtype.kind not in "iufmM":
        own = np.arange(own.size)
    kinds = [{"M": "dates", "m": "durations"}.get(v.dtype.kind, "numbers") for v in (own, x)]
    if kinds[0] != kinds[1]:
        raise ValueError(f"the fit's positions are {kinds[0]}, and x holds {kinds[1]}")
    if "grid" in fit.children:
        timeline = Timeline.of(own)
        return timeline.times(own), timeline.times(x)

    # The fit took its values as evenly spaced, whatever their labels.
    places, falls = np.arange(float(own.size)), own[0] > own[-1]
    rising = own[::-1] if falls else own
    if not (rising[1:] > rising[:-1]).all():
        raise ValueError(f"the fit's labels, {labels.name}, are not in order: fit with x=")
    wanted = Timeline.of(rising)._replace(distinct=places).times(x)
    return places, places[-1] - wanted if falls else wanted


def positions_ahead(fit: "xr.DataTree", count: int) -> Any:
    """So many typical steps beyond the last position. Months keep their day, or their end."""
    import pandas as pd

    check_one_fit(fit, "predict")
    index = along(fit).to_index()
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


def checked_x(x: Any, zone: str | None) -> Any:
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
