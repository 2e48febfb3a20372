"""The wide passes against enumeration, and against the general passes."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import trees
from numpy.testing import assert_allclose

import bayeslet as bl
from bayeslet.kernels.shrinkage.slabs import LAPLACE
from bayeslet.kernels.warp import large, wide
from bayeslet.kernels.warp.chunks import IN_LINE, IN_PAIRS, SCATTERED, in_chunks
from bayeslet.kernels.warp.evidence import (
    Evidence,
    WideEvidence,
    level_count,
    log_noise_likelihood,
)
from bayeslet.kernels.warp.graph import axis_blocks
from bayeslet.kernels.warp.spinning import spin
from bayeslet.kernels.warp.upward import Prior


def problem(rng, shape, step=4.0):
    keep, prune = rng.uniform(0.15, 0.7, (2, level_count(shape)))
    y = rng.normal(size=shape) + step * (np.indices(shape).sum(axis=0) % 23 > 9)
    return y, Prior(step**2 * rng.uniform(0.1, 2, keep.size), keep, prune)


@pytest.fixture
def upward_calls(monkeypatch):
    """Every call of the wide upward pass."""
    calls, pass_up = [], wide.pass_up
    monkeypatch.setattr(wide, "pass_up", lambda *given: calls.append(pass_up(*given)))
    return calls


@pytest.fixture
def wide_mean(monkeypatch, upward_calls):
    """`spin` through the wide passes, however small the grid."""
    monkeypatch.setattr(large, "FEWEST_PIXELS", 0)
    monkeypatch.setattr(large, "_SHORTEST_LINE", 0)

    def mean(*given, **work):
        upward_calls.clear()
        found = spin(*given, **work).mean
        assert upward_calls
        return found

    return mean


def assert_same_evidence(y, prior, *threads):
    value, counts = WideEvidence(y, *threads).with_counts(prior)
    expected_value, expected_counts = Evidence(y).with_counts(prior)
    assert value == pytest.approx(expected_value, rel=1e-12, abs=1e-9)
    assert_allclose(counts, expected_counts, rtol=1e-9, atol=1e-9)


@pytest.mark.parametrize("shape", [(2, 4), (3, 2), (2, 2, 2), (2, 1, 3)])
def test_evidence_and_mean_match_enumeration(rng, wide_mean, shape):
    y, prior = problem(rng, shape)
    exact = trees.posterior(y, prior)
    evidence = WideEvidence(y).with_counts(prior)[0] + log_noise_likelihood(y, 1)
    assert evidence == pytest.approx(exact.log_evidence, abs=1e-11)
    assert_allclose(wide_mean(y, prior, 0, False).ravel(), exact.mean, atol=1e-11)


@pytest.mark.parametrize("periodic", [False, True])
@pytest.mark.parametrize(
    ("shape", "reach"),
    [((64, 64), 5), ((101, 37), 2), ((2, 333), "all"), ((9, 40, 11), 1), ((3, 4, 5, 33), 0)],
)
def test_the_general_passes_agree(rng, wide_mean, shape, reach, periodic):
    y, prior = problem(rng, shape)
    expected = spin(y, prior, reach, periodic, variance=True).mean
    assert_allclose(wide_mean(y, prior, reach, periodic), expected, atol=1e-10)
    assert_same_evidence(y, prior)


def test_those_shapes_have_every_pattern_of_halves():
    columns = in_chunks(axis_blocks(64, np.arange(-5, 6), False)[0])
    unshifted = in_chunks(axis_blocks(64, np.zeros(1, int), True)[0])
    assert {*columns.pattern[8:], *unshifted.pattern[8:]} == {SCATTERED, IN_LINE, IN_PAIRS}


@pytest.mark.parametrize(
    ("variance", "keep", "prune"),
    [(1e4, 1, 0), (9, 0, 0.3), (9, 0, 0), (0, 0.5, 0.5), (1e100, 1, 1 - 1e-15), (9, 1e-200, 1e-60)],
)
@pytest.mark.parametrize("step", [0, 30])
def test_extreme_priors(rng, wide_mean, variance, keep, prune, step):
    y, prior = problem(rng, (20, 45), step)
    prior = Prior(*(np.full(prior[0].size, float(value)) for value in (variance, keep, prune)))
    expected = spin(y, prior, 1, False, variance=True).mean
    assert_allclose(wide_mean(y, prior, 1, False), expected, atol=1e-9)
    value = WideEvidence(y).with_counts(prior)[0]
    assert value == pytest.approx(Evidence(y).log_ratio(prior), rel=1e-12, abs=1e-9)


def test_a_signal_near_the_largest_allowed(rng, wide_mean):
    y, prior = problem(rng, (20, 45), 3e5)
    expected = spin(y, prior, 1, False, variance=True).mean
    assert_allclose(wide_mean(y, prior, 1, False), expected, rtol=0, atol=1e-3)


@pytest.mark.parametrize(("shape", "threads"), [((101, 170), 3), ((3, 70, 65), 2)])
def test_threads_and_groups_change_nothing(rng, wide_mean, shape, threads):
    y, prior = problem(rng, shape)
    whole = wide_mean(y, prior, 2, False)
    assert_allclose(wide_mean(y, prior, 2, False, threads=threads), whole, atol=1e-11)
    assert_allclose(wide_mean(y, prior, 2, False, budget=2**22), whole, atol=1e-11)
    with ThreadPoolExecutor(threads) as pool:
        assert_same_evidence(y, prior, pool.map, threads)


def test_what_they_cannot_do_is_left_to_the_general_passes(rng):
    y, prior = problem(rng, (256, 256))
    assert large.suits(y, prior)
    assert not any(large.suits(other, prior) for other in (y[1:], y.ravel(), 1e5 * y))
    for change in (
        {"slab": LAPLACE},
        {"axis_weights": np.array([1.0, 2.0])},
        {"prune_probability": np.ones(16)},
        {"slab_variance": np.full(16, 1e200)},
    ):
        assert not large.suits(y, prior._replace(**change))


def test_denoise_gives_the_mean_of_a_fit_by_the_general_passes(rng, monkeypatch, upward_calls):
    y, model = bl.datasets.camera()[::2, ::2] + 20 * rng.normal(size=(256, 256)), bl.Warp(shifts=1)
    estimate = bl.denoise(y, model)
    assert upward_calls
    monkeypatch.setattr(large, "FEWEST_PIXELS", np.inf)
    fit = bl.fit(y, model, draws=1, check=False)
    assert_allclose(estimate, fit.estimate["mean"], rtol=0, atol=1e-6)
