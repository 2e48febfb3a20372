"""The estimate before the first value and after the last.

A prior that is made for jumps and bends has no idea of how a signal goes on, and under counts its
guess can run to millions. So the draws are continued from the data's ends, as by `predict`.
"""

from typing import Any, NamedTuple

import numpy as np

from bayeslet.kernels.arrays import Floats
from bayeslet.models.core.observations import Observations
from bayeslet.models.core.posterior import Estimate, Posterior
from bayeslet.models.core.run import Run
from bayeslet.models.noise.links import LOG
from bayeslet.models.predicting.continuation import Paths, continued, linked, summary
from bayeslet.models.predicting.onward import Record, record_of

BEYOND = (
    "Beyond the first and the last value, the draws are continued by structural models that are "
    "fitted to them or to the data, because their own model cannot forecast."
)
_HARMLESS = 2  # missing values at an end, over which no model strays far
_FEWEST = 8  # observed values


class Continued(NamedTuple):
    estimate: Estimate
    draws: Floats | None


def _observed(data: Observations) -> slice:
    seen = np.flatnonzero(data.seen)
    return slice(seen[0], seen[-1] + 1)


def reaches_beyond(data: Observations) -> bool:
    if not data.is_signal or data.periodic or np.count_nonzero(data.seen) < _FEWEST:
        return False
    observed = _observed(data)
    return max(observed.start, data.standardised.size - observed.stop) > _HARMLESS


def _rows(posterior: Posterior) -> tuple[Floats, Any, Any, Any]:
    """The draws, with their seasons, members and whether those forecast. A mean is one draw."""
    season, members = posterior.season, posterior.members
    if posterior.draws is None:
        parts = [member.posterior for member in members.values()] or [posterior]
        draws = np.array([part.estimate["mean"].ravel() for part in parts])
        seasonal = season and np.tile(season.mean.sum(axis=0), (len(parts), 1))
        own = np.array([member.forecasts for member in members.values()] or [False])
        return draws, seasonal, np.arange(len(parts)), own
    draws = posterior.draws.reshape(-1, posterior.estimate["mean"].size)
    seasonal = season and np.asarray(season.draws).sum(axis=2).reshape(draws.shape)
    source = np.ravel(posterior.sample_stats["source"][1]) if members else np.zeros(len(draws))
    labels = posterior.coords.get("member", [None])
    own = np.array([label in members and members[label].forecasts for label in labels])
    return draws, seasonal, source, own[source.astype(int)]


def _record(data: Observations, logs: bool) -> Record | None:
    samples = data.structured.samples
    values = np.exp(samples.y) if logs else samples.y / (samples.scale if samples.counted else 1)
    positive = logs or data.link == LOG
    return record_of(data.cell_times[samples.cell], values, set(samples.kinds), positive)


def beyond(
    posterior: Posterior, estimate: Estimate, data: Observations, run: Run, logs: bool
) -> Continued:
    """`estimate` is the posterior's, with its ends mended. With `logs`, all are of the logs."""
    draws, seasonal, source, own = _rows(posterior)
    observed, times = _observed(data), data.cell_times
    cells = np.delete(np.arange(times.size), observed)
    mended = draws + (estimate["mean"] - posterior.estimate["mean"]).ravel()
    on_link = linked(mended, data.link, seasonal)
    paths = Paths(times, on_link, observed, source, data.season, seasonal, own)
    paths = paths._replace(record=_record(data, logs))
    new = data.link.mean(continued(paths, times[cells], run.generators(1)[0]))

    found = {name: values.copy() for name, values in estimate.items()}
    if posterior.draws is None:
        weights = [member.weight for member in posterior.members.values()] or [1.0]
        for values in found.values():
            values.flat[cells] = weights @ new
        return Continued(found, None)
    top = float(estimate["mean"].ravel()[observed].max()) if data.link == LOG else None
    there = summary(new, run.probability, top)
    for name, values in found.items():
        values.flat[cells] = there[name]
    mended[:, cells] = new
    return Continued(found, mended.reshape(posterior.draws.shape))
