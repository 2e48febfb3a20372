"""One brief fit of each default member, and its error by Stein's unbiased estimate (SURE).

The error about the true signal is the error about the data, plus twice the covariance of each
fitted value with its own datum. For an exact posterior mean under known Gaussian noise, that
covariance is the posterior variance (Tweedie), so the trend needs no second fit. The other members
are probed: they are fitted again with a little noise added, and with the same noise taken away.
"""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bayeslet.kernels.compiled import Floats
from bayeslet.models.complex_mixture import ComplexMixture
from bayeslet.models.core.model import Inference, Model, Run
from bayeslet.models.core.observations import Observations
from bayeslet.models.fitting.ends import has_ends, margins
from bayeslet.models.fitting.heldout import Probes, probes_of
from bayeslet.models.spike_slab import SpikeSlab
from bayeslet.models.trend import Trend

_PROBES, _NUDGE = 3, 0.3  # pairs of fits, and the added noise in sds
_TREND_TUNE, _TREND_DRAWS = 40, 120
_WAVELET_TUNE, _RETUNE, _DRAWS_A_SHIFT = 12, 1, 3
_PROBED_SHIFTS = 1


class Trial(NamedTuple):
    means: Floats  # (member, cell), in the data's units
    products: Floats  # as those of `error_products`
    problems: list[list[str]]  # of each member


def _brief(model: Model, data: Observations, run: Run) -> Inference:
    """A chain of a wavelet model goes from shift to shift, and takes its hyperparameters along."""
    if isinstance(model, Trend):
        run = replace(run, only="sd", tune=_TREND_TUNE, draws=_TREND_DRAWS)
    else:
        run = replace(run, only="mean", tune=_WAVELET_TUNE, retune=_RETUNE, draws=_DRAWS_A_SHIFT)
    return model.infer(data, run)


def _probed_covariance(model: Model, probes: Probes, run: Run) -> Floats:
    """Both fits of a pair get the same random numbers, so that less of their own noise is left."""
    if isinstance(model, ComplexMixture | SpikeSlab):
        model = replace(model, shifts=_PROBED_SHIFTS)
    count, terms = len(probes.added), []
    for index, (rng, added) in enumerate(zip(run.generators(count), probes.added, strict=True)):
        entropy = int(rng.integers(2**63))
        up, down = (
            _brief(model, data, replace(run, seed=np.random.SeedSequence(entropy))).estimate["mean"]
            for data in probes.nudged[index::count]
        )
        terms.append((up - down).ravel()[probes.cell] * added / (2 * _NUDGE))
    return np.mean(terms, axis=0)


def try_members(models: list[Model], data: Observations, run: Run) -> Trial:
    """For a signal whose noise is Gaussian and known."""
    probes = probes_of(data, _PROBES, _NUDGE, run.generators(1)[0])
    ends = list(margins(data)) if has_ends(data) else []
    alone = replace(run.share(0), cores=1, chains=1, pooled=False, interruptible=False)

    def tried(model: Model, seed: np.random.SeedSequence) -> tuple[Floats, Floats, list[str]]:
        own = replace(alone, seed=seed)
        found = _brief(model, data, own)
        mean = found.estimate["mean"].flatten()
        if isinstance(model, Trend):
            covariance = found.estimate["sd"].ravel()[probes.cell] ** 2
        else:
            covariance = _probed_covariance(model, probes, own)
        for margin in ends if model.sees_past_ends else ():
            mean[margin.cells] += margin.share * (margin.mean - mean[margin.cells])
            share, variance = np.zeros((2, mean.size))
            share[margin.cells], variance[margin.cells] = margin.share, margin.sd**2
            covariance += share[probes.cell] * (variance[probes.cell] - covariance)
        run.progress(1 / len(models))
        return mean, covariance, found.problems

    with ThreadPoolExecutor(run.cores) as pool:
        found = list(pool.map(tried, models, run.seed.spawn(len(models))))
    means, covariances = (np.array([own[part] for own in found]) for part in (0, 1))
    errors = (probes.weight * (means[:, probes.cell] - probes.values)).T
    optimism = (probes.weight**2 * (covariances - probes.variance / 2)).T
    products = errors[:, :, None] * errors[:, None] + optimism[:, :, None] + optimism[:, None]
    return Trial(means, products, [problems for _, _, problems in found])
