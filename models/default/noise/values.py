"""What a signal's values are: shares, counts, amounts, or measurements with Gaussian noise.

The rules of `signals` give a Gaussian kind. The values shortlist the other kinds that they could
have, and then the `contest` decides.
"""

from typing import Any

import numpy as np
from scipy import ndimage

from bayeslet.kernels.arrays import Floats
from bayeslet.kernels.measuring.mismatch import lost_share
from bayeslet.models.default.noise import contest, evidence, signals
from bayeslet.models.default.noise.choice import CLOSE, Choice
from bayeslet.models.default.noise.contest import Rival, Signal
from bayeslet.models.default.structure import is_rough
from bayeslet.models.default.survey import Survey
from bayeslet.models.noise.request import AUTO, Request

WIDE = 0.15  # the mean size of the bends over that of the values; with less, skew hardly matters
_JUMP = 14  # a larger square, among counts, comes from a jump in their rate
_EXCESS = 3, 0.15  # of a log dispersion that is clearly not Poisson's: so many errors, and this
_MEDIAN_OF = 9  # values
_WHAT = {
    "poisson": "the values are whole numbers whose variance is about their mean",
    "negative-binomial": "the values are whole numbers whose variance exceeds their mean",
    "tweedie": "the values are skewed amounts with exact zeros",
    "gamma": "the values are skewed and positive",
}


def _excess(counts: Floats, exposure: Any) -> float:
    """The log of the variance over Poisson's, in units of what would be clear."""
    squares = evidence.dispersion(counts, exposure * np.ones(counts.size))
    squares = np.minimum(squares, _JUMP * max(np.median(squares), 1))
    error = 2 / np.sqrt(squares.size)
    return float(np.log(squares.mean() + 1e-9) / max(_EXCESS[0] * error, _EXCESS[1]))


def _with_exposure(excess: float) -> Choice:
    kinds = ("poisson", "negative-binomial")[:: 1 if excess < 1 else -1]
    words = "the values have an exposure" if excess < 1 else _WHAT[kinds[0]]
    other = kinds[1:] if CLOSE[0] < excess < CLOSE[1] else None
    return Choice(kinds[:1], [words], {"negative-binomial": max(excess, 0.0)}, other)


def _is_skewed(signal: Signal, found: Survey) -> bool:
    """Whether noise that is large beside the values, and not a rough signal, makes their bends."""
    y = signal.y
    adjusted = y * np.exp(-found.seasonal) if found.logs else y - found.seasonal
    wide = np.abs(evidence.bends(adjusted, signal.times)).mean() > WIDE * y.mean()
    return bool(wide) and not is_rough(adjusted)


def _shortlist(signal: Signal, found: Survey, ruled: Rival, may_sample: bool) -> list[Rival]:
    """With the plainest first."""
    y, measured = signal.y, signal.censored is None
    # On logs, tall peaks are no tail that could be lost.
    medians = ndimage.median_filter(y, _MEDIAN_OF, mode="mirror")
    lopsided = not found.logs and lost_share(y, medians)
    is_open = y.min() >= 0 and signal.sigma is None and found.scale != "logs"
    skewed = is_open and (lopsided or _is_skewed(signal, found))
    whole = is_open and measured and not (y % 1).any()
    excess = _excess(y, 1.0 if found.factors is None else found.factors) if whole else np.nan
    # A first guess at the season never falls to zero, so there the counts seem too steady.
    off_season = bool(found.season) and y.min() == 0
    amounts = skewed and not excess < 1
    table = [
        (Rival(("poisson",)), excess < 1 and (excess > -1 or off_season)),
        (Rival(("negative-binomial",)), skewed and excess >= 1),
        (Rival((), ruled.logs), lopsided or not measured),
        (ruled, True),
        # Proportional noise can swallow clusters of peaks that a running median would keep.
        (Rival(()), "proportional" in ruled.kinds and not ruled.logs),
        (Rival(("gamma",) if y.min() else ("tweedie",)), amounts and measured and may_sample),
        (Rival((), logs=True), amounts and y.min() > 0 and found.scale == AUTO),
    ]
    return list(dict.fromkeys(rival for rival, applies in table if applies))


def _of_verdict(verdict: contest.Verdict, by_rules: Choice) -> Choice:
    winner, lead, other = verdict
    close = other.kinds if abs(lead) < contest.CLEAR and other.kinds != winner.kinds else None
    if winner == Rival(by_rules.kinds, by_rules.logs):
        return by_rules._replace(alternative=by_rules.alternative or close)
    reasons = [_WHAT[kind] for kind in winner.kinds] + ["the logs scatter evenly"] * winner.logs
    if np.isinf(lead):
        reasons.append("any other kind would lose much of their total")
    else:
        reasons.append(
            f"it predicts hidden values {'best' if lead > 0 else 'about as well as any'}"
        )
    return Choice(winner.kinds, reasons, by_rules.strengths, close, winner.logs)


def choose(y: Floats, times: Floats, known: Request, found: Survey, may_sample: bool) -> Choice:
    """All arrays are those of a signal's observed values, in order of their `times`. Unless it
    `may_sample`, the kinds that need a Markov chain are left out."""
    measured = np.ones(y.size, bool) if known.censored is None else known.censored == 0
    if measured.sum() < signals.FEWEST or not np.ptp(y[measured]):
        plain = () if known.exposure is None else ("poisson",)
        return Choice(plain, ["the data are too few or too alike to tell"], {}, logs=found.logs)
    if known.exposure is not None:
        seasonal = 1.0 if found.factors is None else found.factors
        return _with_exposure(_excess(y, seasonal * known.exposure))
    is_open = known.sigma is None and known.censored is None
    if is_open and may_sample and np.isin(y, (0, 1)).all():
        return Choice(("binomial",), ["every value is 0 or 1"], {})

    scaled, seasonal = (v[measured] for v in (np.log(y) if found.logs else y, found.seasonal))
    by_rules = signals.choose(scaled, times[measured], known.sigma is not None, seasonal)
    by_rules, ruled = by_rules._replace(logs=found.logs), Rival(by_rules.kinds, found.logs)
    signal = Signal(y, times, found.season, known.sigma, known.censored)
    rivals = _shortlist(signal, found, ruled, may_sample)
    return by_rules if len(rivals) == 1 else _of_verdict(contest.decide(rivals, signal), by_rules)
