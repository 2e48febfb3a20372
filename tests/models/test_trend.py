from dataclasses import replace
from functools import cache

import declared
import joint
import numba
import numpy as np
import pymc as pm
import pytest
import series
from numpy.testing import assert_allclose
from scipy import integrate, signal, stats

import bayeslet as bl
from bayeslet.kernels.likelihood.working import new_likelihood, refresh
from bayeslet.kernels.trend import prior, proposals, sweep
from bayeslet.models.trend.declaration import LogVariance, declare

SLOW_TO_SCORE = "binomial", "tweedie"  # whose residuals are slow to find


@cache
def simulated(order, name):
    """Priors under which the data say something of every variable."""
    sampler = bl.Trend(order)._sampler(series.observations(bl.Trend(), name))
    tame = sampler.prior._replace(
        centre=np.array([0.0, 1.0, 2.0]),
        sd=np.ones(3),
        spread=1.0,
        start_unit=np.array([1e-3, 1e-6]),
        persistence=np.array([[2.0, 4.0], [3.0, 5.0], [3.0, 5.0]]),
    )
    sampler = replace(sampler, prior=tame)
    return sampler, series.simulations(declare(sampler), 2400 if name in SLOW_TO_SCORE else 5000)


@pytest.mark.parametrize(
    ("order", "name"),
    [
        (None, "error bars"),
        (None, "poisson"),
        (None, "proportional, autocorrelated"),
        (None, "proportional, outliers"),
        (1, "negative-binomial"),
        (2, "varying, autocorrelated"),
        (3, "error bars, outliers, autocorrelated"),
        (3, "poisson"),
        (None, "binomial"),
        (None, "tweedie"),
    ],
)
@pytest.mark.slow
def test_the_joint_distribution_is_kept(order, name):
    assert series.sampler_p_value(*simulated(order, name)) > joint.LEVEL


@pytest.mark.parametrize(
    ("order", "name"),
    [
        (None, "proportional, outliers"),
        (3, "error bars, outliers, autocorrelated"),
    ],
)
@pytest.mark.slow
def test_it_is_kept_with_censored_values(order, name):
    assert series.sampler_p_value(*simulated(order, name), censor=True) > joint.LEVEL


@pytest.mark.parametrize(
    ("name", "bug"),
    [
        ("poisson", lambda: {"edit": ("remainder(found, signal, first, end) - before", "0.0")}),
        (
            "error bars",
            lambda: {
                "update_given_chain": joint.recompiled(
                    prior.update_given_chain, ("proposed - current", "0.5 * (proposed - current)")
                )
            },
        ),
    ],
)
@pytest.mark.slow
def test_a_planted_bug_is_caught(monkeypatch, name, bug):
    broken = joint.recompiled(sweep.update_signal, **bug())
    monkeypatch.setattr(sweep, "advance", joint.recompiled(sweep.advance, update_signal=broken))
    assert series.sampler_p_value(*simulated(None, name)) < joint.LEVEL
    if name == "poisson":  # the same correction serves censored values
        assert series.sampler_p_value(*simulated(None, "error bars"), censor=True) < joint.LEVEL


def prior_kept_by(edit_all, rng, size=24, count=1500):
    """The least p-value of a drift in μ or φ, drawn from the prior and moved with no likelihood."""
    given = simulated(None, "error bars")[0].prior
    means = rng.normal(given.centre[0], given.sd[0], count)
    phis = rng.beta(*given.persistence[0], count)
    move = numba.njit(lambda given, state, new, rng: edit_all(given, state, 0, new, rng))
    changes, new = [], np.empty(size)
    for mean, phi in zip(means, phis, strict=True):
        steps = np.log(rng.standard_cauchy(size) ** 2)
        steps[0] /= np.sqrt(1 - phi**2)
        h = mean + signal.lfilter([1], [1, -phi], steps)
        state = prior.State(h[None].copy(), np.r_[mean], np.r_[phi], np.zeros(2), np.zeros((1, 3)))
        for _ in range(20):
            new_mean, new_phi, gain = move(given, state, new, rng)
            if gain > -rng.exponential():
                state.mean[0], state.persistence[0], state.log_variance[0] = new_mean, new_phi, new
        changes.append([state.mean[0] - mean, state.persistence[0] - phi])
    return stats.ttest_1samp(changes, 0).pvalue.min()


@pytest.mark.slow
def test_a_move_that_holds_loud_intervals_keeps_the_prior(rng):
    assert prior_kept_by(proposals.edit_all, rng) > joint.LEVEL
    unweighed = joint.recompiled(proposals.edit_all, ("gain += log((1.0 + odds)", "_ = log((1.0)"))
    assert prior_kept_by(unweighed, rng) < joint.LEVEL


@pytest.mark.parametrize("order", [None, 3])
def test_no_chain_leaves_a_fast_oscillation_to_the_noise(rng, order):
    t = np.arange(256) / 256
    f = 2 * np.sin(3 * t) + 8 * np.exp(-0.5 * ((t - 0.6) / 0.05) ** 2) * np.sin(200 * t)
    options = {"chains": 12, "tune": 30, "draws": 20, "seed": 1, "check": False}
    draws = bl.fit(f + rng.normal(size=256), bl.Trend(order, sweeps=2), **options).posterior["f"]
    assert np.square(draws.mean("draw") - f).mean("position").max() < 0.5


@pytest.mark.parametrize("order", [None, 1, 2, 3])
def test_draws_given_the_variances_match_dense_algebra(rng, order):
    """The signal is linear in the standard normal `start` and `shock`."""
    sampler = simulated(order, "error bars, outliers, autocorrelated")[0]
    walker = sampler.start(rng)
    walker.noise.state.outlying[:] = 0
    point, columns = sampler.point_of(walker, rng), []
    for unit in np.eye(point["start"].size + point["shock"].size):
        start, shock = np.split(unit, [point["start"].size])
        sampler.move_to(
            point | {"start": start, "shock": shock.reshape(point["shock"].shape)}, walker
        )
        columns.append(sampler.signal(walker).copy())
    covariance = np.array(columns).T @ np.array(columns)
    found, cell = new_likelihood(*walker.noise[:2]), walker.noise.series.cell
    refresh(found, walker.noise.anchor, rng)
    root = (np.eye(cell.size) - np.diag(found.carry[1:], -1)) / np.sqrt(found.variance)[:, None]
    gain = covariance[:, cell] @ np.linalg.inv(
        covariance[np.ix_(cell, cell)] + np.linalg.inv(root.T @ root)
    )
    mean, variance = gain @ found.value, np.diag(covariance - gain @ covariance[cell])

    nodes, draws = sampler.nodes, []
    shock = sampler.prior.unit * np.exp(walker.own.log_variance.clip(prior.QUIETEST))
    chain = sweep.Chain(*nodes[:2], shock, *sampler.prior[:2], nodes.first, *found[3:], True)
    for _ in range(4000):
        sweep.update_window(
            chain,
            sampler.prior,
            walker.own,
            walker.noise.signal,
            0,
            14,
            0,
            sweep.new_space(14),
            rng,
        )
        draws.append(sampler.signal(walker).copy())
    assert np.abs((np.mean(draws, 0) - mean) / np.sqrt(variance / 4000)).max() < 4.5
    assert_allclose(np.var(draws, 0), variance, rtol=4.5 * np.sqrt(2 / 4000))


@pytest.mark.parametrize("order", [1, 2, 3])
def test_on_a_grid_the_shocks_are_the_differences(rng, order):
    y = rng.normal(size=12)
    sampler = bl.Trend(order)._sampler(declared.observe(y, 1.0))
    sampler.update(walker := sampler.start(rng), 3, rng)
    point, model = sampler.point_of(walker, rng), bl.Trend(order).build(y, sigma=1)
    f = pm.draw(pm.do(model, point)["f"], mode="FAST_COMPILE")
    assert_allclose(f, sampler.data.in_data_units(sampler.signal(walker)), atol=1e-9)
    shocks = point["shock"] * np.exp(point["h"].clip(prior.QUIETEST) / 2) / 12 ** (order - 0.5)
    assert_allclose(np.diff(f, order), shocks[0, : 12 - order], atol=1e-9)


def test_the_declared_chain_has_the_density_of_the_kernel():
    def density(h):
        return pm.logp(LogVariance.dist(np.full(len(h), -1.0), 0.6), h).eval(mode="FAST_COMPILE")

    h, other = np.array([2.0, -3, 0.5]), np.array([0.0, 4, -9])
    kernel = joint.recompiled(prior.log_steps)
    assert density(h) - density(other) == pytest.approx(
        kernel(h, -1.0, 0.6, 0, 3) - kernel(other, -1.0, 0.6, 0, 3)
    )
    grid = np.linspace(-80, 80, 801)[:, None]
    values = pm.logp(LogVariance.dist(np.full((801, 1), -1.0), np.full(801, 0.6)), grid).eval(
        mode="FAST_COMPILE"
    )
    assert integrate.trapezoid(np.exp(values), grid[:, 0]) == pytest.approx(1)


def test_uneven_positions_need_no_grid(rng):
    x = np.r_[np.linspace(0, 1, 150), 300 + np.geomspace(1e-3, 1, 150)]
    f = np.sin(6 * np.pi * x)
    fit = bl.fit(f + 0.1 * rng.normal(size=300), "trend", x=x, draws=150, chains=2, seed=1)
    assert_allclose(fit.grid["x"], x)
    assert np.std(fit.estimate["mean"] - f) < 0.05


def test_a_huge_jump_costs_no_digits(rng):
    f = np.repeat([0, 1e9], 60)
    assert np.abs(bl.denoise(f + rng.normal(size=120), "trend", seed=1) - f).max() < 1


@pytest.mark.parametrize("order", [0, 4, 1.5, "two"])
def test_a_wrong_order_is_refused(order):
    with pytest.raises(ValueError, match="order must be"):
        bl.Trend(order)
