"""The kind of Gaussian noise in a signal. White noise is left only on clear evidence."""

from typing import Any

import numpy as np
from scipy.special import logsumexp

from bayeslet.kernels.arrays import Floats
from bayeslet.kernels.measuring.repeats import on_constants, rounding_step
from bayeslet.models.default.noise import evidence
from bayeslet.models.default.noise.choice import CLOSE, Choice
from bayeslet.models.default.noise.evidence import NOTHING, Finding
from bayeslet.models.default.noise.factors import CORRELATIONS, factors
from bayeslet.models.noise.request import LEVELS, NAMES

FEWEST = 24  # values
_CLEAR = {"varying": 5.0, "proportional": 5.0, "autocorrelated": 2.5}  # log Bayes factors
_A_VALUE, _MOST_MORE = 1 / 64, 64  # more for proportional noise, which detail in tall peaks mimics
_CYCLING = -0.42  # below it a series is smoother than AR(1) noise can be: its swings are signal
_IF_CYCLING = 0.9  # the strength that correlation then keeps, so that it is named as close
_RIVAL = 3.0  # the log Bayes factor within which the other kind of level is named as close


def _ordered(kinds: set[str]) -> tuple[str, ...]:
    return tuple(name for name in NAMES if name in kinds)


def _findings(
    y: Floats, x: Floats, level_known: bool, mild_too: bool
) -> tuple[dict[str, Finding], float]:
    """The evidence for each kind, and the log Bayes factor of proportional over varying noise."""
    outliers, cleaned = evidence.outliers(y, x, mild_too)
    if not np.ptp(cleaned):
        return dict.fromkeys((*LEVELS, "autocorrelated"), NOTHING) | {"outliers": outliers}, 0.0
    growth = evidence.growth(cleaned, x)
    found = factors(
        evidence.evened(cleaned, x), growth, evidence.away_from_peaks(cleaned, x, growth)
    )
    rows = np.array(found[:3])
    clear = _CLEAR | {"proportional": _CLEAR["proportional"] + min(_A_VALUE * y.size, _MOST_MORE)}
    correlated = logsumexp(rows[:, 1:], axis=1) - np.log(CORRELATIONS.size - 1)
    either = np.logaddexp(rows[:, 0], correlated - _CLEAR["autocorrelated"])
    gains = {
        name: 0.0 if level_known else either[k] - either[0] for k, name in enumerate(LEVELS, 1)
    }
    level = int(np.argmax([0, *(gains[name] - clear[name] for name in LEVELS)]))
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
    if found["outliers"].strength >= 1 and max(found[name].strength for name in LEVELS) >= 1:
        # Where the noise changes, a local sd lags behind it and makes mild outliers of its own.
        return _findings(y / np.abs(y).max(), x, level_known, mild_too=False)
    return found, lead


def _strengths(found: dict[str, Finding]) -> dict[str, float]:
    return {name: max(finding.strength, 0.0) for name, finding in found.items()}


def choose(y: Floats, x: Floats, level_known: bool = False, season: Any = 0.0) -> Choice:
    """For at least `FEWEST` observed values that differ, in order of their positions `x`, and a
    first estimate of any `season`."""
    raw, y = y, y - season
    varying = ~on_constants(raw)
    if rounding_step(raw[varying]) or not np.ptp(y):
        return Choice((), ["the values are rounded too coarsely to tell"], {})
    varying &= ~evidence.smooth_giants(y)
    varying |= varying.sum() < FEWEST
    found, lead = _weighed(y[varying], x[varying], level_known)
    strengths = _strengths(found)

    kinds = {name for name in found if strengths[name] >= 1}
    alternative = None
    if not kinds.isdisjoint(LEVELS):
        best, other = LEVELS[::-1] if lead > 0 else LEVELS
        kinds = kinds - {other} | {best}
        if abs(lead) < _RIVAL and strengths[other] > CLOSE[0]:
            alternative = kinds - {best} | {other}
    for name in sorted(found, key=lambda name: -abs(strengths[name] - 1)):
        rival = name in LEVELS and name not in kinds and not kinds.isdisjoint(LEVELS)
        if CLOSE[0] < strengths[name] < CLOSE[1] and not rival:
            alternative = kinds ^ {name}
    reasons = [found[name].words for name in _ordered(kinds)]
    return Choice(
        _ordered(kinds), reasons, strengths, None if alternative is None else _ordered(alternative)
    )
