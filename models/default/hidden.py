"""The structural model's weight in the default, from how well it predicts values that are hidden.

Stein's estimate judges a fit only where there are data, and trusts the model of the noise. So it
cannot see a rough signal or a cycle taken for noise. Hidden values can. The trend stands in for the
other candidates here, being the only one that is quick and samples the noise for itself.
"""

from dataclasses import replace

import numpy as np

from bayeslet.kernels.arrays import Floats, Integers
from bayeslet.kernels.measuring.gaps import interpolate
from bayeslet.models.core.observations import Observations
from bayeslet.models.core.posterior import Posterior
from bayeslet.models.core.repeating import without_season
from bayeslet.models.core.run import Run
from bayeslet.models.fitting.sampling import sample
from bayeslet.models.predicting.new_values import carried
from bayeslet.models.scoring.weights import stacking_weights
from bayeslet.models.structural.sampler import StructuralSampler
from bayeslet.models.trend import Trend

FOLDS = 5
STRETCHES = 1, 1, 1, 1, 2, 4  # the lengths of what is hidden: mostly single values, and some gaps
FIRST_LOOK = 100  # hidden values after which a structural model that is behind is given up
WILD = 9.0  # a squared error of more than so many typical ones, as at a jump, counts as that many
HANDICAP = 0.0
LEAST_WEIGHT = 0.15  # for either side; less is within the error of these weights

_OF_STRUCTURAL = {"chains": 1, "tune": 5, "draws": 50}
_OF_TREND = {"chains": 1, "tune": 20, "draws": 50}


def _folds(count: int) -> Integers:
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
    guess = interpolate(data.standardised, weight > 0)
    return replace(data, standardised=guess, weight=weight, samples=samples)


def _errors(fit: Posterior, f: Floats, data: Observations, cells: Integers) -> Floats:
    """Of the predictions of the values in these cells, in units that even out a count's noise."""
    samples, observed = data.structured.samples, data.structured.observed
    hidden = np.isin(samples.cell[observed], cells)
    y, f = samples.y[observed], f.ravel()[samples.cell[observed]]
    if data.counted:
        return np.sqrt(y[hidden] + 0.25) - np.sqrt((f * samples.scale[observed])[hidden] + 0.5)
    errors = (y - f)[hidden]
    recorded = {} if fit.noise is None else fit.noise.recorded
    if correlation := np.mean(recorded.get("autocorrelation", samples.correlation)):
        times = data.cell_times[samples.cell[observed]]
        errors -= carried((y - f)[~hidden], times[~hidden], times[hidden], correlation).mean
    return errors / data.sigma


def _fold_errors(structural: StructuralSampler, cells: Integers, run: Run) -> Floats:
    """The structural model's and the trend's. The trend is lent the other's season."""
    data, training = structural.data, _hiding(structural.data, cells)
    own = sample(replace(structural, data=training), run.brief(**_OF_STRUCTURAL))
    if own.season is None:
        rival = Trend(sweeps=2).infer(training, run.brief(**_OF_TREND))
        f = rival.estimate["mean"]
    else:
        season = own.season.mean.sum(axis=0)
        rival = Trend(sweeps=2).infer(without_season(training, season), run.brief(**_OF_TREND))
        f = own.season.added_to(rival.estimate["mean"].ravel(), season)
    found = _errors(own, own.estimate["mean"], data, cells), _errors(rival, f, data, cells)
    return np.column_stack(found)


def _tamed(errors: Floats) -> Floats:
    """In units of their own root mean square, once both have been shrunk alike where wild."""
    squares = np.square(errors).mean(axis=1, keepdims=True)
    typical = np.quantile(squares, 0.68) + 1e-300  # the variance, if they are normal
    errors = errors / np.sqrt(np.maximum(squares / (WILD * typical), 1))
    return errors / (np.sqrt(np.mean(errors**2)) or 1)


def structural_weight(structural: StructuralSampler, run: Run) -> float:
    """The sampler has its guide. The rest of the weight is the other candidates'."""
    seen = np.flatnonzero(structural.data.seen)
    folds, errors = _folds(seen.size), np.empty((0, 2))
    for fold in range(FOLDS):
        more = _fold_errors(structural, seen[folds == fold], replace(run.share(0), cores=1))
        errors = np.vstack([errors, more])
        own, rival = np.square(_tamed(errors)).sum(axis=0)
        if len(errors) >= FIRST_LOOK and own > rival and not structural.data.season:
            return 0.0
    errors = _tamed(errors)
    products = errors[:, :, None] * errors[:, None]
    return float(stacking_weights(products, [HANDICAP * len(errors), 0], LEAST_WEIGHT)[0])
