"""Hidden values decide between kinds of noise that the rules cannot tell apart.

The trend is fitted briefly under each rival, and scored by the chance that it gives to a narrow
interval about each hidden value. Unlike a density, that can be compared between counts, exact
zeros, bounds and logs.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from bayeslet.kernels.arrays import Floats
from bayeslet.kernels.measuring.mismatch import lost_share
from bayeslet.models.core.repeating import with_season
from bayeslet.models.core.run import Run
from bayeslet.models.core.samples import observe_at
from bayeslet.models.core.season import Season
from bayeslet.models.core.seasonal import with_any_season
from bayeslet.models.default.hidden import folds_of
from bayeslet.models.fitting.sampling import sample
from bayeslet.models.noise.request import checked_request
from bayeslet.models.scoring.left_out import law_at
from bayeslet.models.trend.sampler import TrendSampler

CLEAR = 5.0  # the lead in log score that displaces the first rival; brief fits differ by about 2
DECISIVE = 15.0  # so far behind, a rival is fitted no more
MOST_FOLDS = 3  # fifths of the values; rivals that are still close by then will do alike
MOST, _PIECES = 1024, 4  # values, of which a longer signal gives so many pieces
_WIDTH, _LEAST_CHANCE = 1e-4, 1e-14  # of an interval: in sds of the data, and its chance
_FEWEST = 3  # values that are neither 0 nor censored, for a fit
_TUNE, _DRAWS = 10, 30


class Rival(NamedTuple):
    kinds: tuple[str, ...]
    logs: bool = False


class Signal(NamedTuple):
    """Observed values, in order."""

    y: Floats
    times: Floats
    season: Season = Season()
    sigma: float | None = None
    censored: Floats | None = None


class Verdict(NamedTuple):
    winner: Rival
    lead: float  # in log score over the next, or infinite if no other keeps the data's total
    next_best: Rival


def _excerpt(signal: Signal) -> Signal:
    """The trend follows a period that a piece cannot hold."""
    if signal.y.size <= MOST:
        return signal
    length, season = MOST // _PIECES, signal.season
    starts = np.linspace(0, signal.y.size - length, _PIECES).astype(int)
    kept = (starts[:, None] + np.arange(length)).ravel()
    short = sum(period <= length / 2 for period in season.periods)
    season = Season(season.periods[:short], season.harmonics[:short])
    censored = None if signal.censored is None else signal.censored[kept]
    return Signal(signal.y[kept], signal.times[kept], season, signal.sigma, censored)


def _intervals(signal: Signal) -> Floats:
    """As wide as the step of rounding. A 0 that is the least value is open below, as a bound is."""
    y, side = signal.y, 0 if signal.censored is None else signal.censored
    half = max(np.diff(np.unique(y)).min(), _WIDTH * y.std()) / 2
    lower = np.where((side < 0) | ((y == 0) & (y.min() == 0)), -np.inf, y - half)
    return np.array([lower, np.where(side > 0, np.inf, y + half)])


def _score(rival: Rival, signal: Signal, hidden: np.ndarray) -> float:
    """Minus infinity if the fit loses much of the data's total: such a tail is the signal."""
    y, edges = signal.y, _intervals(signal)
    if rival.logs:
        with np.errstate(divide="ignore"):
            y, edges = np.log(y), np.log(np.maximum(edges, 0))
    request = checked_request(y, rival.kinds, signal.sigma, censored=signal.censored)
    data = observe_at(np.where(hidden, np.nan, y), signal.times, request)
    data = with_season(data, signal.season)
    run = Run(np.random.SeedSequence(0), cores=1)  # the choice must not depend on the fit's seed
    sampler: Any = with_any_season(TrendSampler.of(data, sweeps=2, lowest=1, highest=2))
    law, f = law_at(sample(replace(sampler, hurried=True), run.brief(1, _TUNE, _DRAWS)), data)

    mean = np.median(np.exp(np.minimum(f + law.sd(f) ** 2 / 2, 700)) if rival.logs else f, axis=0)
    if signal.censored is None and lost_share(signal.y, mean):
        return -np.inf
    lower, upper = (law.knowing(y).below(f, edge)[:, hidden] for edge in edges)
    return float(np.log(np.maximum((upper - lower).mean(axis=0), _LEAST_CHANCE)).sum())


def decide(rivals: list[Rival], signal: Signal) -> Verdict:
    """The `rivals` are listed with the plainest first."""
    signal = _excerpt(signal)
    telling = (signal.y != 0) & (True if signal.censored is None else signal.censored == 0)
    folds, scores = folds_of(signal.y.size), np.zeros(len(rivals))
    racing, head_starts = np.ones(len(rivals), bool), np.zeros(len(rivals))
    # That a variance should equal its mean by chance is unlikely.
    head_starts[0] = DECISIVE if rivals[0].kinds == ("poisson",) else CLEAR
    for fold in np.unique(folds[folds >= 0])[:MOST_FOLDS]:
        if np.count_nonzero(telling & (folds != fold)) < _FEWEST or not np.ptp(signal.y):
            continue
        gained = np.full(len(rivals), np.nan)
        for index in np.flatnonzero(racing):
            gained[index] = _score(rivals[index], signal, folds == fold)
        if not np.isfinite(gained).any():
            break
        scores += np.where(racing, gained - np.nanmax(gained), 0)
        racing &= scores > scores[racing].max() - DECISIVE
        if racing.sum() == 1:
            break
    first, second = np.lexsort([-(scores + head_starts), ~racing])[:2]
    return Verdict(rivals[first], float(scores[first] - scores[second]), rivals[second])
