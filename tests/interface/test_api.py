import subprocess
import sys
from dataclasses import replace

import arviz as az
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import bayeslet as bl
from bayeslet.models.core.model import Run
from bayeslet.models.core.observations import observe

QUICK = [
    bl.Caravan(sweeps=1),
    bl.Caravan(transform="modwt", sweeps=1),
    bl.ComplexMixture(sweeps=2),
    bl.SpikeSlab(sweeps=2, shifts=1),
    bl.Warp(),
    bl.EBayes(),
]
every_model = pytest.mark.parametrize("model", QUICK, ids=lambda model: model.name)


@pytest.fixture
def y(rng):
    return bl.datasets.donoho_johnstone("heavisine", 100) + 0.2 * rng.normal(size=100)


@every_model
def test_result_layout(model, y):
    extras = {"log_likelihood": True, "posterior_predictive": True}
    fit = bl.fit(y, model, draws=500, chains=2, probability=0.8, seed=5, **extras)
    f, estimate = fit.posterior["f"], fit.estimate
    sigma = fit.posterior.get("sigma", fit.constant_data.get("sigma")).values[..., None]
    assert f.dims == ("chain", "draw", "position")
    assert (fit.attrs["model"], fit.attrs["seed"]) == (model.name, 5)
    assert_array_equal(fit.observed_data["y"], y)
    own = "posterior_" * ("posterior_lower" in estimate)
    assert abs((f.mean(["chain", "draw"]) - estimate[f"{own}mean"]) / estimate["sd"]).max() < 0.2
    assert_allclose((f.std(["chain", "draw"]) / estimate["sd"]).mean(), 1, atol=0.03)
    assert 0.78 < ((estimate[f"{own}lower"] < f) & (f < estimate[f"{own}upper"])).mean() < 0.86
    assert_allclose(fit.log_likelihood["y"], stats.norm.logpdf(y, f, sigma))
    assert (fit.posterior_predictive["y"] - f).std() == pytest.approx(sigma.mean(), rel=0.015)
    assert len(az.summary(fit, "f", kind="stats")) == 100


@every_model
def test_a_recorded_seed_repeats_the_fit_on_any_number_of_cores(model, y):
    first = bl.fit(y, model, draws=30, cores=1)
    again = bl.fit(y, model, draws=30, cores=2, seed=first.attrs["seed"])
    assert_allclose(again.posterior["f"], first.posterior["f"], atol=1e-12)


@every_model
def test_the_estimate_does_not_depend_on_the_draws_kept(model, y):
    def infer(**budget):
        return model.infer(observe(y), Run(np.random.SeedSequence(1), 1, draws=60, **budget))

    whole, thinned = infer(), infer(stored_share=4 * 7 * y.nbytes / 4e9)
    assert whole.draws.shape[1] == 60
    assert 0 < thinned.draws.nbytes <= 4 * 7 * y.nbytes
    for name, values in whole.estimate.items():
        assert_array_equal(thinned.estimate[name], values)


@pytest.mark.parametrize("estimator", ["mean", "median"])
def test_denoise_is_the_fits_estimate(y, estimator):
    model = replace(QUICK[0], estimator=estimator)
    assert_array_equal(bl.denoise(y, model, seed=1), bl.fit(y, model, seed=1).estimate[estimator])


@every_model
def test_a_ramp_does_not_wrap_around(model, rng):
    """The ends differ by 2σ, little enough for a periodic model to blur them together."""
    ramp, ends = np.linspace(0, 2, 200), []
    for seed in range(20):
        y = ramp + rng.normal(size=200)
        fits = (
            bl.fit(y, model, boundary=b, draws=40, chains=1, seed=seed)
            for b in ("reflect", "periodic")
        )
        ends.append([np.diff(fit.estimate["mean"][[0, -1]])[0] for fit in fits])
    reflect, periodic = np.mean(ends, axis=0)
    assert reflect > 1.45
    assert periodic < reflect - 0.3


def test_labels_come_back(y):
    series = pd.Series(y, pd.date_range("2020", periods=100, name="day", tz="UTC"), name="flow")
    pd.testing.assert_index_equal(bl.denoise(series, "warp").index, series.index)
    fit = bl.fit(series, "warp", draws=2)
    assert fit.posterior["f"].dims[2:] == ("day",)
    assert fit.estimate["day"][1] == np.datetime64("2020-01-02")

    image = xr.DataArray(y.reshape(10, 10), {"y": np.arange(10.0), "draw": list("abcdefghij")})
    assert bl.denoise(image).coords.equals(image.coords)
    fit = bl.fit(image, draws=2)
    assert fit.posterior["f"].dims == ("chain", "draw", "y", "draw_")
    assert_array_equal(fit.observed_data["y_observed"], image)


def test_channels_are_fitted_apart(y):
    both = bl.denoise(np.column_stack([y, 100 * y[::-1]]), "warp", channel_axis=1)
    assert_allclose(both[:, 0], bl.denoise(y, "warp"))
    assert_allclose(both[:, 1], bl.denoise(100 * y[::-1], "warp"))


def test_colour_moments_match_colour_draws(rng):
    y = rng.normal(size=(3, 8, 8)) + np.arange(8) * np.array([1, 0.5, 0])[:, None, None]
    fit = bl.fit(y, sigma=1, channel_axis=0, seed=1)
    f, estimate = fit.posterior["f"], fit.estimate
    assert np.abs((f.mean(["chain", "draw"]) - estimate["mean"]) / estimate["sd"]).max() < 0.08
    assert_allclose(f.std(["chain", "draw"]), estimate["sd"], rtol=0.1)


def test_an_exact_model_denoises_without_pymc():
    code = (
        "import sys, bayeslet as bl, bayeslet.cli; assert 'scipy.special' not in sys.modules;"
        "bl.denoise(bl.datasets.ecg(), 'warp');"
        "print(sorted({'pymc', 'pytensor', 'arviz', 'matplotlib', 'xarray'} & set(sys.modules)))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda y: bl.fit(y, "caravn"), "Did you mean 'caravan'"),
        (lambda y: bl.fit(y, boundary="wrap"), "'reflect', 'periodic'"),
        (lambda y: bl.fit(y, draws=0), "draws must be"),
        (lambda y: bl.fit(y, seed=-1), "seed must be"),
        (lambda y: bl.fit(y, bl.Caravan(levels=9)), "at most 7 levels"),
        (lambda y: bl.fit(y.reshape(10, 10), "caravan"), "one-dimensional"),
        (lambda y: bl.fit(y, channel_axis=0), "channel_axis"),
        (lambda y: bl.fit([[1, 2], [3]]), "rectangular"),
        (lambda y: bl.fit([]), "at least one value"),
        (lambda y: bl.Warp(eta=1.5), r"eta must be a number in \[0, 1\]"),
        (lambda y: bl.Warp(shifts="some"), "shifts must be"),
        (lambda y: bl.Caravan(a_prior=1), "pair"),
        (lambda y: bl.diagnose(y), "result of bayeslet.fit"),
    ],
)
def test_bad_input_is_named(y, call, message):
    with pytest.raises(ValueError, match=message):
        call(y)
