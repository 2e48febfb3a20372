"""The trend of a long signal, on cells."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import bayeslet as bl
from bayeslet.models.core.observations import observe
from bayeslet.models.default import pooling


def test_cells_are_single_values_at_a_jump_and_at_the_ends():
    first = pooling.first_of_cells(np.repeat([0.0, 1.0], 50_000))
    assert abs(first.size - pooling.CELLS) <= 2
    assert {0, 1, 49_999, 50_000, 50_001, 99_999} <= set(first)
    assert np.diff(first).max() < 2.6 * 100_000 / pooling.CELLS


def test_cells_hold_means_with_their_sds_and_gaps():
    y = np.array([1, 2, np.nan, 6, np.nan, np.nan, 4, 5, 7.0])
    cells = pooling.pooled(observe(y, 2.0), np.array([0, 1, 4, 6, 8]))
    assert_allclose(cells.samples.y, [1, 4, np.nan, 4.5, 7])
    assert_allclose(cells.samples.scale[[0, 1, 3]], [2, np.sqrt(2), np.sqrt(2)])
    assert_allclose(cells.positions, [0, 2, 4, 6.5, 8])


@pytest.mark.parametrize("rho", [0.3, 0.9])
def test_means_of_correlated_values_against_dense_algebra(rho):
    count = np.array([1, 1, 3, 8, 2])
    means = (np.repeat(np.arange(5), count) == np.arange(5)[:, None]) / count[:, None]
    covariance = means @ rho ** abs(np.arange(15) - np.arange(15)[:, None]) @ means.T
    factor, position = pooling._correlated(count, rho)
    sd = np.sqrt(factor / count)
    assert_allclose(sd**2, covariance.diagonal())
    assert_allclose(rho ** np.diff(position) * sd[1:] * sd[:-1], covariance.diagonal(1))


def test_a_long_signal_keeps_the_trend_and_its_jump(rng):
    t = np.linspace(0, 1, 5000)
    f = 3 * abs(t - 0.3) + (t > 0.62)
    y = f + rng.normal(0, 0.4, t.size)
    fit = bl.fit(y, noise="white", draws=60, chains=2, seed=1, check=False)
    assert fit.constant_data["weight"].sel(member="trend") > 0.4
    assert np.std(fit.estimate["mean"] - f) < 0.7 * np.std(bl.denoise(y, "warp") - f)
    assert np.mean((fit.estimate["lower"] <= f) & (f <= fit.estimate["upper"])) > 0.88
    assert_allclose(bl.changes(fit, min_probability=0.5)["position"], [3100], atol=1)
