import numpy as np
import pytest
from arviz_stats.base import array_stats
from scipy.signal import lfilter

from bayeslet.kernels.draws.convergence import Stream, statistics


def chains(rng, correlation, draws=1000):
    steps = rng.standard_t(5, size=(4, draws + 200, 40))
    return lfilter([1], [1, -correlation], steps, axis=1)[:, 200:]


def by_arviz(draws):
    x = draws.transpose(2, 0, 1)
    tail = array_stats.ess(x, method="tail", prob=(0.05, 0.95))
    bulk = array_stats.ess(x, method="bulk")
    return np.array([array_stats.rhat(x), bulk, tail, array_stats.mcse(x, method="mean")])


@pytest.mark.parametrize(("correlation", "draws"), [(0, 1000), (0.8, 400), (0.99, 100), (-0.5, 20)])
def test_statistics_are_arvizs(rng, correlation, draws):
    x = chains(rng, correlation, draws)
    x[..., :5] = x[..., :5].round()
    np.testing.assert_allclose(statistics(x), by_arviz(x), rtol=1e-9)


@pytest.mark.parametrize("correlation", [0, 0.5, 0.8])
def test_a_stream_is_close_to_arviz(rng, correlation):
    x, stream = chains(rng, correlation), Stream(4, 1000, 40)
    for start in range(0, 1000, 7):
        stream.add(x[:, start : start + 7])
    ratio = stream.statistics() / by_arviz(x)
    assert ratio[0] == pytest.approx(1, abs=0.01)
    assert np.median(ratio[1:], axis=1) == pytest.approx(1, abs=0.15)


def test_constants_and_nan_are_marked(rng):
    x, stream = rng.normal(size=(4, 100, 3)), Stream(4, 100, 3)
    x[..., 0], x[2, 50, 1] = 3, np.nan
    stream.add(x)
    for found in (statistics(x), stream.statistics()):
        assert np.isnan(found[:, 0]).all()
        assert found[:, 1].tolist() == [np.inf, 0, 0, np.inf]
        assert np.isfinite(found[:, 2]).all()
