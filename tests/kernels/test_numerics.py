import numba
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

from bayeslet.kernels.draws.streaming import Histogram
from bayeslet.kernels.special.elementary import exp, log
from bayeslet.kernels.special.mills import mills
from bayeslet.kernels.special.random import fill_log_gamma
from bayeslet.kernels.special.rising import log_rising, log_rising_slope


@numba.njit
def rising(a, k):
    return log_rising(a, k), log_rising_slope(a, k)


@numba.njit
def exps(x):
    return np.array([exp(value) for value in x])


@numba.njit
def logs(x):
    return np.array([log(value) for value in x])


@numba.njit
def log_gammas(rng, shape):
    out = np.empty(50_000)
    fill_log_gamma(rng, shape, out)
    return out


def test_polynomials_match_the_c_library():
    x = np.linspace(-199, 699, 100_001)
    assert_allclose(exps(x), np.exp(x), rtol=2e-13)
    assert_allclose(logs(np.exp(x)), x, rtol=1e-15, atol=3e-15)
    assert 0 < exps(np.array([-np.inf]))[0] < 1e-80


@pytest.mark.parametrize("shape", [0.02, 0.4, 1.0, 3.7, 1e5])
def test_log_gamma_draws_match_scipy(rng, shape):
    assert stats.kstest(log_gammas(rng, shape), stats.loggamma(shape).cdf).pvalue > 1e-3


def test_log_gamma_draws_of_a_tiny_shape_do_not_underflow(rng):
    assert stats.kstest(-1e-6 * log_gammas(rng, 1e-6), "expon").pvalue > 1e-3


def test_streaming_summary_matches_the_stored_draws(rng):
    sd = np.array([0.03, 0.2, 1.0, 2.0])
    draws = 1e6 + sd * rng.standard_t(5, size=(20_000, 4))
    summary = Histogram(4, len(draws))
    for batch in np.array_split(draws, 2000):
        summary.add(batch)
    for probability in (0.025, 0.5, 0.975):
        error = summary.quantile(probability) - np.quantile(draws, probability, axis=0)
        assert np.abs(error / sd).max() < 0.03


def test_mills_ratio_agrees_with_scipy():
    x = np.concatenate([np.linspace(0, 40, 4001), np.logspace(-300, 150, 451)])
    ours = numba.njit(lambda x: np.array([mills(value) for value in x]))(x)
    assert_allclose(ours, np.sqrt(np.pi / 2) * special.erfcx(x / np.sqrt(2)), rtol=1e-13)


@pytest.mark.parametrize("a", [1e-30, 1e-3, 0.7, 15.0, 40.0, 1e9])
@pytest.mark.parametrize("k", [0, 1, 2, 11, 12, 30])
def test_the_rising_factorial_is_its_product(a, k):
    j = np.arange(k)
    expected = np.log1p(j / a).sum(), -np.sum(j / (a + j))
    assert_allclose(rising(a, float(k)), expected, rtol=1e-10, atol=1e-13)
