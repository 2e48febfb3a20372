"""``period="auto"``, and the choice between a signal's values and their logs.

The spectrum shortlists periods. The structural model's evidence decides, and its rival is the same
model without that season, in which the cycle may take up a swing that keeps no steady beat.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from bayeslet.kernels.arrays import Floats
from bayeslet.kernels.measuring.periodic import Spectrum, roughness
from bayeslet.kernels.structural.filter import Track, gains_of
from bayeslet.kernels.structural.smoother import smooth
from bayeslet.models.core.repeating import ALL_HARMONICS, rough_season, season_of
from bayeslet.models.core.season import Season
from bayeslet.models.core.series import running_median
from bayeslet.models.core.timeline import WEEKDAYS, Timeline
from bayeslet.models.structural.population import affordable, learn
from bayeslet.models.structural.prior import Prior

USUAL = 4, 7, 12, 24, 48, 365.25 / 7, 96, 168, 336, 365.25
"""Periods that calendars and clocks give, in steps."""

_CALENDAR = np.array([1, 7, 365.25])  # days

FEWEST = 20  # values in which a period is sought
MOST_PERIODS = 3
REPEATS_IF_USUAL, REPEATS = 3, 8  # fewer swings are as well explained by the trend
LOG_PRIOR_IF_USUAL = -2.0  # the other periods share about as much as one of these
CLEAR = 2.0  # log odds from which a period, or the logs, are taken; their error is about 1
LASTING = 0.15  # the least share of its mean pattern that a season has in each quarter of the data
LEAST_GROWTH = 1.3  # largest value over smallest; below it the logs are as good as the values

_SHORT, _LENIENT = 256, -3.0  # steps, and log odds: so short a spectrum is poor, and evidence cheap
_MONTHS = 12.0  # always tried in a short signal: its many harmonics hide each other in the spectrum
_POINTS = 48
_SPIKE = 3.0  # times the 95th percentile of the distances from a running median
_LINE_SHARE = 0.5  # the prior chance that a harmonic of a true period stands out


class Account(NamedTuple):
    """How the structural model explains the values, with one season and on one scale."""

    season: Season
    logs: bool
    log_evidence: float
    seasonal: Floats  # the season's estimate at the values, on that scale


def _account(values: Floats, times: Floats, periods: Sequence[float], logs: bool) -> Account:
    rng = np.random.default_rng(0)  # what is found must not depend on the fit's seed
    y = np.log(values) if logs else values
    season = season_of(periods, y, times)
    adjusted = y - rough_season(season, y, times) if season else y
    unit, zeros = roughness(adjusted), np.zeros(y.size)
    prior = Prior(season, 10 * (np.ptp(adjusted) / unit + 1), noise=True)
    standardised, steps = (y - y.mean()) / unit, np.diff(times, prepend=times[0])
    track = Track(steps, season.design(times), standardised, zeros, zeros + 1, zeros)
    kept, part = affordable(track, most=1024)
    population = learn(prior, part, _POINTS, rng)
    evidence = population.log_evidence - kept.size * np.log(unit) - logs * y[kept].sum()
    if not season:
        return Account(season, logs, evidence, zeros)
    system = prior.systems(np.median(population.points, axis=0)[None])
    parts = smooth(track, system, gains_of(track, system), season.columns.owner, False, rng).parts
    return Account(season, logs, evidence, unit * parts[1:].sum(axis=0))


def _comb(spectrum: Spectrum, frequencies: Floats) -> Floats:
    """The log odds of a season, from its first harmonics, for each fundamental frequency."""
    total = np.zeros(frequencies.size)
    for order in range(1, ALL_HARMONICS + 1):
        within = order * frequencies <= 0.5
        odds = spectrum.log_odds(order * frequencies[within])
        total[within] += np.logaddexp(np.log1p(-_LINE_SHARE), np.log(_LINE_SHARE) + odds)
    return total


def _sharpened(values: Floats, times: Floats, frequency: float, spectrum: Spectrum) -> float:
    """The frequency nearby at which the harmonics that stand out have most power."""
    orders: Any = np.arange(1, ALL_HARMONICS + 1)
    orders = orders[(spectrum.log_odds(orders * frequency) > 0) | (orders == 1)]
    weights = spectrum.at(orders * frequency)
    steps, middles = np.diff(values), (times[1:] + times[:-1]) / 2
    nearby = frequency + np.linspace(-1, 1, 9) / spectrum.size
    power = [
        [abs(np.exp(2j * np.pi * order * f * middles) @ steps) ** 2 for f in nearby]
        for order in orders
    ]
    total = (weights / np.max(power, axis=1)) @ power
    return float(nearby[total.argmax()])


def _shortlist(
    versions: list[Floats], times: Floats, usual: Sequence[float], taken: Sequence[float]
) -> Iterator[tuple[float, float]]:
    """Periods with their log priors: the best that is usual or whole, and any better.

    Of the `versions` of the values, each period is judged by the one that shows it best.
    """
    spectra = [Spectrum(values, times) for values in versions]
    values, spectrum = versions[-1], spectra[-1]
    length = spectrum.length + 1

    def best(periods: Floats, log_priors: Floats) -> tuple[float, float, float]:
        new = np.ones(periods.size, bool)
        for period in taken:  # a harmonic that is fitted already
            order = np.rint(period / periods)
            new &= (abs(order / period - 1 / periods) > 2 / length) | (order > ALL_HARMONICS)
        odds = np.max([_comb(each, 1 / periods) for each in spectra], axis=0)
        scores = np.where(new, odds + log_priors, -np.inf)
        place = scores.argmax()
        return float(scores[place]), float(periods[place]), float(log_priors[place])

    named = np.array([period for period in usual if 2 <= period <= length / REPEATS_IF_USUAL])
    whole = np.arange(2.0, max(length / REPEATS, 3))
    of_whole = LOG_PRIOR_IF_USUAL - np.log(whole * np.log(length))
    of_named = np.full(named.size, LOG_PRIOR_IF_USUAL)
    score, period, log_prior = best(np.append(named, whole), np.append(of_named, of_whole))
    lenient = length < _SHORT and not taken
    if score > (_LENIENT if lenient else 0):
        yield period, log_prior
    if lenient and period != _MONTHS and _MONTHS in named:
        yield _MONTHS, LOG_PRIOR_IF_USUAL

    places = np.arange(REPEATS * spectrum.size // length + 1, spectrum.size // 2)
    if places.size:
        of_any = np.full(places.size, LOG_PRIOR_IF_USUAL - np.log(length))
        other_score, other, log_prior = best(spectrum.size / places, of_any)
        if other_score > max(score, 0):
            yield 1 / _sharpened(values, times, 1 / other, spectrum), log_prior


def _lasts(
    found: Account, before: Account, times: Floats, period: float, usual: Sequence[float]
) -> bool:
    """A burst of waves, or a swing whose beat wanders, is no season. One with a `usual` period
    may have begun late, or have grown from next to nothing."""
    gained = found.seasonal - (before.seasonal if before.logs == found.logs else 0)
    design = found.season.design(times)
    fixed = design @ np.linalg.lstsq(design.T @ design, design.T @ gained)[0]

    def shows_from(start: int) -> bool:
        quarters = np.array_split(np.arange(start, times.size), 4)
        return all(fixed[q] @ gained[q] > LASTING * (fixed[q] @ fixed[q]) for q in quarters)

    half = times.size // 2
    may_be_late = period in usual and times[-1] - times[half] >= REPEATS * period
    return shows_from(0) or (may_be_late and shows_from(half))


def _day_of(periods: tuple[float, ...], values: Floats, times: Floats) -> tuple[float, ...]:
    """A week of many steps has too few harmonics for the pattern of its days, if they have one."""
    days = [week / 7 for week in periods if week > 2 * ALL_HARMONICS and not week % 7]
    days = [day for day in days if day not in periods]
    return tuple(day for day in days if _comb(Spectrum(values, times), np.array([1 / day])) > CLEAR)


def _with_weekdays(
    account: Callable[[tuple[float, ...]], Account], values: Floats, times: Floats
) -> tuple[float, ...]:
    """The periods of monthly values. So many depend on their months' weekdays, and the wave's
    frequency is so well known, that even odds will do."""
    year, both = account((12.0,)), (12.0, WEEKDAYS)
    left = (np.log(values) if year.logs else values) - year.seasonal
    shows = Spectrum(left, times).log_odds(np.array([1 / WEEKDAYS]))[0] > 0
    return both if shows and account(both).log_evidence > year.log_evidence else (12.0,)


def _without_spikes(values: Floats) -> np.ndarray:
    """Which values to keep. A few wild ones would drown any season."""
    distance = np.abs(values - running_median(values, 5))
    return (distance <= _SPIKE * np.quantile(distance, 0.95)) | (np.median(distance) == 0)


def survey(
    values: Floats,
    times: Floats,
    periods: Sequence[float] | None,
    timeline: Timeline,
    may_log: bool,
    may_log_alone: Callable[[], bool],
) -> Account:
    """For observed values in order of their times. Without `periods` they are sought.
    `may_log_alone` is asked last, if there is no season."""
    plain = Account(season_of(periods or (), values, times), False, np.nan, np.zeros(values.size))
    if values.size < FEWEST or not np.ptp(values) or np.ptp(times) < FEWEST / 2:
        return plain
    may_log = may_log and bool(0 < LEAST_GROWTH * values.min() < values.max())
    keep = _without_spikes(values) if periods is None else np.ones(values.size, bool)
    y, t = values[keep], times[keep]

    @cache
    def account(periods: tuple[float, ...]) -> Account:
        on_values = _account(y, t, periods, logs=False)
        if not may_log:
            return on_values
        on_logs = _account(y, t, periods, logs=True)
        return on_logs if on_logs.log_evidence > on_values.log_evidence + CLEAR else on_values

    found = tuple(periods or ())
    usual = [*(timeline.tidied(_CALENDAR / timeline.step) if timeline.dated else ()), *USUAL]
    while periods is None and len(found) < MOST_PERIODS:
        left = [y, np.log(y)] if may_log else [y]
        if found:
            left = [left[account(found).logs] - account(found).seasonal]
        odds = {
            more: account(more).log_evidence - account(found).log_evidence + log_prior
            for period, log_prior in _shortlist(left, t, usual, found)
            if _lasts(account(more := (*found, period)), account(found), t, period, usual)
        }
        if max(odds.values(), default=0) <= CLEAR:
            break
        found = max(odds, key=odds.__getitem__)
    if periods is None and found == (12,) and timeline.may_be_months:
        found = _with_weekdays(account, y, t)
    found += _day_of(found, y, t) if periods is None else ()
    if not (found or (may_log and account(()).logs and may_log_alone())):
        return plain
    best = account(found)
    season = season_of(found, np.log(values) if best.logs else values, times)
    return best._replace(season=season, seasonal=np.interp(times, t, best.seasonal))
