"""Shares, amounts and bounds: the kernels, the laws and the PyMC models against SciPy."""

import numpy as np
import pytensor.tensor as pt
import pytest
import series
from numpy.testing import assert_allclose
from scipy import special, stats

import bayeslet as bl
from bayeslet.kernels.likelihood.update import Noise, log_density
from bayeslet.models.noise.laws import law_of
from bayeslet.models.noise.linked_laws import Shares, Tweedie
from bayeslet.models.noise.request import checked_request
from bayeslet.models.noise.structured import Samples

SIDES = np.array([0, 1, -1, 0, 0, 1, 0, -1, 0, 1, -1, 0, 0, -1, 0, 0])


def samples(y, scale=None):
    return Samples((), np.asarray(y, float), np.arange(len(y)), np.arange(len(y)), scale)


def by_every_term(y, f, dispersion, power):
    """Tweedie's log density and cdf, summed over each number of amounts."""
    number, mean = np.arange(1, 30_000)[:, None], f ** (2 - power) / dispersion / (2 - power)
    amounts = stats.gamma(
        number * (2 - power) / (power - 1), scale=dispersion * (power - 1) * f ** (power - 1)
    )
    chances = stats.poisson.logpmf(number, mean)
    density = special.logsumexp(chances + amounts.logpdf(np.where(y > 0, y, 1)), axis=0)
    return np.where(y > 0, density, -mean), np.exp(-mean) + (np.exp(chances) * amounts.cdf(y)).sum(
        0
    )


@pytest.mark.parametrize("power", [1.1, 1.5, 1.9])
@pytest.mark.parametrize("dispersion", [0.002, 0.05, 1, 20])
def test_tweedies_law(rng, dispersion, power):
    f = np.array([0.02, 0.5, 2, 2, 2, 9])
    y = np.maximum(f + np.sqrt(dispersion * f**power) * np.array([1, -1, 0.1, -2, 5, 1]), 0)
    law, (density, cdf) = (
        Tweedie(samples(y), dispersion, power),
        by_every_term(y, f, dispersion, power),
    )
    assert_allclose(law.log_density(f[None])[0], density, atol=1e-7)
    assert_allclose(law.below(f[None], y)[0], cdf, atol=1e-7)
    drawn = law.simulate(np.tile(f, (4000, 1)), rng)
    assert (abs((drawn <= y).mean(axis=0) - cdf) < 4 * np.sqrt(cdf * (1 - cdf) / 4000) + 1e-3).all()


@pytest.mark.parametrize("dispersion", [1e-6, 0.01, 0.4])
def test_the_beta_binomials_cdf(dispersion):
    y, trials = np.array([[0, 1, 3, 7, 150, 9990, 480], [1, 1, 7, 7, 10**4, 10**4, 1000]])
    f, size = np.array([0.3, 0.3, 0.6, 0.9, 0.016, 0.999, 0.5]), 1 / dispersion - 1
    found = Shares(samples(y, 1.0 * trials), dispersion).below(f[None], 1.0 * y)[0]
    expected = stats.betabinom.cdf(y, trials, size * f, size * (1 - f))
    assert_allclose(found[:-1], expected[:-1], atol=1e-7)
    assert found[-1] == pytest.approx(expected[-1], abs=1e-3)  # as if continuous


def observed(name):
    if name != "censored":
        return series.observations(bl.Trend(), name)
    request = checked_request(series.Y, "proportional", censored=SIDES)
    return bl.Trend().prepare(series.Y, request, "reflect")


def by_scipy(name, noise, f, found):
    y, scale = noise.samples.y, noise.samples.scale
    if name == "binomial":
        size = 1 / found["dispersion"] - 1
        return stats.betabinom.logpmf(y, scale, size * f, size * (1 - f))
    if name == "gamma":
        return stats.gamma.logpdf(y, 1 / found["dispersion"], scale=found["dispersion"] * f)
    if name == "tweedie":
        return by_every_term(y, f, found["dispersion"], found["noise_p"])[0]
    law = stats.norm(f, np.sqrt(found["noise_a"] + found["noise_b"] * abs(f) ** found["noise_p"]))
    return np.choose(SIDES + 1, [law.logcdf(y), law.logpdf(y), law.logsf(y)])


@pytest.mark.parametrize("name", ["binomial", "gamma", "tweedie", "censored"])
def test_the_kernel_the_law_and_pymc_have_one_likelihood(rng, name):
    data = observed(name)
    noise, seen, totals = data.structured, data.structured.observed, []
    state = noise.start(rng)
    found = noise.record(state)
    for signal in rng.normal(size=(2, data.standardised.size)):
        f = data.in_data_units(signal)[noise.samples.cell]
        expected = by_scipy(name, noise, f, found)[seen]
        law = law_of(noise, {k: np.array([v]) for k, v in found.items()}, f[None])
        assert_allclose(law.log_density(f[None])[0, seen], expected)
        own = log_density(Noise(noise.series, state, None, signal[noise.series.cell]))
        totals.append(own - expected.sum())
    assert totals[0] == pytest.approx(totals[1])  # the kernel leaves out a constant

    model = series.noise_model(data, pt.constant(signal))
    (logp,) = model.logp([model["y"]], sum=False)
    inputs, point = model.value_vars, {}
    for key, value in noise.variables(state).items():
        transform = model.rvs_to_transforms[model[key]]
        point[model.rvs_to_values[model[key]].name] = transform.forward(value).eval(
            mode="FAST_COMPILE"
        )
    assert_allclose(
        model.compile_fn(logp, inputs=inputs, mode="FAST_COMPILE")(point), expected, 1e-6
    )


def test_the_declared_model_holds_each_correlated_value_beyond_its_bound():
    request = checked_request(series.Y, "autocorrelated", series.SD, censored=SIDES)
    data, seen = bl.Trend().prepare(series.Y, request, "reflect"), ~np.isnan(series.Y)
    model, index = series.noise_model(data, pt.zeros(16)), np.flatnonzero(seen)
    point = {"noise_persistence_logodds__": np.log(4), "censored_beyond_log__": np.zeros(7)}
    found = model.compile_fn(model.logp([model["y"]]), inputs=model.value_vars, mode="FAST_COMPILE")
    covariance = np.outer(series.SD[seen], series.SD[seen]) * 0.6 ** abs(index[:, None] - index)
    law = stats.multivariate_normal(np.full(15, data.centre), covariance)
    assert found(point) == pytest.approx(law.logpdf((series.Y + data.sigma * SIDES)[seen]))


def test_a_long_dry_season_does_not_shrink_the_unit_of_noise(rng):
    y = np.append(np.zeros(280), rng.exponential(1, 80) * (rng.random(80) < 0.6))
    assert bl.Trend().prepare(y, checked_request(y, "tweedie"), "reflect").sigma > 1
