"""The structural model's weight in the default, from how well it predicts values that are hidden.

Stein's estimate judges a fit only where there are data, and trusts the model of the noise. So it
cannot see a rough signal or a cycle taken for noise. Hidden values can. The trend stands in for the
other candidates here, being the only one that is quick and samples the noise for itself.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from bayeslet.kernels.arrays import Floats, Integers
from bayeslet.kernels.measuring.gaps import interpolate
from bayeslet.models.core.observations import Observations
from bayeslet.models.core.posterior import Posterior
from bayeslet.models.core.repeating import without_season
from bayeslet.models.core.run import Run
from bayeslet.models.fitting.sampling import sample
from bayeslet.models.fitting.seasons import with_season_added
from bayeslet.models.noise.laws import law_of
from bayeslet.models.predicting.new_values import carried
from bayeslet.models.structural.sampler import StructuralSampler
from bayeslet.models.trend import Trend

FOLDS = 5
STRETCHES = 1, 1, 1, 1, 2, 4  # the lengths of what is hidden: mostly single values, and some gaps
FREEDOM = 4  # of the t distribution by which errors are scored, so that no jump decides alone
WORTH = 20  # the scores count as so many values: more would make the weight all or nothing
FIRST_LOOK = 100  # hidden values after which a structural model that is far behind is given up
LEAST_WEIGHT = 0.15  # either side has this much, or none
SURE = 0.95  # below it the others stay, since only they can show a jump

# The lead in mean log score at which the structural model has half the weight.
LEAD = 0.07  # the whole stack does better than the trend alone
LEAD_IF_CORRELATED = 0.12  # both then predict alike, but its f takes in some of the noise
LEAD_IF_SEASONAL = -0.01  # the two are then much alike, and their mixture does best

_OF_STRUCTURAL: dict[str, Any] = {"chains": 1, "tune": 5, "draws": 50}
_OF_TREND: dict[str, Any] = {"chains": 1, "tune": 20, "draws": 50}


def folds_of(count: int) -> Integers:
    """The fold of each of so many observed cells. The outermost are never hidden."""
    rng = np.random.default_rng(0)
    turns = np.concatenate([rng.permutation(FOLDS) for _ in range(count // FOLDS + 1)])
    folds = np.repeat(turns, rng.choice(STRETCHES, turns.size))[:count]
    folds[[0, -1]] = -1
    return folds


def _hiding(data: Observations, cells: Integers) -> Observations:
    weight = np.broadcast_to(data.noise.weight, data.standardised.shape).copy()
    weight.flat[cells] = 0
    samples = data.samples
    if samples is not None:
        samples = samples._replace(y=np.where(np.isin(samples.cell, cells), np.nan, samples.y))
    guess = interpolate(data.standardised, weight)
    return replace(data, standardised=guess, weight=weight, samples=samples)


def _misses(fit: Posterior, training: Observations, y: Floats, hidden: Any) -> Floats:
    """The errors at the `hidden` samples, whose values are in `y`, and the sds expected of them."""
    noise, times = training.structured, training.cell_times[training.structured.samples.cell]
    f, doubt = (fit.estimate[name].ravel()[noise.samples.cell] for name in ("mean", "sd"))
    means = {} if fit.noise is None else fit.noise.typical()
    if training.samples is None or noise.samples.scale is None:
        means.setdefault("sigma", np.array([fit.constants["sigma"][1]]))
    errors, sd = y - f, law_of(noise, means, f[None]).sd(f[None])[0]
    if correlation := float(np.mean(means.get("autocorrelation", noise.samples.correlation))):
        seen = noise.observed
        near = carried(errors[seen], times[seen], times, correlation)
        errors, sd = errors - near.mean, sd * np.sqrt(near.variance)
        doubt = doubt * near.variance  # an error in f is in the neighbours' errors too, and cancels
    return np.array([errors, np.hypot(sd, doubt)])[:, hidden]


def _fold(structural: StructuralSampler, cells: Integers, run: Run) -> Floats:
    """The `_misses` of the structural model, and of the trend, which is lent its season."""
    samples, training = structural.data.structured.samples, _hiding(structural.data, cells)
    hidden = np.isin(samples.cell, cells) & ~np.isnan(samples.y)
    own = sample(replace(structural, data=training), run.brief(**_OF_STRUCTURAL))
    adjusted = training
    if own.season is not None:
        adjusted = without_season(training, own.season.mean.sum(axis=0))
    rival = Trend(sweeps=2).infer(adjusted, run.brief(**_OF_TREND))
    rival = with_season_added(rival, own.season, run.probability)
    y = samples.y / samples.scale if samples.counted else samples.y
    return np.stack([_misses(fit, training, y, hidden) for fit in (own, rival)], axis=-1)


def _leads(misses: Floats) -> Floats:
    """The structural model's log score at each value, less the trend's."""
    errors, sds = misses[0], np.maximum(misses[1], 1e-9 * misses[1].max() + 1e-300)
    scores = -np.log(sds) - (FREEDOM + 1) / 2 * np.log1p((errors / sds) ** 2 / (FREEDOM - 1))
    return scores[:, 0] - scores[:, 1]


def structural_weight(structural: StructuralSampler, run: Run) -> float:
    """A tempered pseudo-Bayes factor. The sampler has its guide."""
    data, quiet = structural.data, replace(run.share(0), cores=1)
    even = LEAD_IF_CORRELATED if data.structured.series.correlated else LEAD
    even = LEAD_IF_SEASONAL if data.season else even
    seen = np.flatnonzero(data.seen)
    folds, leads = folds_of(seen.size), np.empty(0)
    for fold in np.unique(folds[folds >= 0]):
        leads = np.append(leads, _leads(_fold(structural, seen[folds == fold], quiet)))
        weight = (1 + np.tanh(WORTH * (leads.mean() - even) / 2)) / 2
        if leads.size >= FIRST_LOOK and weight < LEAST_WEIGHT:
            break
    if weight > SURE:
        return 1.0
    return 0.0 if weight < LEAST_WEIGHT else float(min(weight, 1 - LEAST_WEIGHT))
