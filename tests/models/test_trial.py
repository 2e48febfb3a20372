"""Stein's estimate of each default member's error, against the error itself."""

import numpy as np
import pytest
from scipy import signal

import bayeslet as bl
from bayeslet.models.adjusting.ends import margins, with_ends
from bayeslet.models.core.model import Run
from bayeslet.models.core.observations import observe
from bayeslet.models.core.samples import observe_samples, with_samples
from bayeslet.models.default.recipe import BRIEF_DRAWS, BRIEF_TUNE, candidates
from bayeslet.models.noise.request import ERROR_BARS, Request
from bayeslet.models.scoring.stein import try_out

N = 96
T = np.arange(N) / N
F = 3 * np.sin(7 * T) + 4 * (T > 0.6)
SD = 0.7


def white(rng):
    y = F + SD * rng.normal(size=N)
    return y, observe(y, SD)


def correlated(rng):
    y = F + SD * signal.lfilter([0.8], [1, -0.6], rng.normal(size=N + 20))[20:]
    data = observe_samples(y, Request((ERROR_BARS,), np.full(N, SD)), "reflect")
    return y, with_samples(data, data.samples._replace(correlation=0.6))


@pytest.mark.parametrize("make", [white, correlated])
def test_the_estimated_error_is_the_error_on_average(rng, make):
    """The noise's own sum of squares is taken out, which removes most of the scatter."""
    gaps, errors = [], []
    for seed in range(24):
        y, data = make(rng)
        models = [candidate.model for candidate in candidates(data).values()]
        run = Run(np.random.SeedSequence(seed), 1).brief(1, BRIEF_TUNE, BRIEF_DRAWS)
        trial = try_out(models, data, run)
        means = [
            with_ends(posterior, model.sees_past_ends, margins(data), 0.95)["mean"]
            for model, posterior in zip(models, trial.posteriors, strict=True)
        ]
        errors.append(np.square(means - F).sum(axis=1) / SD**2)
        estimated = trial.products.sum(axis=0).diagonal() - np.square(y - F).sum() / SD**2 + N
        gaps.append(estimated - errors[-1])
    slack = 3.5 * np.std(gaps, axis=0) / np.sqrt(len(gaps))
    assert (np.abs(np.mean(gaps, axis=0)) < slack).all()
    assert (slack < np.mean(errors, axis=0)).all()


def test_the_estimate_alone_is_close_to_the_posterior_mean(rng):
    y = white(rng)[0]
    estimate, fit = bl.denoise(y, seed=1), bl.fit(y, seed=1).estimate
    assert np.mean(np.square(estimate - fit["mean"]) / fit["sd"] ** 2) < 0.05
    np.testing.assert_array_equal(bl.denoise(y, seed=1, cores=1), estimate)
