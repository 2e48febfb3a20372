"""What is settled about a signal before its noise is chosen: its periods, and values or logs."""

from collections import Counter
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from bayeslet.kernels.arrays import Floats
from bayeslet.models.core.repeating import check_periods, rough_season
from bayeslet.models.core.run import Run
from bayeslet.models.core.samples import observe_at
from bayeslet.models.core.season import Season
from bayeslet.models.core.timeline import Timeline
from bayeslet.models.default import periods, structure
from bayeslet.models.noise.request import AUTO, Request

_MOST_CHANNELS = 5  # that are searched, evenly spread


class Wish(NamedTuple):
    """What the user and the model ask for."""

    periods: Any = None  # in steps; or `AUTO`; or None, for no season and no components
    scale: str = "values"  # or "logs"; or "auto"
    alone: bool = True  # whether the structural model is the only one that the logs must suit


class Survey(NamedTuple):
    season: Season = Season()
    logs: bool = False
    seasonal: Any = 0.0  # a first estimate of the season at each value, on that scale
    factors: Any = None  # the same as factors, for values that may be counts
    searched: bool = False  # whether the periods were sought, and not given
    scale: str = "values"  # as it was wished

    def of_channel(self, index: int, axis: int) -> "Survey":
        seasonal = np.take(self.seasonal, index, axis) if np.ndim(self.seasonal) else self.seasonal
        return self._replace(seasonal=seasonal)


def _is_structural(values: Floats, times: Floats, run: Run) -> bool:
    """A Gaussian model also likes the logs for flattening peaks and jumps, which the other members
    fit better as they are. So without a season, it must have most of the weight on one scale."""
    data = observe_at(values, times, Request())
    run = replace(run, seed=np.random.SeedSequence(0))
    return structure.competes(data) and structure.weight_of(structure.guided(data, run), run) > 0.5


def _over_repeats(values: Floats, times: Floats) -> tuple[Floats, Floats]:
    """The means at each time, if most values are repeats: their order would pass for a pattern."""
    distinct, which, counts = np.unique(times, return_inverse=True, return_counts=True)
    if 2 * distinct.size > times.size:
        return values, times
    return np.bincount(which, values) / counts, distinct


def _of_signal(y: Floats, times: Floats, timeline: Timeline, wish: Wish, run: Run) -> Survey:
    order = np.argsort(times, kind="stable")
    order = order[~np.isnan(y[order])]
    values, t = np.log(y[order]) if wish.scale == "logs" else y[order], times[order]
    given = None if wish.periods == AUTO else wish.periods or ()
    check_periods(given or (), t, timeline.step)
    means, distinct = _over_repeats(values, t)
    found = periods.survey(
        means,
        distinct,
        given,
        timeline,
        wish.scale == "auto" and bool(values.min() > 0),
        lambda: wish.alone or any(_is_structural(v, t, run) for v in (values, np.log(values))),
    )

    seasonal, factors = np.zeros(y.size), None
    seasonal[order] = found.seasonal if means is values else np.interp(t, distinct, found.seasonal)
    if found.season and y[order].min() >= 0 and not (y[order] % 1).any():
        factors = np.ones(y.size)
        factors[order] = np.exp(rough_season(found.season, np.log(y[order] + 0.5), t))
    logs = found.logs or wish.scale == "logs"
    return Survey(found.season, logs, seasonal, factors, given is None, wish.scale)


def survey(
    y: Floats, axis: int | None, times: Floats, timeline: Timeline, wish: Wish, run: Run
) -> Survey:
    """Channels share their periods, so the commonest finding among them stands. They take the logs
    only if asked to."""
    if wish.scale == "logs" and (bad := np.argwhere(y <= 0)).size:
        index = ", ".join(map(str, bad[0]))
        raise ValueError(
            f"scale='logs' needs positive values, but index {index} has {y[*bad[0]]:g}"
        )
    if axis is None:
        found = _of_signal(y.ravel(), times, timeline, wish, run)
        factors = None if found.factors is None else found.factors.reshape(y.shape)
        return found._replace(seasonal=found.seasonal.reshape(y.shape), factors=factors)

    channels = np.moveaxis(y, axis, 0).reshape(y.shape[axis], -1)
    wish = wish._replace(scale="logs" if wish.scale == "logs" else "values")
    picks = np.unique(np.linspace(0, len(channels) - 1, _MOST_CHANNELS).astype(int))
    seasons = [_of_signal(channels[index], times, timeline, wish, run).season for index in picks]
    shared = Counter(season.periods for season in seasons).most_common(1)[0][0]
    alike = [season.harmonics for season in seasons if season.periods == shared]
    season = Season(shared, tuple(int(max(counts)) for counts in zip(*alike, strict=True)))
    seasonal: Any = np.zeros(channels.shape)
    for row, values in zip(seasonal, channels, strict=True) if season else ():
        seen = ~np.isnan(values)
        scaled = np.log(values[seen]) if wish.scale == "logs" else values[seen]
        row[seen] = rough_season(season, scaled, times[seen])
    seasonal = np.moveaxis(seasonal.reshape(np.moveaxis(y, axis, 0).shape), 0, axis)
    return Survey(season, wish.scale == "logs", seasonal, None, wish.periods == AUTO, wish.scale)
