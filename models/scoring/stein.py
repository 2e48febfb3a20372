"""One brief fit of each model, and its error by Stein's unbiased estimate (SURE).

The error about the true signal is the error about the data, plus twice the covariance of each
fitted value with its own datum. For a posterior mean under known Gaussian noise, that covariance is
the posterior variance (Tweedie), so such a model needs no second fit. The others are probed: they
are fitted again with a little noise added, and with the same noise taken away. Probes are the noisy
part, so those models that may get weight are probed more.
"""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from operator import methodcaller
from typing import NamedTuple

import numpy as np

from bayeslet.kernels.arrays import Floats
from bayeslet.models.adjusting.ends import Margin, margins, with_ends
from bayeslet.models.core.model import Model
from bayeslet.models.core.observations import Observations
from bayeslet.models.core.posterior import Posterior
from bayeslet.models.core.run import Run
from bayeslet.models.scoring.heldout import Probes, probes_of
from bayeslet.models.scoring.weights import stacking_weights

FIRST_PROBES, MOST_PROBES = 2, 8  # pairs of fits
_VALUES_A_PROBE = 64  # in between: a longer signal has more degrees of freedom to count
_NUDGE = 0.3  # the noise that a probe adds, in sds: small, so that the fit moves about linearly


class Trial(NamedTuple):
    posteriors: list[Posterior]  # each has little more than a mean
    products: Floats  # as those of `error_products`


class _Tried:
    """A brief fit with its ends mended, and estimates of its covariance with the data."""

    def __init__(
        self, model: Model, data: Observations, probes: Probes, ends: list[Margin], run: Run
    ) -> None:
        self._model, self._probes = model, probes
        self._run = replace(run, only="sd" if model.variance_is_covariance else "mean")
        self._ends = ends if model.sees_past_ends else []
        self.posterior = model.infer(data, self._run).frozen()
        estimate = with_ends(self.posterior, model.sees_past_ends, ends, run.probability)
        self.mean = estimate["mean"].ravel()
        self._terms = []
        if model.variance_is_covariance:
            self._terms.append(estimate["sd"].ravel()[probes.cell] ** 2)

    def _probe(self, index: int) -> Floats:
        """Both fits get the same random numbers, so that less of their own noise is left."""
        probes, entropy = self._probes, int(self._run.generators(1)[0].integers(2**63))

        def mean(data: Observations) -> Floats:
            run = replace(self._run, seed=np.random.SeedSequence(entropy))
            return self._model.infer(data, run).estimate["mean"].ravel()[probes.cell]

        up, down = map(mean, probes.nudged[index :: len(probes.added)])
        return (up - down) * probes.added[index] / (2 * _NUDGE)

    def probe(self, count: int) -> None:
        """Until there are so many probes in all."""
        if not self._model.variance_is_covariance:
            self._terms += map(self._probe, range(len(self._terms), count))

    def covariance(self) -> Floats:
        """An end's own fit is one of least squares, for which this is its variance."""
        covariance, cell = np.mean(self._terms, axis=0), self._probes.cell
        for margin in self._ends:
            share, variance = np.zeros((2, self.mean.size))
            share[margin.cells], variance[margin.cells] = margin.share, margin.sd**2
            covariance += share[cell] * (variance[cell] - covariance)
        return covariance


def _products(fits: list[_Tried], probes: Probes) -> Floats:
    means = np.array([fit.mean[probes.cell] for fit in fits])
    covariances = np.array([fit.covariance() for fit in fits])
    errors = (probes.weight * (means - probes.values)).T
    optimism = (probes.weight**2 * (covariances - probes.variance / 2)).T
    return errors[:, :, None] * errors[:, None] + optimism[:, :, None] + optimism[:, None]


def try_out(models: list[Model], data: Observations, run: Run) -> Trial:
    """For a signal whose noise is Gaussian and known. `run` is that of each brief fit."""
    count = int(np.clip(data.standardised.size // _VALUES_A_PROBE, FIRST_PROBES + 1, MOST_PROBES))
    probes = probes_of(data, count, _NUDGE, run.generators(1)[0])
    ends = margins(data)

    def tried(model: Model, seed: np.random.SeedSequence) -> _Tried:
        fit = _Tried(model, data, probes, ends, replace(run.share(0), cores=1, seed=seed))
        fit.probe(FIRST_PROBES)
        run.progress(0.7 / len(models))
        return fit

    with ThreadPoolExecutor(run.cores) as pool:
        fits = list(pool.map(tried, models, run.seed.spawn(len(models))))
        first_weights = stacking_weights(_products(fits, probes))
        contenders = [fit for fit, weight in zip(fits, first_weights, strict=True) if weight > 0]
        list(pool.map(methodcaller("probe", count), contenders))
    run.progress(0.3)
    return Trial([fit.posterior for fit in fits], _products(fits, probes))
