"""A second opinion on how a signal goes on past its last value.

Draws that are flat or straight between rare changes say little of what comes next. So a structural
model is also fitted to the data themselves, with heavy tails, lest a few shocks set its pace. It
gives only the changes from the last value on: where a draw ends, as after a jump, stays its own.
"""

from typing import NamedTuple

import numpy as np

from bayeslet.kernels.arrays import Floats
from bayeslet.kernels.measuring.periodic import roughness
from bayeslet.kernels.structural.filter import Track, gains_of
from bayeslet.kernels.structural.smoother import smooth
from bayeslet.models.core.repeating import rough_season
from bayeslet.models.core.season import Season
from bayeslet.models.structural.population import learn
from bayeslet.models.structural.prior import Prior

FREEDOM = 4.0  # of the surprises; sampling it forecast no better

_KINDS = {"white", "outliers", "varying", "proportional", "poisson", "negative-binomial", "gamma"}
_FEWEST, _MOST = 24, 1024  # positions; the upper limit is for the sake of time
_POINTS, _MORE_MOVES, _MODELS = 64, 16, 64
_WIDER = np.sqrt(FREEDOM / (FREEDOM - 2))  # the sd of a t variable, whose scale the filter knows


class Record(NamedTuple):
    """The data, in the units of f."""

    times: Floats  # rising
    values: Floats
    positive: bool  # whether the changes are wanted as those of the logs


def record_of(times: Floats, values: Floats, kinds: set[str], positive: bool) -> Record | None:
    """With the mean at each time. None where the model would mistake the noise: if it is
    correlated, has error bars or limits, or gives shares, or zeros under a log link."""
    seen = ~np.isnan(values)
    distinct, which = np.unique(times[seen], return_inverse=True)
    means = np.bincount(which, values[seen]) / np.bincount(which)
    suits = kinds <= _KINDS and _FEWEST <= means.size <= _MOST and np.ptp(means) > 0
    return (
        Record(distinct, means, positive) if suits and (means.min() > 0 or not positive) else None
    )


def changes(
    record: Record, season: Season, wanted: Floats, count: int, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """So many draws of the change from the last time to each of these later ones, and their means
    given the hyperparameters. Both are indexed (draw, time).

    Positive values are modelled by their roots: a season seldom grows as fast as its level does.
    """
    values = np.sqrt(record.values) if record.positive else record.values
    adjusted = values - rough_season(season, values, record.times) if season else values
    centre, unit = values.mean(), roughness(adjusted)
    prior = Prior(season, 10 * (np.ptp(adjusted) / unit + 1), noise=True, freedom=FREEDOM)

    later, places = np.unique(wanted, return_inverse=True)
    times = np.append(record.times, later)
    scaled, zeros = np.append((values - centre) / unit, np.nan * later), np.zeros(times.size)
    steps = np.diff(times, prepend=times[0])
    track = Track(steps, season.design(times), scaled, zeros, zeros + 1, zeros)
    known = Track(*(field[: values.size] for field in track))
    points = rng.permutation(learn(prior, known, _POINTS, rng, _MORE_MOVES).points)

    found = np.empty((2, count, 1 + later.size))
    for index, point in enumerate(points[: min(_MODELS, count)]):
        system, rows = prior.systems(point[None]), slice(index, count, _MODELS)
        given = track, system, gains_of(track, system), season.columns.owner
        mean, *drawn = (
            smooth(*given, simulate, rng).parts.sum(axis=0)[values.size - 1 :]
            for simulate in [False] + [True] * len(range(count)[rows])
        )
        found[0, rows], found[1, rows] = mean + _WIDER * (drawn - mean), mean
        found[:, rows] = centre + unit * found[:, rows]
        if record.positive:
            found[:, rows] = np.log(found[:, rows] ** 2 + (_WIDER * unit) ** 2 * system.noise)
    drawn, means = (found[..., 1:] - found[..., :1])[..., places]
    return drawn, means
