"""The structural model against a dense covariance, statsmodels, quadrature and its own prior."""

from dataclasses import replace
from functools import cache

import arviz as az
import joint
import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
import series
from numpy.testing import assert_allclose
from scipy import stats
from scipy.special import logsumexp

import bayeslet as bl
from bayeslet.kernels.structural.filter import Track, gains_of, log_evidence
from bayeslet.kernels.structural.moves import moved
from bayeslet.kernels.structural.smoother import smooth
from bayeslet.models.core.season import Season
from bayeslet.models.structural import sampler as sampling
from bayeslet.models.structural.guide import guide_from
from bayeslet.models.structural.op import StructuralLogDensity
from bayeslet.models.structural.population import learn
from bayeslet.models.structural.prior import Normal, Prior, natural

SEASON = Season((4.0, 7.3), (2, 2))


def covariances(prior, point, t):
    """Of the trend, and of each period's season, at times from 0."""
    s, earlier, lag = prior.systems(point[None]), np.minimum.outer(t, t), abs(t[:, None] - t)
    rate = s.slope_decay[0]
    ends = np.exp(-rate * t)
    integral = 2 * rate * earlier + ends[:, None] + ends - np.exp(-rate * lag) - 1
    cycle = s.cycle * np.exp(-s.cycle_decay * lag) * np.cos(2 * np.pi * s.frequency * lag)
    found = [s.spread + s.level * earlier + s.slope / rate**2 * integral + cycle]
    design, owner = prior.season.design(t), prior.season.columns.owner
    for period in range(len(prior.season.periods)):
        own = design * (owner == period)
        found.append((own * s.start.T) @ own.T + (own * s.drift.T) @ own.T * earlier)
    return np.array(found)


def plain_track(y, season=Season()):  # noqa: B008
    t, zeros = np.arange(float(y.size)), np.zeros(y.size)
    return Track(np.diff(t, prepend=0), season.design(t), y, zeros, zeros + 1, zeros)


@pytest.fixture
def uneven(rng):
    """A repeat, two gaps, correlated errors and some white noise on top; with the dense algebra."""
    t = np.append(0, np.sort(rng.uniform(0, 40, 39)))
    t[5] = t[4]
    y, (carry, variance, extra) = 3 * rng.normal(size=40), rng.uniform(0.2, 0.8, (3, 40))
    carry[0] = 0
    y[[11, 39]] = np.nan
    track = Track(np.diff(t, prepend=0), SEASON.design(t), y, carry, variance, extra)
    prior = Prior(SEASON, 5.0, noise=True)
    memory = np.linalg.inv(np.eye(40) - np.diag(carry[1:], -1))

    def dense(point):
        parts = covariances(prior, point, t)
        noise = np.exp(point[-1]) * (memory * variance) @ memory.T + np.diag(extra)
        seen = ~np.isnan(y)
        return parts, (parts.sum(axis=0) + noise)[np.ix_(seen, seen)], seen

    return prior, track, dense


def test_the_evidence_is_that_of_the_dense_covariance(uneven, rng):
    prior, track, dense = uneven
    points = prior.draw(11, rng)
    expected = []
    for point in points:
        _, total, seen = dense(point)
        expected.append(stats.multivariate_normal(cov=total).logpdf(track.value[seen]))
    assert_allclose(log_evidence(track, prior.systems(points)), expected, rtol=1e-7)


def test_with_heavy_tails_the_evidence_is_that_of_t_surprises_under_dense_conditioning(rng):
    y, prior = rng.standard_t(2, 30).cumsum(), Prior(SEASON, 5.0, noise=True, freedom=4.0)
    points, expected = prior.draw(3, rng), np.zeros(3)
    for row, point in enumerate(points):
        total, noise = covariances(prior, point, np.arange(30.0)).sum(axis=0), np.exp(point[-1])
        for t in range(30):
            weights = np.linalg.solve(total[:t, :t], total[:t, t])
            sd = np.sqrt(total[t, t] + noise - weights @ total[:t, t])
            surprise = y[t] - weights @ y[:t]
            expected[row] += stats.t.logpdf(surprise, 4, scale=sd)
            total[t, t] += noise * (4 + (surprise / sd) ** 2) / 5
    assert_allclose(
        log_evidence(plain_track(y, SEASON), prior.systems(points)), expected, rtol=1e-7
    )


def test_each_part_is_drawn_from_its_dense_posterior(uneven, rng):
    prior, track, dense = uneven
    point = prior.moments[0]
    parts, total, seen = dense(point)
    gain = parts[:, :, seen] @ np.linalg.inv(total)
    mean = gain @ track.value[seen]
    variance = (parts - gain @ parts[:, seen]).diagonal(0, 1, 2)

    system = prior.systems(point[None])
    given = track, system, gains_of(track, system), SEASON.columns.owner
    assert_allclose(smooth(*given, False, rng).parts, mean, atol=1e-8)
    draws = np.array([smooth(*given, True, rng).parts for _ in range(4000)])
    assert np.abs((draws.mean(axis=0) - mean) / np.sqrt(variance / 4000)).max() < 4.5
    assert_allclose(draws.var(axis=0), variance, rtol=4.5 * np.sqrt(2 / 4000))


def test_the_evidence_is_that_of_statsmodels():
    """Its model has a step of one and no damping, so ours is given a slope that never changes."""
    from statsmodels.tsa.statespace.structural import UnobservedComponents

    y = np.log(bl.datasets.air_passengers().to_numpy()) - 5
    y[[20, 21, 77]] = np.nan
    season = Season((12.0,), (3,))
    system = Prior(season, 2.0, noise=True).systems(np.zeros((1, 11)))
    chosen = {"noise": 2e-3, "level": 5e-4, "slope": 1e-3, "slope_decay": 1e-13, "cycle": 4e-3}
    chosen |= {"cycle_decay": -np.log(0.8), "frequency": 1 / 30}
    system = system._replace(**{name: np.array([value]) for name, value in chosen.items()})
    system = system._replace(start=np.full((6, 1), 0.1), drift=np.full((6, 1), 1e-5))

    theirs = UnobservedComponents(
        y,
        "local linear deterministic trend",
        freq_seasonal=[{"period": 12, "harmonics": 3}],
        cycle=True,
        stochastic_cycle=True,
        damped_cycle=True,
    )
    theirs.ssm.initialize_known(np.zeros(10), np.diag([4, 1e-3, *[0.1] * 6, 4e-3, 4e-3]))
    theirs.ssm.loglikelihood_burn = 0
    expected = theirs.loglike([2e-3, 5e-4, 1e-5, 4e-3 * (1 - 0.8**2), 2 * np.pi / 30, 0.8])
    assert log_evidence(plain_track(y, season), system)[0] == pytest.approx(expected, abs=1e-5)


def test_the_ops_gradients_are_those_of_the_dense_density(uneven):
    prior, track, dense = uneven
    point, values = pt.dvector(), pt.dvector()
    density = StructuralLogDensity(prior, track)(point, values)[0]
    gradients = pytensor.function([point, values], pt.grad(density, [point, values]))
    at = prior.moments[0]
    by_point, by_value = gradients(at, track.value)

    _, total, seen = dense(at)
    pull = np.linalg.solve(total, track.value[seen])
    assert_allclose(by_value[seen], -pull, atol=1e-8)
    changes = [
        (dense(at + step)[1] - dense(at - step)[1]) / 2e-6 for step in 1e-6 * np.eye(at.size)
    ]
    expected = [0.5 * np.sum((np.outer(pull, pull) - np.linalg.inv(total)) * c) for c in changes]
    assert_allclose(by_point, expected, atol=1e-5)


def test_a_population_estimates_the_evidence(rng):
    """Against the plain mean of the likelihood over the prior, which so few values allow."""
    y, prior = rng.normal(size=12).cumsum(), Prior(Season(), 10.0, noise=True)
    track = plain_track(y)
    likelihoods = log_evidence(track, prior.systems(prior.draw(40_000, rng)))
    found = np.exp([learn(prior, track, 64, rng).log_evidence for _ in range(40)])
    expected = np.exp(logsumexp(likelihoods)) / likelihoods.size
    assert abs(found.mean() - expected) < 4 * stats.sem(found)


@cache
def simulated(name):
    """Signals from the dense covariance, under priors of which the data say something."""
    rng, data = np.random.default_rng(1), series.observations(bl.Structural(), name, SEASON)
    sampler = bl.Structural().sampler(data)
    prior = replace(sampler.prior, spread=1.0)
    lower = {
        key: Normal(-1.5 if "_sd" in key else centre, 0.6)
        for key, (centre, _) in prior.laws.items()
    }
    vars(prior)["laws"] = lower
    sampler = replace(sampler, prior=prior, guide=guide_from([prior.draw(60, rng) + 0.3], rng))

    signal = pt.dvector()
    noise = series.noise_model(replace(data, season=Season()), signal)
    variables = [*noise.free_RVs, noise["y"]]
    draw, points = pm.compile([signal], variables, random_seed=1, mode="FAST_COMPILE"), []
    for point in prior.draw(2400, rng):
        roots = np.linalg.cholesky(covariances(prior, point, data.times) + 1e-9 * np.eye(15))
        parts = (roots @ rng.normal(size=(3, 15, 1)))[..., 0]
        found = {key: natural(key, point[prior.places[key]], data.sigma) for key in prior.laws}
        drawn = zip(variables, draw(parts.sum(axis=0)), strict=True)
        points.append(found | {"parts": parts} | {v.name: np.array(d) for v, d in drawn})
    return sampler, points


@pytest.mark.parametrize(
    "name",
    [
        "white",
        "poisson",
        "binomial",
        "proportional, outliers",
        "error bars, outliers, autocorrelated",
    ],
)
@pytest.mark.slow
def test_the_joint_distribution_is_kept(name):
    assert series.sampler_p_value(*simulated(name), sweeps=3) > joint.LEVEL


@pytest.mark.slow
def test_planted_bugs_are_caught(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(sampling, "moved", joint.recompiled(moved, ("0.0 if nearby", "0.0 if True")))
        assert series.sampler_p_value(*simulated("white"), sweeps=3) < joint.LEVEL
    monkeypatch.setattr(sampling, "whole_remainder", lambda working, signal: 0.0)
    assert series.sampler_p_value(*simulated("poisson"), sweeps=3) < joint.LEVEL


@pytest.fixture(scope="module")
def quarterly():
    rng = np.random.default_rng(4)
    y = 0.4 * rng.normal(size=48).cumsum() + np.tile([2, -1, 0, -1], 12) + 0.5 * rng.normal(size=48)
    return y, bl.fit(y, bl.Structural("values"), period=4, draws=300, seed=1)


@pytest.mark.slow
def test_nuts_on_the_built_model_agrees_with_the_sampler(quarterly):
    y, fit = quarterly
    with bl.Structural().build(y, period=4):
        trace = pm.sample(100, tune=60, chains=1, cores=1, random_seed=1, progressbar=False)
    for name in ("sigma", "level_sd", "f"):
        ours, theirs = fit.posterior[name], trace.posterior[name]
        errors = (az.mcse(each.to_dataset())[name].values for each in (ours, theirs))
        gap = ours.mean(("chain", "draw")).values - theirs.mean(("chain", "draw")).values
        assert np.abs(gap / np.hypot(*errors)).max() < 4.5


def test_the_marginal_likelihood_is_the_density_of_the_contrasts(quarterly, rng):
    y, model = quarterly[0], bl.Structural()
    with pm.Model() as built:
        model.marginal_likelihood("y", y, 0.5, mean=0.1 * np.arange(48), period=4)
    point = built.initial_point()
    prior = Prior(Season((4.0,), (2,)), 0.0)
    covariance = covariances(prior, prior.moments[0], np.arange(48.0)).sum(axis=0) + np.eye(48)
    contrasts = np.linalg.svd(np.ones((1, 48)))[2][1:]
    law = stats.multivariate_normal(cov=0.25 * contrasts @ covariance @ contrasts.T)
    found = built.compile_logp(built["y"], mode="FAST_COMPILE")(point)
    assert found == pytest.approx(law.logpdf(contrasts @ (y - 0.1 * np.arange(48))), abs=1e-3)


def test_on_logs_f_is_the_mean_and_not_the_median(rng):
    mean = 10 * np.exp(np.sin(np.arange(400) / 80))
    y = mean * rng.lognormal(-(0.7**2) / 2, 0.7, 400)
    fit = bl.fit(y, "structural", draws=100, chains=2, seed=1, log_likelihood=True)
    assert fit.attrs["scale"] == "logs"
    assert float((fit.estimate["mean"] / mean).mean()) == pytest.approx(1, abs=4 * 0.8 / 20)
    f, sd = fit.posterior["f"].values, fit.posterior["sigma"].values[..., None]
    lift = np.log1p(float((fit.noise["sd"] / fit.estimate["mean"]).mean()) ** 2) / 2
    assert lift == pytest.approx((sd**2).mean() / 2, rel=0.02)
    density = stats.lognorm(sd, scale=f * np.exp(-lift)).logpdf(y)
    assert_allclose(fit.log_likelihood["y"], density, atol=0.01)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda y: bl.fit(y, bl.Structural("logs")), "needs positive values, but index 1"),
        (lambda y: bl.fit(y + 9, bl.Structural("logs"), sigma=1), "takes no sigma"),
        (lambda y: bl.Structural().build(y, noise="outliers"), "noise='outliers' does not allow"),
        (lambda y: bl.fit(y.reshape(6, 8), "structural"), "one-dimensional signals"),
        (lambda y: bl.Structural("log"), "scale must be one of"),
    ],
)
def test_what_it_cannot_do_is_named(call, cause):
    with pytest.raises(ValueError, match=cause):
        call(np.tile([1.0, -1.0, 2.0, 0.5], 12) + np.arange(48) % 5 / 10)
