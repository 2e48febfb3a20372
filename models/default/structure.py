"""The structural model's part in the default: as a member, and as the source of the season."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bayeslet.kernels.arrays import Floats
from bayeslet.kernels.likelihood.series import needs_anchor
from bayeslet.kernels.measuring.noise import mad
from bayeslet.models.core.known_noise import KnownNoise
from bayeslet.models.core.observations import Observations
from bayeslet.models.core.posterior import Posterior
from bayeslet.models.core.repeating import without_season
from bayeslet.models.core.run import Run
from bayeslet.models.core.season import SeasonFit
from bayeslet.models.default import hidden
from bayeslet.models.default.pilot import LONG, as_fitted
from bayeslet.models.fitting.mixture import Part, member_run
from bayeslet.models.fitting.sampling import sample
from bayeslet.models.structural import Structural
from bayeslet.models.structural.sampler import POPULATIONS, StructuralSampler

LABEL = Structural.name
FEWEST = 24  # observed values; fewer leave too few to hide
ROUGH = 1.4  # the ratio of those bends; a random walk has 1.7
_DOUBT = 3.2  # two standard errors of the ratio's log, times the root of the length

MOST_WORK = 2e5
"""Of a pass of the filter: values × states². That is 780 months, or 250 hours with a daily
period. Beyond it the hyperparameters are estimated, and not sampled."""

_TUNE, _FOR_A_MEAN, _FOR_A_LONG_SEASON = 10, 200, 40  # draws; so many values pin a season down
_SKEWED = 4  # times as many, under a link: a mean then hangs on a few large draws
_HELD = "The structural model's hyperparameters were estimated and then held (empirical Bayes)."
_APPROXIMATED = "The structural model's likelihood was approximated by a Gaussian."


def _bends(values: Floats) -> tuple[Floats, Floats]:
    """Over one step and over three. Under white noise they are as large, except at features."""
    return np.diff(values, 2), values[6:] - 2 * values[3:-3] + values[:-6]


def _may_be_rough(values: Floats) -> bool:
    near, far = _bends(values)
    return mad(far) > mad(near) * ROUGH * np.exp(-_DOUBT / np.sqrt(values.size))


def is_rough(values: Floats) -> bool:
    """Plainly so. Means serve here, since the values may be mostly zeros."""
    near, far = _bends(values)
    return values.size >= FEWEST and bool(np.abs(far).mean() > ROUGH * np.abs(near).mean())


def competes(data: Observations) -> bool:
    """Where a signal is plainly a few features in white noise, the other candidates' errors are
    well estimated, and it would only cost time. Its ends cannot be joined."""
    if not data.is_signal or data.standardised.size > LONG or data.periodic:
        return False
    values = data.standardised[data.seen]
    return values.size >= FEWEST and (bool(data.season) or _may_be_rough(values))


def guided(data: Observations, run: Run) -> StructuralSampler:
    """A sampler that has learnt roughly what the hyperparameters are, once for all brief runs."""
    states = 5 + data.season.columns.owner.size
    held = data.standardised.size > min(MOST_WORK / states**2, LONG)
    # In a smooth signal, a quick cycle would stand in for the dispersion.
    cycle = not data.only_sampled or is_rough(data.standardised[data.seen])
    # Where the noise nearly vanishes with f, moves of the whole series would seldom be accepted.
    sampler = replace(StructuralSampler.of(data, cycle=cycle), held=held, by_anchor=True)
    if data.only_sampled and needs_anchor(data.structured.series):
        return replace(sampler, by_anchor=False).approximated(*run.generators(1))
    return sampler.guided(run.generators(1))


def weight_of(sampler: StructuralSampler, run: Run) -> float:
    return hidden.structural_weight(sampler, run) if competes(sampler.data) else 0.0


def briefly(sampler: StructuralSampler, run: Run) -> Posterior:
    """Enough for a mean, and for the season that the other candidates are given."""
    draws = _FOR_A_MEAN if sampler.data.standardised.size <= LONG else _FOR_A_LONG_SEASON
    draws *= _SKEWED if sampler.anchor else 1
    return sample(sampler, run.brief(1, _TUNE, draws))


def adjusted(data: Observations, season: SeasonFit | None) -> Observations:
    """The data as the other candidates want them: without a season, and plain if they can be."""
    if data.samples is None:
        return data
    return without_season(data, 0 * data.cell_times if season is None else season.mean.sum(axis=0))


def evidence_of_noise(data: Observations, season: SeasonFit | None) -> Observations | None:
    """The data less one draw of the season, as in a Gibbs sweep. Its mean has taken up some of the
    noise, and would leave too little. None for counts, which cannot be left with less than
    Poisson's, and for a long signal, where the mean takes up next to nothing."""
    if season is None or season.draws is None or data.counted or data.standardised.size > LONG:
        return None
    return adjusted(data, season._replace(mean=season.draws[0, -1]))


def _noted(sampler: StructuralSampler, run: Run) -> Posterior:
    found = sample(sampler, run)
    notes = (_HELD,) * sampler.held + (_APPROXIMATED,) * (sampler.anchor is not None)
    return replace(found, diagnostics=found.diagnostics._replace(notes=notes))


@dataclass(frozen=True)
class _Prepared(Structural):
    """It goes on from a brief fit, and gives its chains a better guide.

    Gaussian noise that is more than white is held at what that fit found, as the pilot's is for the
    other members. Sampled in turn with so flexible a signal, it would mix slowly.
    """

    learnt: Any = None
    brief: Any = None

    def infer(self, data: Observations, run: Run) -> Posterior:
        sampler, streams = self.learnt, run.generators(1 if self.learnt.held else POPULATIONS)
        known = data if data.counted else as_fitted(data, self.brief)
        if known is data:
            return _noted(sampler if sampler.held else sampler.guided(streams), run)
        known = replace(known, standardised=data.standardised)
        sampler = replace(StructuralSampler.of(known), held=sampler.held)
        found = _noted(sampler.guided(streams), run)
        return KnownNoise(known, self.brief.noise).noted_in(found)


def prepared(sampler: StructuralSampler, brief: Posterior) -> Structural:
    return _Prepared(learnt=sampler, brief=brief)


def in_full(sampler: StructuralSampler, brief: Posterior, weight: float, run: Run) -> Part:
    model = prepared(sampler, brief)
    return Part(model, weight, sampler.data, member_run(run, model, weight))


def with_hyperparameters_held(part: Part) -> Part:
    model: Any = part.model
    held = prepared(replace(model.learnt, held=True), model.brief)
    return part._replace(model=held, run=part.run.share(0))
