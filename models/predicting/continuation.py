"""Draws of a signal, carried on to other times.

Given f where it was fitted, the data say nothing more of f elsewhere. So each draw is continued by
a prior. The structural model's draws have their own. The other models say nothing beyond their
grid, or nothing sane, so they borrow a structural model that is fitted to their draws. Past the
last value, half of those draws go `onward` by one that is fitted to the data.
"""

from typing import Any, NamedTuple

import numpy as np

from bayeslet.kernels.arrays import Floats, Integers
from bayeslet.kernels.structural.filter import Track, gains_of
from bayeslet.kernels.structural.smoother import smooth
from bayeslet.models.core.posterior import Estimate
from bayeslet.models.core.season import Season
from bayeslet.models.noise.links import LOG, Link
from bayeslet.models.predicting import onward
from bayeslet.models.structural.population import affordable, learn
from bayeslet.models.structural.prior import Prior

_SHORT = 4.0  # steps; across a gap that is no longer, a borrowed model adds no doubt of its own
_BLUR = 0.25  # how exactly a borrowed model follows a draw, in typical posterior sds
_SHARP = 1e-3  # the same for a draw's own model, in typical steps of the draw
_POINTS, _MORE_MOVES = 64, 16  # of the population of a borrowed model
_MODELS = 8, 64  # that are taken from it: with few, a forecast hangs on the seed
_MOST_NODES = 2**19  # of all those together, so that long signals take the fewest
_MOST_KNOTS = 1024  # from which it is learnt
_LEAST_SHARE = 1e-3  # of a positive trend's median
_MOST_SKEW = 3.0  # times the median or the top of the data: how far out a draw counts for a mean


class Hyperparameters(NamedTuple):
    """The structural model's, for each of its draws."""

    season: Season
    cycle: bool
    points: Floats  # as `Prior` has them, with sds in the units of the draws


class Paths(NamedTuple):
    """Draws of f, on the scale on which their parts add up."""

    times: Floats  # rising
    draws: Floats  # (draw, time)
    observed: slice  # the times from the first value to the last
    source: Integers  # which member of a mixture each draw is from
    season: Season
    seasonal: Floats | None = None  # the season's part of each draw
    own: Any = None  # which draws are the structural model's
    hyperparameters: Hyperparameters | None = None  # theirs; not needed at the paths' own times
    record: onward.Record | None = None  # the data, if they suit a second opinion


def linked(f: Floats, link: Link, seasonal: Floats | None) -> Floats:
    """On the link's scale, as is the season. A model without a link of its own may have drawn a
    mean of 0, or less, so the trend has a floor. The season may go as low as it likes."""
    if link != LOG:
        return link.of(f)
    factors = 1.0 if seasonal is None else link.mean(seasonal)
    return link.of(np.maximum(f, _LEAST_SHARE * np.median(f / factors) * factors))


class _Line(NamedTuple):
    """Known and wanted times as one track."""

    track: Track
    of_known: Integers
    of_wanted: Integers

    def through(self, values: Floats) -> Track:
        found = np.full(self.track.step.size, np.nan)
        found[self.of_known] = values
        return self.track._replace(value=found)


def _line(known: Floats, wanted: Floats, season: Season, variance: float) -> _Line:
    times, places = np.unique(np.append(known, wanted), return_inverse=True)
    zeros, steps = np.zeros(times.size), np.diff(times, prepend=times[0])
    track = Track(steps, season.design(times), zeros, zeros, zeros + variance, zeros)
    return _Line(track, places[: known.size], places[known.size :])


def _centred(drawn: Floats, means: Floats) -> Floats:
    """Far ahead the shocks are large, and by chance they would shift the mean. Each gives up its
    share of their sum, so that one wild draw does not move the others."""
    sizes = np.abs(shocks := drawn - means)
    return drawn - shocks.sum(axis=0) * sizes / (sizes.sum(axis=0) + np.finfo(float).tiny)


def _within_reach(found: Floats, draws: Floats) -> Floats:
    """A slope that is not the fit's own is trusted no further than the signal has ranged."""
    reach = np.ptp(draws.mean(axis=0))
    return np.clip(found, draws.min() - reach, draws.max() + reach)


def _by_own_model(
    draws: Floats, known: Floats, wanted: Floats, given: Hyperparameters, rng: np.random.Generator
) -> Floats:
    step = float(np.abs(np.diff(draws)).mean() + np.spacing(np.abs(draws).max() + 1e-100))
    prior = Prior(given.season, 10 * (np.ptp(draws) + step), given.cycle)
    line, owner = (
        _line(known, wanted, given.season, (_SHARP * step) ** 2),
        given.season.columns.owner,
    )
    means, drawn = found = np.empty((2, len(draws), wanted.size))
    for row, (draw, point) in enumerate(zip(draws, given.points, strict=True)):
        track, system = line.through(draw - draw[0]), prior.systems(point[None])
        gains = gains_of(track, system)
        for out, simulate in zip(found, (False, True), strict=True):
            parts = smooth(track, system, gains, owner, simulate, rng).parts
            out[row] = draw[0] + parts.sum(axis=0)[line.of_wanted]
    return _centred(drawn, means)


def _by_borrowed_model(
    draws: Floats, known: Floats, wanted: Floats, season: Season, rng: np.random.Generator
) -> Floats:
    """A single draw is a mean, and is continued as one."""
    if not np.ptp(draws):
        return np.full((len(draws), wanted.size), draws[0, 0])
    spread = np.median(draws.std(axis=0)) if len(draws) > 1 else np.abs(np.diff(draws)).mean()
    unit = _BLUR * spread + 1e-6 * np.ptp(draws)
    scaled = (draws - draws[:, :1]) / unit
    prior, line = Prior(season, 10 * (np.ptp(scaled) + 1)), _line(known, wanted, season, 1.0)
    typical = scaled[np.argsort(np.square(np.diff(scaled)).sum(axis=1))[len(scaled) // 2]]
    learning = _line(known, known[:0], season, 1.0).through(typical)
    points = learn(prior, affordable(learning, _MOST_KNOTS)[1], _POINTS, rng, _MORE_MOVES).points
    count = int(np.clip(_MOST_NODES // known.size, *_MODELS))
    systems = [prior.systems(point[None]) for point in rng.permutation(points)[:count]]

    rows = max(len(draws), count)
    gap = np.append(np.append(np.inf, np.diff(known)), np.inf)[np.searchsorted(known, wanted)]
    far = (gap > _SHORT) & (len(draws) > 1)
    means, drawn = found = np.zeros((2, rows, wanted.size))
    for index, system in enumerate(systems):
        gains = gains_of(line.through(typical), system)
        for row in range(index, rows, count):
            values = scaled[row % len(draws)]
            for simulate, out in enumerate(found[: 1 + far.any()]):
                arguments = line.through(values), system, gains, season.columns.owner
                path = smooth(*arguments, bool(simulate), rng).parts.sum(axis=0)
                missed = values - path[line.of_known]
                out[row] = path[line.of_wanted] + np.interp(wanted, known, missed)
    if len(draws) == 1:
        found = means.mean(axis=0, keepdims=True)
    else:
        found = np.where(far, _centred(drawn, means), means)[: len(draws)]
    return _within_reach(draws[:, :1] + unit * found, draws)


def _borrowing(paths: Paths, rows: Any, wanted: Floats, rng: np.random.Generator) -> Floats:
    """The trend is known only among the data, and the season at all of the paths' times."""
    trend, season = paths.draws[rows], np.zeros((1, wanted.size))
    if paths.seasonal is not None:
        trend = trend - paths.seasonal[rows]
        season = _at(
            paths.seasonal[rows], paths.times, wanted, _by_borrowed_model, paths.season, rng
        )
    known = paths.times[paths.observed]
    return season + _at(trend[:, paths.observed], known, wanted, _by_borrowed_model, Season(), rng)


def _at(draws: Floats, known: Floats, wanted: Floats, elsewhere: Any, *arguments: Any) -> Floats:
    """The draws themselves at known times, and what `elsewhere` makes of them at the others."""
    place = np.searchsorted(known, wanted).clip(max=known.size - 1)
    found, new = draws[:, place], known[place] != wanted
    if new.any():
        found[:, new] = elsewhere(draws, known, wanted[new], *arguments)
    return found


def _with_second_opinion(
    paths: Paths,
    record: onward.Record,
    rows: Any,
    wanted: Floats,
    first: Floats,
    rng: np.random.Generator,
) -> Floats:
    """The `first` forecasts of these rows, of which every other gives way. Where each row is a
    member's mean, it goes halfway."""
    draws, given = paths.draws[rows, paths.observed], (record, paths.season, wanted)
    if len(draws) == np.unique(paths.source[rows]).size:
        means = onward.changes(*given, _MODELS[1], rng)[1]
        return (first + _within_reach(draws[:, -1:] + means.mean(axis=0), draws)) / 2
    found, ends = first.copy(), draws[::2, -1:]
    change = _centred(*onward.changes(*given, len(ends), rng))
    found[::2] = _within_reach(ends + change, draws)
    return found


def continued(paths: Paths, wanted: Floats, rng: np.random.Generator) -> Floats:
    """The draws at these times, indexed (draw, time)."""
    found = np.empty((len(paths.draws), wanted.size))
    own = np.zeros(len(found), bool) if paths.own is None else paths.own
    if own.any():
        arguments = _by_own_model, paths.hyperparameters, rng
        found[own] = _at(paths.draws[own], paths.times, wanted, *arguments)
    for member in np.unique(paths.source[~own]):
        rows = ~own & (paths.source == member)
        found[rows] = _borrowing(paths, rows, wanted, rng)
    ahead = wanted > paths.times[paths.observed][-1]
    if paths.record is not None and ahead.any() and not own.all():
        block = np.ix_(~own, ahead)
        found[block] = _with_second_opinion(
            paths, paths.record, ~own, wanted[ahead], found[block], rng
        )
    return found


def summary(draws: Floats, probability: float, top: float | None = None) -> Estimate:
    """Draws that are exponentials have a `top`, the data's, and may have no moments without it."""
    tail = (1 - probability) / 2
    lower, median, upper = np.quantile(draws, [tail, 0.5, 1 - tail], axis=0)
    if top is not None:
        draws = np.minimum(draws, _MOST_SKEW * np.maximum(median, top))
    moments = {"mean": draws.mean(axis=0), "sd": draws.std(axis=0)}
    return moments | {"median": median, "lower": lower, "upper": upper}
