import arviz as az
import numpy as np
import pytest

import bayeslet as bl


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
