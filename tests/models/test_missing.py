from dataclasses import replace

import declared
import joint
import numpy as np
import pandas as pd
import priors
import pymc as pm
import pytest
import trees
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import bayeslet as bl
from bayeslet.models.core.frame import Frame
from bayeslet.models.core.observations import Observations
from bayeslet.models.core.sampler import Sampler
from bayeslet.models.warp import variants

WEIGHT = np.array([1, 0, 1, 0.5, 1, 1, 0, 1])
SAMPLED = [
    (
        bl.Caravan("db2", 3, sweeps=8, a_prior=(6, 2), tau_gl_prior=(6, 2), lambda0_prior=(3, 1)),
        priors.caravan,
    ),
    (bl.ComplexMixture(levels=3, sweeps=8), priors.complex_mixture),
    (bl.SpikeSlab("db2", 3, sweeps=8, tau_prior=(3, 20), eta_prior=(1, 3)), priors.spike_slab),
]
every_sampler = pytest.mark.parametrize(
    ("options", "simulate"), SAMPLED, ids=lambda x: getattr(x, "name", "")
)


def p_value(options, simulate):
    """The scaling coefficient's prior is flat, so the statistics must not depend on its value."""
    template = options._sampler(
        Frame.of(options, Observations(np.zeros(8), 0, 1, True, False, WEIGHT))
    )
    basis, gaps = template.frame.basis, WEIGHT < 1

    def replicate(rng, moved):
        point, coefficients, sigma = simulate(template, rng)
        names = [name for name in point if np.size(point[name]) <= 3]
        f = basis.synthesise(coefficients[None], np.zeros((1, 1)))[0]
        y = np.where(WEIGHT > 0, f.real + sigma * rng.normal(size=8) / np.sqrt(WEIGHT.clip(0.1)), 0)
        point["y_unobserved"] = f.real[gaps] + sigma * rng.normal(size=3) / np.sqrt(
            1 - WEIGHT[gaps]
        )
        if np.iscomplexobj(f):
            point["y_imaginary"] = f.imag + sigma * rng.normal(size=8)
        frame, signal = Frame(replace(template.frame.data, standardised=y), basis), f.real
        if moved:
            coefficients = replace(template, frame=frame).advance(point, rng).coefficients
            signal = frame.signal(coefficients, point["scaling_error"][None])
        found = priors.statistics(names, point, coefficients, coefficients + 1)
        found |= {
            "gap": signal[1] - y[0],
            "partial": signal[3] - y[3],
            "fit": np.square(signal - y)[~gaps].sum(),
        }
        return found | {"imputed": (point["y_unobserved"] - signal[gaps]) @ [1, 1, 0]}

    direct, moved = priors.two_samples(replicate, 2500)
    return joint.smallest_p_value(
        *({k: np.round(v, 9) for k, v in side.items()} for side in (direct, moved))
    )


@every_sampler
@pytest.mark.slow
def test_imputation_keeps_the_joint_distribution(options, simulate):
    assert p_value(options, simulate) > joint.LEVEL


@pytest.mark.slow
def test_imputation_without_noise_fails_the_joint_test(monkeypatch):
    def impute(self, point, change, rng):
        point["y_unobserved"] = (self.frame.values + change)[self.frame.gaps]

    monkeypatch.setattr(Sampler, "_impute", impute)
    assert p_value(*SAMPLED[0]) < joint.LEVEL


@every_sampler
def test_the_declared_model_imputes_too(rng, options, simulate):
    y = np.where(WEIGHT, 2 * rng.normal(size=8), np.nan)
    sampler, model = (
        declared.sampler_of(options, y, 1),
        options.build(y, sigma=1, boundary="periodic"),
    )
    point = sampler.start(rng)
    draw = sampler.advance(point, rng)
    change = sampler.frame.change(draw.coefficients[None], point["scaling_error"][None])[0]
    f, seen = sampler.frame.values + change.real, WEIGHT > 0
    expected = stats.norm.logpdf(
        [*(sampler.frame.values - f)[seen], *(point["y_unobserved"] - f[~seen])]
    ).sum()
    expected += (
        stats.norm.logpdf(point["y_imaginary"], change.imag).sum() if "y_imaginary" in point else 0
    )
    terms = [rv for rv in model.basic_RVs if rv.name.startswith("y")]
    logp = model.compile_fn(
        model.logp(terms), inputs=model.value_vars, on_unused_input="ignore", mode="FAST_COMPILE"
    )
    assert logp(declared.values(model, point)) == pytest.approx(expected)
    trace = pm.sample(5, tune=0, chains=1, model=model, quiet=True, var_names=["y_unobserved"])
    assert trace.posterior["y_unobserved"].std("draw").min() > 0


def test_imputation_in_an_exact_model_matches_enumeration(monkeypatch):
    monkeypatch.setattr(variants, "is_weighable", lambda model: False)
    y, seen = np.array([0.3, np.nan, 3.1, 2.2]), [0, 2, 3]
    listed = trees.configurations((4,), (trees.root(4, 0, True),), ([8, 4], [0.8, 0.4], [0.2, 0.2]))
    weights, means, squares = [], [], []
    for chance, slabs in listed:
        prior = sum((tau * np.outer(v, v) for v, tau in slabs), np.full((4, 4), 1e6))
        total = prior[np.ix_(seen, seen)] + np.eye(3)
        gain = prior[:, seen] @ np.linalg.inv(total)
        weights.append(chance * stats.multivariate_normal.pdf(y[seen], cov=total))
        means.append(gain @ y[seen])
        squares.append(np.diag(prior - gain @ prior[seen]) + means[-1] ** 2)
    fit = bl.fit(y, bl.Warp(1, 8, 1, 0.8, 0.2, 0), sigma=1, draws=500, seed=1)
    draws = fit.posterior["f"].values.reshape(-1, 4)
    for found, exact in ((draws, means), (draws**2, squares)):
        assert (
            np.abs((found.mean(axis=0) - np.average(exact, 0, weights)) / stats.sem(found)).max()
            < 4.5
        )
    assert_allclose(
        fit.estimate["mean"], np.average(means, 0, weights), atol=4 * 1.3 / np.sqrt(200)
    )
    assert fit.inference == "mcmc"


@pytest.mark.parametrize(
    "model",
    [
        bl.Caravan(sweeps=4),
        bl.ComplexMixture(sweeps=4),
        bl.SpikeSlab(sweeps=4),
        bl.Warp(),
        bl.Crp(),
        bl.EBayes(),
    ],
    ids=lambda model: model.name,
)
def test_bands_cover_missing_points_and_widen_in_a_gap(rng, model):
    f = 5 * bl.datasets.donoho_johnstone("heavisine", 256)
    missing = rng.random(256) < 0.3
    missing[110:134] = True
    y = np.ma.array(f + rng.normal(size=256), mask=missing)
    band = bl.fit(y, model, draws=200, tune=50, chains=2, seed=1).estimate
    assert ((band["lower"] < f) & (f < band["upper"]))[missing].mean() > 0.85
    assert band["sd"][116:128].mean() > 1.5 * band["sd"].median()


def test_positions_may_be_unsorted_dates_with_gaps(rng):
    y, kept = (
        np.sin(np.arange(90) / 9) + 0.1 * rng.normal(size=90),
        rng.permutation(np.r_[0:40, 46:90]),
    )
    days = pd.date_range("2021-03-01", periods=90)
    fit = bl.fit(y[kept], "self-consistent", x=days[kept])
    on_grid = bl.denoise(np.where(np.isin(np.arange(90), kept), y, np.nan), "self-consistent")
    assert_allclose(fit.estimate["mean"], on_grid[kept])
    assert_allclose(fit.grid["mean"], on_grid)
    assert_array_equal(fit.grid["x"], days)
    assert_array_equal(fit.estimate["x"], days[kept])


def test_months_are_a_regular_grid(rng):
    y = rng.normal(size=60).cumsum()
    months = pd.date_range("2001", periods=60, freq="MS").date
    assert_allclose(bl.denoise(y, "warp", x=months), bl.denoise(y, "warp"))


def test_repeats_get_their_full_weight():
    """With a prior that forces a constant, the posterior is that of the mean of all samples."""
    x, y = np.array([0, 0, 0, 0, 1, 2, 3, 3]), np.array([1, 2, 3, 2, 10, -4, 6, 8.0])
    fit = bl.fit(
        y, bl.SpikeSlab("haar", 2, eta=1), x=x, sigma=2, boundary="periodic", draws=500, seed=1
    )
    assert_allclose(fit.estimate["mean"], y.mean(), atol=4 * 2 / np.sqrt(8 * 2000))
    assert_allclose(fit.estimate["sd"], 2 / np.sqrt(8), rtol=0.07)
    assert fit.constant_data["sigma"] == pytest.approx(2)


def test_scattered_positions_give_the_curve(rng):
    x = rng.uniform(0, 6, 300)
    assert (
        np.std(bl.denoise(np.sin(x) + 0.3 * rng.normal(size=300), "threshold", x=x) - np.sin(x))
        < 0.13
    )


@pytest.mark.parametrize(
    ("y", "x", "message"),
    [
        ([np.nan] * 9, None, "all values are missing"),
        ([1, np.nan, np.nan, 4], None, "only 2 positions"),
        ([1, 2, 3, 5], [1, 1, 1, 1], "only one position"),
        ([1, 2, 3, 5], [1, 2, np.nan, 4], "index 2"),
        ([1, 2, 3, 5], [1, 2, 3], "x has shape"),
        ([1, 2, 3, 5], list("abcd"), "numbers or dates"),
    ],
)
def test_too_little_is_a_clear_error(y, x, message):
    with pytest.raises(ValueError, match=message):
        bl.denoise(y, "warp", x=x)
