"""The stack's Gaussian process, against dense algebra with the covariance that its waves mimic."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import softmax
from scipy.stats import multivariate_normal

import bayeslet as bl
from bayeslet.kernels.shrinkage.waves import LENGTHS, SDS, waves
from bayeslet.models.core.run import Run
from bayeslet.models.core.samples import observe_at, with_samples
from bayeslet.models.noise.request import ERROR_BARS, Request
from bayeslet.models.smooth import Smooth

SHORT = {"draws": 100, "chains": 2, "seed": 1, "check": False}


def covariance(places, length):
    return 1 + np.exp(-0.5 * (np.subtract.outer(places, places) / length) ** 2)


@pytest.mark.parametrize("length", LENGTHS[[0, 5, -1]])
def test_the_waves_have_the_covariance(rng, length):
    places = np.append(rng.random(40), [0, 1])
    basis = waves(places, length, periodic=False)
    assert_allclose(basis @ basis.T, covariance(places, length), atol=1e-5)
    assert_allclose(*waves(np.array([0.0, 1.0]), length, periodic=True), atol=1e-12)


@pytest.mark.parametrize("correlation", [0.0, 0.6])
def test_the_posterior_with_error_bars_and_gaps(rng, correlation):
    times, sd = np.sort(rng.choice(45, 36, replace=False)).astype(float), rng.uniform(0.2, 0.6, 36)
    y, seen = np.sin(times / 6) + rng.normal(0, sd), ~np.isin(np.arange(36), [7, 20, 21])
    data = observe_at(np.where(seen, y, np.nan), times, Request((ERROR_BARS,), sd))
    data = with_samples(data, data.samples._replace(correlation=correlation))
    found = Smooth().infer(data, Run(np.random.SeedSequence(0), cores=1, chains=2, draws=4000))

    noise = np.outer(sd, sd) * correlation ** abs(np.subtract.outer(times, times))
    centred, rows = y[seen] - data.centre, []
    for length in LENGTHS:
        for size in SDS * data.sigma:
            prior = size**2 * covariance((times - times[0]) / np.ptp(times), length)
            total = (prior + noise)[np.ix_(seen, seen)]
            gain = np.linalg.solve(total, prior[seen]).T
            variance = np.diag(prior - gain @ prior[seen])
            rows.append((multivariate_normal(cov=total).logpdf(centred), gain @ centred, variance))
    logs, means, variances = map(np.array, zip(*rows, strict=True))
    mean = softmax(logs) @ means
    spread = np.sqrt(softmax(logs) @ (variances + (means - mean) ** 2))

    assert_allclose(found.estimate["mean"], data.centre + mean, atol=1e-3)
    assert_allclose(found.estimate["sd"], spread, rtol=5e-3)
    assert_allclose(found.draws.mean(axis=(0, 1)), data.centre + mean, atol=0.02)
    assert_allclose(found.draws.std(axis=(0, 1)), spread, rtol=0.05)


def test_counts_with_an_empty_stretch_get_a_positive_band_that_covers(rng):
    f = 200 * np.exp(-0.5 * ((np.linspace(0, 1, 300) - 0.3) / 0.07) ** 2)
    found = bl.fit(rng.poisson(f), Smooth(), noise="poisson", **SHORT).estimate
    assert found["lower"].min() >= 0
    assert found["upper"][-60:].max() < 0.5
    assert np.mean(((found["lower"] < f) & (f < found["upper"]))[f > 1]) > 0.8


@pytest.mark.parametrize("size", [200, 3000])
def test_the_default_uses_it_for_a_wave_and_not_for_a_step(rng, size):
    t, noise = np.linspace(0, 1, size), rng.normal(0, 0.3, size)
    fits = [bl.fit(f + noise, noise="white", **SHORT) for f in (np.sin(22 * t), 3.0 * (t > 0.4))]
    wave, step = (float(fit.constant_data["weight"].sel(member="smooth")) for fit in fits)
    assert wave > 0.3
    assert step < 0.1
