"""One brief fit of each default member, and its error by Stein's unbiased estimate (SURE).

The error about the true signal is the error about the data, plus twice the covariance of each
fitted value with its own datum. For an exact posterior mean under known Gaussian noise, that
covariance is the posterior variance (Tweedie), so the trend needs no second fit. The other members
are probed: they are fitted again with a little noise added, and with the same noise taken away.
Probes are the noisy part, so those members that may get weight are probed more.
"""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from operator import methodcaller
from typing import NamedTuple

import numpy as np

from bayeslet.kernels.arrays import Floats
from bayeslet.models.complex_mixture import ComplexMixture
from bayeslet.models.core.model import Inference, Model, Run
from bayeslet.models.core.observations import Observations
from bayeslet.models.fitting.ends import Margin, has_ends, margins
from bayeslet.models.fitting.heldout import Probes, probes_of, stacking_weights
from bayeslet.models.spike_slab import SpikeSlab
from bayeslet.models.trend import Trend

_FIRST_PROBES, _MOST_PROBES = 2, 8  # pairs of fits
_VALUES_A_PROBE = 64  # in between: a longer signal has more degrees of freedom to count
_NUDGE = 0.3  # the noise that a probe adds, in sds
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


def _probe(model: Model, probes: Probes, index: int, run: Run) -> Floats:
    """Both fits of a pair get the same random numbers, so that less of their own noise is left."""
    if isinstance(model, ComplexMixture | SpikeSlab):
        model = replace(model, shifts=_PROBED_SHIFTS)
    entropy = int(run.generators(1)[0].integers(2**63))
    up, down = (
        _brief(model, data, replace(run, seed=np.random.SeedSequence(entropy))).estimate["mean"]
        for data in probes.nudged[index :: len(probes.added)]
    )
    return (up - down).ravel()[probes.cell] * probes.added[index] / (2 * _NUDGE)


class _Member:
    """A brief fit with its ends mended, and estimates of its covariance with the data."""

    def __init__(
        self, model: Model, data: Observations, probes: Probes, ends: list[Margin], run: Run
    ) -> None:
        self._model, self._probes, self._run = model, probes, run
        found = _brief(model, data, run)
        self.mean, self.problems = found.estimate["mean"].flatten(), found.problems
        self._ends = ends if model.sees_past_ends else []
        for margin in self._ends:
            self.mean[margin.cells] += margin.share * (margin.mean - self.mean[margin.cells])
        self.is_probed = not isinstance(model, Trend)
        self._terms = [] if self.is_probed else [found.estimate["sd"].ravel()[probes.cell] ** 2]

    def probe(self, count: int) -> None:
        """Until there are so many probes in all."""
        for index in range(len(self._terms), count if self.is_probed else 0):
            self._terms.append(_probe(self._model, self._probes, index, self._run))

    def covariance(self) -> Floats:
        """An end's own fit is one of least squares, for which this is its variance."""
        covariance, cell = np.mean(self._terms, axis=0), self._probes.cell
        for margin in self._ends:
            share, variance = np.zeros((2, self.mean.size))
            share[margin.cells], variance[margin.cells] = margin.share, margin.sd**2
            covariance += share[cell] * (variance[cell] - covariance)
        return covariance


def _products(members: list[_Member], probes: Probes) -> Floats:
    means = np.array([member.mean[probes.cell] for member in members])
    covariances = np.array([member.covariance() for member in members])
    errors = (probes.weight * (means - probes.values)).T
    optimism = (probes.weight**2 * (covariances - probes.variance / 2)).T
    return errors[:, :, None] * errors[:, None] + optimism[:, :, None] + optimism[:, None]


def try_members(models: list[Model], data: Observations, run: Run) -> Trial:
    """For a signal whose noise is Gaussian and known."""
    count = int(np.clip(data.standardised.size // _VALUES_A_PROBE, _FIRST_PROBES + 1, _MOST_PROBES))
    probes = probes_of(data, count, _NUDGE, run.generators(1)[0])
    ends = list(margins(data)) if has_ends(data) else []
    alone = replace(run.share(0), cores=1, chains=1, pooled=False, interruptible=False)

    def tried(model: Model, seed: np.random.SeedSequence) -> _Member:
        member = _Member(model, data, probes, ends, replace(alone, seed=seed))
        member.probe(_FIRST_PROBES)
        run.progress(0.7 / len(models))
        return member

    with ThreadPoolExecutor(run.cores) as pool:
        members = list(pool.map(tried, models, run.seed.spawn(len(models))))
        hopes = stacking_weights(_products(members, probes))
        contenders = [member for member, hope in zip(members, hopes, strict=True) if hope > 0]
        list(pool.map(methodcaller("probe", count), contenders))
    run.progress(0.3)
    means = np.array([member.mean for member in members])
    return Trial(means, _products(members, probes), [member.problems for member in members])
