import arviz as az
import numpy as np
import pytest
import xarray as xr
from scipy import signal

import bayeslet as bl
from bayeslet.reports.diagnosis import diagnose


@pytest.fixture
def fit(rng):
    """A real result whose draws are replaced by independent ones."""
    fit = bl.fit(rng.normal(size=32), bl.Caravan(sweeps=1, levels=2), seed=1)
    for variable in fit.posterior.data_vars.values():
        variable.values[:] = rng.normal(size=variable.shape)
    return fit


def test_the_table_holds_arvizs_worst_values(fit):
    diagnosis = bl.diagnose(fit)
    row = diagnosis.table.loc["f"]
    assert diagnosis.ok is True
    assert row["r_hat"] == pytest.approx(float(az.rhat(fit)["f"].max()))
    assert row["ess_bulk"] == pytest.approx(float(az.ess(fit)["f"].min()))


def test_a_stuck_chain_is_caught_beside_constants(fit):
    fit.posterior["f"].values[..., 0] = 1
    fit.posterior["a"].values[:] = 2
    assert bl.diagnose(fit).ok
    fit.posterior["f"].values[2, :, 17] = 0.5
    diagnosis = bl.diagnose(fit)
    assert not diagnosis.ok
    assert "position=17" in diagnosis.verdict
    assert diagnosis.table.loc["a", "worst_at"] == "constant"


@pytest.mark.parametrize("values", [np.nan, np.arange(4)[:, None]])
def test_nan_and_chains_frozen_apart_fail(fit, values):
    fit.posterior["a"].values[..., 1] = values
    assert "level=2" in bl.diagnose(fit).verdict


def test_too_few_draws_do_not_pass(fit):
    assert not bl.diagnose(fit.isel(draw=slice(5))).ok


def test_the_screen_finds_one_bad_point_among_many(rng):
    fit = bl.fit(rng.normal(size=(80, 80)), "ebayes", draws=200, seed=1, check=False)
    fit.posterior["f"].values[:] = rng.normal(size=fit.posterior["f"].shape)
    fit.posterior["f"].values[1, :, 33, 44] += 1.5
    fit.attrs |= {"inference": "mcmc"}
    assert "row=33, column=44" in diagnose(fit, 50).verdict
    fit.posterior["f"].values[1, :, 33, 44] -= 1.5
    assert diagnose(fit, 50).converged


@pytest.mark.parametrize(("chains", "advice"), [(2, "with 4 chains, or"), (4, "again with more")])
def test_too_few_chains_are_named_as_a_cause(rng, chains, advice):
    posterior = xr.Dataset({"b": (("chain", "draw"), rng.normal(size=(chains, 50)))})
    assert advice in bl.diagnose(xr.DataTree.from_dict({"posterior": posterior})).verdict


def test_the_published_sampler_is_unconverged_at_2000_sweeps(rng):
    y = bl.datasets.donoho_johnstone("bumps") + rng.normal(size=512) / 7
    with pytest.warns(bl.DiagnosisWarning, match="Not converged.*more draws"):
        bl.fit(y, bl.Caravan(sampler="published", sweeps=2), seed=1)


@pytest.mark.parametrize("model", ["warp", "ebayes"])
@pytest.mark.parametrize(
    ("make", "failed"),
    [
        (lambda e: e, None),
        (lambda e: signal.lfilter([0.8], [1, -0.6], e), "autocorrelation"),
        (lambda e: e * np.linspace(0.3, 1.5, e.size), "changing variance"),
        (np.sign, "normality"),
    ],
)
def test_wrong_noise_is_flagged(rng, model, make, failed):
    y = 7 * bl.datasets.donoho_johnstone("heavisine", 1024) + make(rng.normal(size=1024))
    diagnosis = bl.diagnose(bl.fit(y, model, draws=20, seed=1))
    assert diagnosis.converged
    assert diagnosis.ok == (failed is None)
    assert failed is None or not diagnosis.noise.loc[failed, "ok"]


def test_degenerate_particles_fail(rng):
    y = bl.datasets.camera()[100:132, 200:232] + 20 * rng.normal(size=(32, 32))
    few, many = (
        bl.fit(y, bl.Warp(wavelet="db2", shifts=s), boundary="periodic", draws=5, seed=1)
        for s in (0, 2)
    )
    assert "too few" in bl.diagnose(few).verdict
    assert bl.diagnose(many).converged
