"""The kind of noise in a signal. White noise is left only on clear evidence."""

from typing import Any

import numpy as np
from scipy.special import logsumexp

from bayeslet.kernels.arrays import Floats
from bayeslet.kernels.measuring.repeats import on_constants, rounding_step
from bayeslet.models.default.noise import evidence
from bayeslet.models.default.noise.choice import CLOSE, Choice
from bayeslet.models.default.noise.evidence import NOTHING, Finding
from bayeslet.models.default.noise.factors import CORRELATIONS, factors
from bayeslet.models.noise.request import NAMES

_FEWEST = 24  # values
_LEVELS = "varying", "proportional"
_CLEAR = {"varying": 5.0, "proportional": 5.0, "autocorrelated": 2.5}  # log Bayes factors
_A_VALUE, _MOST_MORE = 1 / 64, 64  # more for proportional noise, which detail in tall peaks mimics
_CYCLING = -0.42  # below it a series is smoother than AR(1) noise can be: its swings are signal
_IF_CYCLING = 0.9  # the strength that correlation then keeps, so that it is named as close
_RIVAL = 3.0  # the log Bayes factor within which the other kind of level is named as close

_JUMP = 14  # a larger square, among counts, comes from a jump in their rate
_EXCESS, _UNSTEADY = (3, 0.15), (7, 0.4)  # of a log dispersion: so many errors, and at least this
_SMALL, _SMALL_WITH_ZEROS, _ZEROS = 5, 20, 0.03  # means at which whole numbers are surely counts
_SOME_GROWTH = 0.5  # the strength of proportional noise that vouches for larger ones


def _ordered(kinds: set[str]) -> tuple[str, ...]:
    return tuple(name for name in NAMES if name in kinds)


def _as_counts(y: Floats, exposure: Floats | None, seasonal: Any, grows: Finding) -> Choice | None:
    """Whole numbers are counts only if their variance follows their mean, season and all."""
    if exposure is None and (y.min() < 0 or (y % 1).any()):
        return None
    squares, means = evidence.dispersion(
        y, seasonal * (np.ones(y.size) if exposure is None else exposure)
    )
    if squares.size < 3:
        return Choice(("poisson",), ["nearly all values are zero"], {})
    squares = np.minimum(squares, _JUMP * max(np.median(squares), 1))
    halves = [part.mean() for part in np.array_split(squares[np.argsort(means, kind="stable")], 2)]
    ratio, error = float(squares.mean()), 2 / np.sqrt(squares.size)
    excess = np.log(ratio + 1e-9) / max(_EXCESS[0] * error, _EXCESS[1])
    change = np.log((halves[1] + 1e-9) / (halves[0] + 1e-9))
    steady = abs(change) < max(_UNSTEADY[0] * error, _UNSTEADY[1])
    small = y.mean() < (_SMALL_WITH_ZEROS if np.mean(y == 0) > _ZEROS else _SMALL)
    strengths = {"negative-binomial": max(excess, 0.0)}
    words = f"the values are whole numbers whose variance is {ratio:.2g} times their mean"
    fits = abs(excess) < 1 and steady and (small or grows.strength > _SOME_GROWTH)
    if fits or (exposure is not None and excess < 1):
        other = ("negative-binomial",) if excess > CLOSE[0] else None
        return Choice(("poisson",), [words], strengths, other)
    if excess > 0 and (small or exposure is not None):
        other = ("poisson",) if excess < CLOSE[1] else None
        return Choice(("negative-binomial",), [words], strengths, other)
    return None


def _findings(
    y: Floats, x: Floats, level_known: bool, mild_too: bool
) -> tuple[dict[str, Finding], float]:
    """The evidence for each kind, and the log Bayes factor of proportional over varying noise."""
    outliers, cleaned = evidence.outliers(y, x, mild_too)
    if not np.ptp(cleaned):
        return dict.fromkeys((*_LEVELS, "autocorrelated"), NOTHING) | {"outliers": outliers}, 0.0
    growth = evidence.growth(cleaned, x)
    found = factors(
        evidence.evened(cleaned, x), growth, evidence.away_from_peaks(cleaned, x, growth)
    )
    rows = np.array(found[:3])
    clear = _CLEAR | {"proportional": _CLEAR["proportional"] + min(_A_VALUE * y.size, _MOST_MORE)}
    correlated = logsumexp(rows[:, 1:], axis=1) - np.log(CORRELATIONS.size - 1)
    either = np.logaddexp(rows[:, 0], correlated - _CLEAR["autocorrelated"])
    gains = {
        name: 0.0 if level_known else either[k] - either[0] for k, name in enumerate(_LEVELS, 1)
    }
    level = int(np.argmax([0, *(gains[name] - clear[name] for name in _LEVELS)]))
    gains["autocorrelated"] = correlated[level] - rows[level, 0]
    likeliest = CORRELATIONS[1 + rows[level, 1:].argmax()]
    if evidence.second_lag(cleaned) < _CYCLING:
        gains["autocorrelated"] = min(
            gains["autocorrelated"], _IF_CYCLING * _CLEAR["autocorrelated"]
        )
    low, high = np.quantile(growth, [0.05, 0.95])
    words = {
        "varying": f"its sd differs {found.spread:.2g}-fold between stretches",
        "proportional": f"its sd grows {high / low:.2g}-fold with the signal",
        "autocorrelated": f"neighbouring errors have a correlation near {likeliest:g}",
    }
    findings = {
        name: Finding(gain / clear[name], f"{words[name]} (log Bayes factor {gain:.0f})")
        for name, gain in gains.items()
    }
    return findings | {"outliers": outliers}, float(either[2] - either[1])


def _weighed(y: Floats, x: Floats, level_known: bool) -> tuple[dict[str, Finding], float]:
    found, lead = _findings(y / np.abs(y).max(), x, level_known, mild_too=True)
    if found["outliers"].strength >= 1 and max(found[name].strength for name in _LEVELS) >= 1:
        # Where the noise changes, a local sd lags behind it and makes mild outliers of its own.
        return _findings(y / np.abs(y).max(), x, level_known, mild_too=False)
    return found, lead


def _strengths(found: dict[str, Finding]) -> dict[str, float]:
    return {name: max(finding.strength, 0.0) for name, finding in found.items()}


def choose(
    y: Floats,
    x: Floats,
    exposure: Floats | None = None,
    level_known: bool = False,
    season: Any = 0.0,
    seasonal: Any = 1.0,
) -> Choice:
    """For the observed values of a signal, in order of their positions `x`. A first estimate of
    any season comes as terms, `season`, and as factors, `seasonal`."""
    raw, y = y, y - season
    if y.size < _FEWEST or not np.ptp(y):
        plain = () if exposure is None else ("poisson",)
        return Choice(plain, ["the data are too few or too alike to tell"], {})
    found, lead = _weighed(y, x, level_known)
    if not level_known and (counts := _as_counts(raw, exposure, seasonal, found["proportional"])):
        return counts._replace(strengths=_strengths(found) | counts.strengths)
    varying = ~on_constants(raw)
    if rounding_step(raw[varying]):
        return Choice((), ["the values are rounded too coarsely to tell"], {})
    varying &= ~evidence.smooth_giants(y)
    if not varying.all() and varying.sum() >= _FEWEST:
        found, lead = _weighed(y[varying], x[varying], level_known)
    strengths = _strengths(found)

    kinds = {name for name in found if strengths[name] >= 1}
    alternative = None
    if not kinds.isdisjoint(_LEVELS):
        best, other = _LEVELS[::-1] if lead > 0 else _LEVELS
        kinds = kinds - {other} | {best}
        if abs(lead) < _RIVAL and strengths[other] > CLOSE[0]:
            alternative = kinds - {best} | {other}
    for name in sorted(found, key=lambda name: -abs(strengths[name] - 1)):
        rival = name in _LEVELS and name not in kinds and not kinds.isdisjoint(_LEVELS)
        if CLOSE[0] < strengths[name] < CLOSE[1] and not rival:
            alternative = kinds ^ {name}
    reasons = [found[name].words for name in _ordered(kinds)]
    return Choice(
        _ordered(kinds), reasons, strengths, None if alternative is None else _ordered(alternative)
    )
