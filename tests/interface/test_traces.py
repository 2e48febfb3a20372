"""Our functions on PyMC's traces, and ArviZ's on our fits."""

import arviz as az
import numpy as np
import pandas as pd
import pymc as pm
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import bayeslet as bl
from bayeslet.traces import judged

DAYS = pd.date_range("2020", periods=30, tz="Europe/Paris")
Y = bl.datasets.ecg()[160:224]


@pytest.fixture(scope="module")
def independent():
    """Prior draws stand in for a trace: they have its layout, and have converged."""
    coords = {
        "day": DAYS,
        "coefficient": ["x", "<z>"],
        "pair": pd.period_range("2020", periods=2, freq="M"),
    }
    with pm.Model(coords=coords):
        level = bl.Trend().prior("level", 30, dims="day")
        bl.SpikeSlab().prior("wiggle", 30, dims="day")
        pm.Normal("my slope", dims="coefficient")
        pm.Normal("theta", dims="pair")
        pm.Normal("y", level, observed=np.arange(30), dims="day")
        found = pm.sample_prior_predictive(
            1500, random_seed=1, compile_kwargs={"mode": "FAST_COMPILE"}
        )
    return xr.DataTree.from_dict(
        {"posterior": found["prior"], "observed_data": found["observed_data"]}
    )


@pytest.fixture
def trace(independent):
    return independent.copy(deep=True)


def test_signals_and_the_users_variables_are_judged_but_no_coefficient(trace):
    trace.posterior["level::shock"].values[:, :700] += 5
    found = bl.diagnose(trace)
    assert found.ok, found.verdict
    ours = {"level::mu", "level::phi", "wiggle::tau", "wiggle::rho", "wiggle::eta"}
    assert set(found.table.index) == {"level", "wiggle", "my_slope", "theta"} | ours


def test_only_hyperparameters_get_the_looser_limits(trace):
    assert set(judged(trace).attrs["signals"].split()) == {"level", "wiggle", "my_slope", "theta"}
    trace.posterior["theta"].values[:, :750] += 1
    assert "R-hat of theta" in bl.diagnose(trace).verdict


def test_divergences_fail_a_trace(trace):
    trace["sample_stats"] = xr.Dataset({"diverging": (("chain", "draw"), np.eye(1, 1500) > 0)})
    assert "diverged" in bl.diagnose(trace).verdict


def test_a_trace_is_saved_and_reported(trace, tmp_path):
    trace.posterior.attrs |= {"nothing": None, "flag": True, "settings": {"a": 1}}
    bl.save(trace, tmp_path / "trace.nc")
    assert "format_version" not in trace.attrs
    again = bl.load(tmp_path / "trace.nc")
    for name, variable in trace.posterior.data_vars.items():
        assert_array_equal(again.posterior[name].values, variable.values)
    assert_array_equal(again.posterior["day"], DAYS.tz_convert(None))
    for source in (trace, again):
        bl.report(source.isel(draw=slice(100)), tmp_path / "report.html")
        page = (tmp_path / "report.html").read_text(encoding="utf-8")
        assert "posterior mean of wiggle" in page
        assert "my_slope [&lt;z&gt;]" in page


def test_a_tree_without_draws_is_refused(trace):
    with pytest.raises(ValueError, match=r"expected the result of bayeslet\.fit"):
        bl.diagnose(trace.drop_nodes("posterior"))


@pytest.mark.parametrize("model", [bl.Caravan(levels=2), bl.SpikeSlab(levels=2), bl.Trend()])
def test_the_log_prior_is_the_declared_one(model):
    fit = bl.fit(Y, model, log_likelihood=True, draws=50, chains=2, seed=1, check=False)
    built = model.build(Y)
    for name, found in fit.log_prior.data_vars.items():
        declared = pm.logp(built[name], fit.posterior[name].values).eval(mode="FAST_COMPILE")
        assert_allclose(found, declared, atol=1e-9)
    assert np.isfinite(az.psense(fit, var_names=[name])[name]).all()


def test_loo_pit_takes_the_observed_positions(rng):
    y = np.where(np.arange(200) % 7 == 3, np.nan, rng.normal(size=200))
    fit = bl.fit(y, "warp", log_likelihood=True, posterior_predictive=True, draws=200, seed=1)
    seen = xr.Variable("observation", np.flatnonzero(~np.isnan(y)))
    found = az.loo_pit(fit.isel(position=seen))["y"]
    assert_allclose(found, stats.norm.cdf(stats.zscore(y[seen])), atol=0.12)
