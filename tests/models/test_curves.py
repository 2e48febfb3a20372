import itertools
from dataclasses import replace

import numpy as np
import pymc as pm
import pytest
from hypothesis import given
from hypothesis import strategies as st
from joint import LEVEL, smallest_p_value
from numpy.testing import assert_allclose
from scipy import stats
from scipy.special import expit, logsumexp

from bayeslet.curves import _study, build
from bayeslet.kernels.curves import deviations, effects
from bayeslet.kernels.curves.basis import random_tree
from bayeslet.kernels.curves.gaps import find_gaps
from bayeslet.models.curves import chains
from bayeslet.models.curves.sampler import Walker

TABLE = {"a": [0, 0, 0, 1, 1, 1, 1], "b": [0.0, 1, 0.5, 2, 1.5, 1, 3]}


def small_curves():
    rng = np.random.default_rng(3)
    y = rng.normal(size=(7, 14)) + 3 * rng.normal(size=(7, 3)) @ np.cos(
        np.outer([0, 0.2, 0.5], range(14))
    )
    y[0, 3:8] = y[4, 0] = y[5, 11:] = np.nan
    return y


@pytest.fixture
def sampler():
    data = _study(small_curves(), "a + b", TABLE, None).data
    return chains.sampler_of(data, 2, np.random.default_rng(0))


@given(st.integers(4, 70), st.integers(1, 3), st.integers(0, 1000))
def test_the_basis_is_orthonormal_and_blind_to_polynomials(size, order, seed):
    rng = np.random.default_rng(seed)
    x = np.cumsum(rng.exponential(size=size) ** 3 + 1e-9)
    tree = random_tree(x, order, rng)
    functions = tree.functions.toarray()
    assert_allclose(functions @ functions.T, np.eye(size), atol=1e-12)
    assert_allclose(functions[order:] @ np.vander(x / x[-1], order), 0, atol=1e-10)
    assert (tree.parent[1:] < np.arange(1, tree.parent.size)).all()


def test_the_pieces_of_gaps_cover_them_and_nothing_else(rng):
    missing = rng.random((3, 400)) < 0.2
    missing[1, 30:333] = missing[2, -97:] = True
    covered = np.zeros_like(missing)
    for curve, start, stop in find_gaps(missing):
        covered[curve, start:stop] = True
    assert (covered == missing).all()


def chance_of_node(sampler, scales, active, node):
    parent = sampler.layout.parent[node]
    if parent < sampler.first_fine:
        return expit(scales[effects.TOP])
    return expit(scales[effects.HEIR]) if active[parent] else sampler.layout.seed[node]


def test_the_pass_up_the_tree_agrees_with_enumeration(sampler, rng):
    layout = sampler.layout._replace(coarse=2)
    sampler, scales = replace(sampler, layout=layout), rng.normal(size=8)
    estimate, precision = 2 * rng.normal(size=14), rng.uniform(0.5, 3, 14)
    slab = stats.norm(0, np.sqrt(1 / precision + effects.fine_variances(layout, scales)))
    gain = slab.logpdf(estimate) - stats.norm(0, precision**-0.5).logpdf(estimate)
    terms = []
    for states in itertools.product([False, True], repeat=layout.parent.size - 1):
        active = np.array([False, *states])
        chances = [chance_of_node(sampler, scales, active, k) for k in range(1, active.size)]
        terms.append(
            stats.bernoulli.logpmf(states, chances).sum() + gain[active[layout.node]].sum()
        )
    likelihood = effects.Likelihood(estimate, np.eye(2), precision)
    found = effects._fine_evidence(layout, scales, likelihood, np.empty((layout.parent.size, 2)))
    assert found == pytest.approx(logsumexp(terms))


def from_the_joint(sampler, rng):
    """Effects and curves as the documentation describes them, by SciPy's distributions."""
    layout, size = sampler.layout, sampler.layout.coarse
    present = 1.0 * (rng.random(3) < sampler.data.chances)
    scales = rng.logistic(effects.CENTRE, effects.SPREAD, (3, 8))
    active, coefficients = np.ones((3, layout.parent.size)), np.zeros((3, 14))
    for k, own in enumerate(scales):
        for node in range(sampler.first_fine, layout.parent.size):
            active[k, node] = rng.random() < chance_of_node(sampler, own, active[k], node)
        drawn = np.sqrt(effects.fine_variances(layout, own)) * rng.normal(size=14)
        covariance = effects.coarse_covariance(layout, own)
        drawn[:size] = rng.multivariate_normal(np.zeros(size), covariance)
        coefficients[k] = present[k] * active[k, layout.node] * drawn
    state = deviations.SPREAD * rng.normal(size=layout.reference.size + 2)
    state[-2:] += deviations.FREEDOM_CENTRE
    s = (layout.reference * (np.exp(state[:-2]) + deviations.FLOOR))[layout.level]
    coarse, fine = 1 + np.exp(state[-2:])
    left = rng.normal(size=(7, 14)) * np.sqrt(fine * s / rng.chisquare(fine, 14))
    covariance = stats.invwishart.rvs(coarse + size - 1, np.diag(coarse * s[:size]), 1, rng)
    left[:, :size] = rng.multivariate_normal(np.zeros(size), covariance, 7)
    observed = sampler.data.matrix @ coefficients + left
    return Walker(effects.Effects(present, scales, active, coefficients), state, observed)


def statistics(sampler, walker):
    present, scales, active, coefficients = walker.effects
    left = walker.observed - sampler.data.matrix @ coefficients
    miss, size = np.linalg.lstsq(sampler.data.matrix, left)[0], sampler.layout.coarse
    curves = left @ sampler.functions
    return [
        present.sum(),
        active.sum(),
        *scales.sum(axis=0),
        *walker.variances,
        np.sum(miss[:, :size] ** 2) / np.sum(left[:, :size] ** 2),
        np.sum(miss[:, size:] ** 2) / np.sum(left[:, size:] ** 2),
        np.sum(coefficients[1:] ** 2),
        np.sum(curves[sampler.data.missing] ** 2) / np.sum(curves**2),
    ]


def joint_p_value(sampler, rng):
    direct, moved = [], []
    for _ in range(700):
        direct.append(statistics(sampler, from_the_joint(sampler, rng)))
        walker = from_the_joint(sampler, rng)
        sampler.update(walker, 6, rng)
        moved.append(statistics(sampler, walker))
    return smallest_p_value(*(dict(enumerate(np.transpose(rows))) for rows in (direct, moved)))


@pytest.mark.slow
def test_a_sweep_preserves_the_joint_distribution(sampler, rng):
    assert 2 < sampler.layout.coarse < 10
    assert not sampler._is_orthogonal
    assert joint_p_value(sampler, rng) > LEVEL


@pytest.mark.slow
def test_the_joint_test_sees_a_wrong_covariance(sampler, rng, monkeypatch):
    right = deviations.error_covariance
    monkeypatch.setattr(deviations, "error_covariance", lambda *given: 0.5 * right(*given))
    assert joint_p_value(sampler, rng) < LEVEL


def test_the_declared_model_is_the_one_that_is_sampled(sampler, rng):
    model = build(small_curves(), "a + b", TABLE, seed=0)
    outputs = model.replace_rvs_by_values([model["f"]]) + model.logp(
        [model["likelihood"], model["variances"]], sum=False
    )
    evaluate = model.compile_fn(outputs, inputs=model.value_vars, mode="FAST_COMPILE")
    differences = []
    for _ in range(4):
        walker = sampler.start(rng)
        sampler.update(walker, 3, rng)
        point = sampler.point_of(walker, rng)
        f, likelihood, prior = evaluate(point)
        assert_allclose(f, sampler.data.effects(sampler.signal(walker)), atol=1e-9)
        left = walker.observed - sampler.data.matrix @ walker.effects.coefficients
        coarse = left[:, : sampler.layout.coarse]
        sums = coarse.T @ coarse, np.sum(left**2, axis=0)
        density = deviations.log_density(sampler.layout, walker.variances, *sums, 7)
        differences.append(likelihood + prior.sum() - density)

        other = sampler.start(rng)
        sampler.move_to(point, other)
        assert_allclose(other.effects.coefficients, walker.effects.coefficients, atol=1e-9)
        assert_allclose(other.observed, walker.observed, atol=1e-9)
    assert np.ptp(differences) < 1e-7


@pytest.mark.slow
def test_pymc_samples_it_with_the_kernel(rng):
    y = rng.normal(0, 0.3, (7, 14)) + 5 * np.array(TABLE["a"])[:, None]
    y[2, 4] = np.nan
    with build(y, "a", TABLE):
        trace = pm.sample(
            60, tune=30, chains=1, random_seed=1, var_names=["f"], compute_convergence_checks=False
        )
    assert "lp" in trace.sample_stats
    assert_allclose(trace.posterior["f"].sel(effect="a").mean(("chain", "draw")), 5, atol=0.5)


def test_walkers_that_are_stuck_are_a_problem_although_the_chains_look_mixed(rng):
    tree = np.tile(np.arange(1000) % chains._TREES, (4, 1))
    moving = rng.normal(size=(4, 1000, 1, 5))
    stuck = np.take_along_axis(moving, tree[..., None, None], axis=1)
    assert chains._problems(moving, tree) == ()
    assert "Not converged" in chains._problems(stuck, tree)[0]
