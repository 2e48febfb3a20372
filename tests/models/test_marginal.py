"""`marginal_likelihood` and `add_signal`, for the exact models."""

import numpy as np
import pymc as pm
import pytest
import xarray as xr
from arviz_stats.base import array_stats
from numpy.testing import assert_allclose

import bayeslet as bl

PYTHON = {"mode": "FAST_COMPILE"}
WARP = bl.Warp(alpha=1, tau0=200, beta=0.3, c=1, eta=0.3, shifts=0)
CRP = bl.Crp(m=0.5, tau=4, shifts=0)
CASES = [(WARP, (21,)), (WARP, (9, 5)), (CRP, (16,)), (CRP, (2, 8)), (CRP, (4, 2, 8))]


def regression(options, y, x):
    with pm.Model() as model:
        options.marginal_likelihood("y", y, pm.HalfNormal("sigma"), pm.Normal("b") * x)
    return model


@pytest.mark.parametrize(("options", "shape"), CASES)
def test_the_density_is_a_fits_evidence_with_gradients_in_sigma_and_the_mean(rng, options, shape):
    y, x = rng.normal(size=shape) ** 3, rng.normal(size=shape)
    model = regression(options, y, x)
    function = model.compile_fn([model.observedlogp, model.logp(), model.dlogp()], **PYTHON)
    point = {"sigma_log__": np.log(0.7), "b": 0.4}
    value, _, gradient = function(point)
    fit = bl.fit(y - 0.4 * x, options, sigma=0.7, draws=1)
    assert value == pytest.approx(fit.log_marginal_likelihood)
    for name, slope in zip(point, gradient, strict=True):
        up, down = (function(point | {name: point[name] + h})[1] for h in (1e-5, -1e-5))
        assert slope == pytest.approx((up - down) / 2e-5, rel=1e-5)


@pytest.mark.parametrize(("options", "shape"), [(bl.Warp(), (6, 3)), (bl.Crp(), (2, 8))])
def test_gradients_in_the_hyperparameters(rng, options, shape):
    model = regression(options, rng.normal(size=shape) ** 3, rng.normal(size=shape))
    function = model.compile_fn([model.logp(), model.dlogp()], **PYTHON)
    point = {name: value - 0.6 for name, value in model.initial_point().items()}
    way = {name: rng.normal(size=np.shape(value)) for name, value in point.items()}
    up, down = (function({k: point[k] + h * way[k] for k in way})[0] for h in (1e-5, -1e-5))
    along = np.concatenate([np.ravel(way[value.name]) for value in model.value_vars])
    assert function(point)[1] @ along == pytest.approx((up - down) / 2e-5, rel=1e-5)


@pytest.mark.parametrize(("options", "shape"), [CASES[1], CASES[2]])
def test_added_signals_are_exact_draws(rng, options, shape):
    y, x = 5 + rng.normal(size=shape) ** 3, rng.normal(size=shape)
    held = {"sigma": 0.7, "b": 0.4}
    posterior = {name: (("chain", "draw"), np.full((2, 300), v)) for name, v in held.items()}
    trace = xr.DataTree.from_dict({"posterior": xr.Dataset(posterior)})
    options.add_signal(trace, model=regression(options, y, x), seed=1)
    exact = bl.fit(y - 0.4 * x, options, sigma=0.7, boundary="periodic", draws=1).estimate
    scores = (trace.posterior["f"].values - exact["mean"].values) / exact["sd"].values
    assert np.abs(scores.mean(axis=(0, 1))).max() < 4 / np.sqrt(600)
    assert scores.var() == pytest.approx(1, abs=0.1)


@pytest.mark.slow
def test_nuts_matches_quadrature_over_the_slope(rng):
    x = rng.normal(size=24)
    y = np.repeat([0, 3, 1], 8) + 2 * x + 0.5 * rng.normal(size=24)
    with pm.Model(coords={"day": range(100, 124)}):
        WARP.marginal_likelihood("y", y, 0.5, pm.Normal("b", 0, 3) * x, dims="day")
        trace = pm.sample(800, tune=300, chains=1, random_seed=1, quiet=True, nuts_sampler="pymc")
        WARP.add_signal(trace, seed=1)
        with pytest.raises(ValueError, match="named 'f' already"):
            WARP.add_signal(trace)
    assert trace.posterior["f"]["day"][0] == 100
    slopes = np.linspace(1, 3, 41)
    fits = [bl.fit(y - b * x, WARP, sigma=0.5, draws=1, check=False) for b in slopes]
    weights = np.exp([fit.log_marginal_likelihood for fit in fits] - slopes**2 / 18)
    exact = {"b": slopes, "f": np.array([fit.estimate["mean"] for fit in fits])}
    for name, values in exact.items():
        draws = trace.posterior[name].transpose(..., "chain", "draw").values
        error = 4 * np.max(array_stats.mcse(draws, method="mean"))
        assert_allclose(draws.mean(axis=(-2, -1)), weights @ values / weights.sum(), atol=error)


@pytest.mark.parametrize(
    ("options", "arguments", "message"),
    [
        (bl.Warp(shifts=2), {}, "cannot honour shifts=2"),
        (bl.Warp(wavelet="db2"), {}, "cannot honour wavelet='db2'"),
        (bl.Warp(), {"y": [1, np.nan, 2]}, "needs complete data"),
        (bl.Warp(), {"sigma": np.ones(6)}, "one sigma for all"),
        (bl.Warp(), {"sigma": -1}, "sigma must be a number"),
        (bl.Warp(), {"mean": np.ones(5)}, r"mean has shape \(5,\)"),
        (bl.Crp(), {}, "powers of two"),
    ],
)
def test_bad_arguments_leave_the_model_as_it_was(options, arguments, message):
    with pm.Model() as model, pytest.raises(ValueError, match=message):
        options.marginal_likelihood("y", **{"y": np.arange(6), "sigma": 1} | arguments)
    assert not model.named_vars
