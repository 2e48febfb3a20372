"""What PyMC's usual functions make of a built model."""

import numpy as np
import pandas as pd
import pymc as pm
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from pymc.model.transform.optimization import freeze_dims_and_data
from scipy import stats

import bayeslet as bl

PYTHON = {"compile_kwargs": {"mode": "FAST_COMPILE"}}
DAYS = pd.date_range("2020", periods=21, name="day")
Y = pd.Series(bl.datasets.ecg()[170:191], DAYS)


@pytest.mark.filterwarnings("ignore:The effect of Potentials")
@pytest.mark.parametrize(
    ("options", "gaps"),
    [
        (bl.Trend(), []),
        (bl.Caravan(transform="modwt"), []),
        (bl.ComplexMixture(), []),
        (bl.SpikeSlab(), [3, 4]),
        (bl.Warp(alpha=1, beta=1, c=1, tau0=50), []),
        (bl.Crp(tau=5), []),
    ],
    ids=lambda value: getattr(value, "name", ""),
)
def test_a_frozen_copy_samples_predicts_and_scores_the_data(options, gaps):
    y = Y.mask(np.isin(np.arange(21), gaps))
    exact = options.name in ("warp", "crp")
    sampling = {"nuts_sampler": "pymc", "nuts": {"max_treedepth": 2, "early_max_treedepth": 2}}
    with freeze_dims_and_data(options.build(y, sigma=4)):
        trace = pm.sample(
            30, tune=10, chains=1, target_accept=0.9, random_seed=1, quiet=True,
            **(sampling if exact else {}), **PYTHON,
        )  # fmt: skip
        quiet = {"extend_inferencedata": True, "progressbar": False, **PYTHON}
        pm.sample_posterior_predictive(trace, random_seed=1, **quiet)
        pm.compute_log_likelihood(trace, **quiet)
    assert ("tree_depth" in trace.sample_stats) == exact
    assert_array_equal(trace.posterior["f"]["day"], DAYS)
    seen, f = y.dropna(), trace.posterior["f"].values[..., y.notna()]
    assert_allclose(trace.observed_data["y"], seen)
    assert_array_equal(trace.log_likelihood["y"]["observation" if gaps else "day"], seen.index)
    assert_allclose(trace.log_likelihood["y"], stats.norm.logpdf(seen, f, 4))
    assert stats.kstest(np.ravel(trace.posterior_predictive["y"] - f) / 4, "norm").pvalue > 1e-3


def test_an_exact_models_signal_is_a_draw_that_nuts_does_not_pay_for(rng):
    given = {"alpha": 1, "tau0": 50, "beta": 0.3, "c": 1}
    model = bl.Warp(**given).build(Y, sigma=4)
    etas = 0.3 + 1e-6 * np.arange(400)
    signal = model.compile_fn(model["f"], inputs=[model["eta"]], mode="FAST_COMPILE")
    exact = bl.fit(Y, bl.Warp(**given, eta=0.3, shifts=0), sigma=4, draws=1).estimate
    scores = ([signal({"eta": eta}) for eta in etas] - exact["mean"].values) / exact["sd"].values
    assert np.abs(scores.mean(axis=0)).max() < 4 / np.sqrt(etas.size)
    assert scores.var() == pytest.approx(1, abs=0.1)
    nuts = model.logp_dlogp_function(ravel_inputs=True)._pytensor_function
    assert "SignalDraw" not in str([node.op for node in nuts.maker.fgraph.apply_nodes])


def test_autocorrelated_values_are_scored_one_by_one():
    model = bl.Trend().build(Y, noise="autocorrelated")
    (terms,) = model.compile_logp(model["y"], sum=False, mode="FAST_COMPILE")(model.initial_point())
    assert terms.shape == Y.shape


def test_names_that_the_model_needs_gain_an_underscore(rng):
    picture = xr.DataArray(rng.normal(size=(4, 6)), {"y": [5, 6, 7, 8]}, ("y", "level"))
    model = bl.Warp().build(picture)
    assert model.named_vars_to_dims["f"] == model.named_vars_to_dims["y"] == ("y_", "level_")
    assert model.coords["y_"] == (5, 6, 7, 8)


def test_nothing_is_ignored_in_silence():
    with pytest.warns(UserWarning, match="cannot honour shifts=2"):
        bl.SpikeSlab(shifts=2).build(Y)
    with pm.Model(), pytest.warns(UserWarning, match="adds nothing to the one that is open"):
        bl.Trend().build(Y)


def test_a_second_likelihood_is_sent_to_prior():
    with bl.Trend().build(Y) as model:
        pm.Normal("again", model["f"], observed=Y)
        with pytest.raises(ValueError, match=r"again.*count them twice.*`prior`"):
            pm.sample(quiet=True)
