"""What was sampled is what is judged, by limits that do not move."""

import arviz as az
import numpy as np
import pytest
import xarray as xr

import bayeslet as bl
from bayeslet.models.fitting.search import maximise
from experiments.spoilt import Spoilt

Y = 5 * bl.datasets.donoho_johnstone("blocks", 64) + np.random.default_rng(0).normal(size=64)
SLOW = bl.SpikeSlab(sweeps=1)


def fit(model, y=Y, **options):
    return bl.fit(y, model, **{"draws": 200, "seed": 1, "check": False} | options)


def with_draws(result, make):
    for variable in result.posterior.data_vars.values():
        variable.values[:] = make(variable.shape)
    return result


def test_a_stack_does_not_hide_a_member_that_fails_alone():
    slow = bl.SpikeSlab(sweeps=1, shifts=8)
    assert not bl.diagnose(fit(slow)).converged
    diagnosis = bl.diagnose(fit(bl.Stack([slow])))
    assert not diagnosis.converged
    assert "In the member spike-slab" in diagnosis.verdict


def test_one_bad_shift_of_a_member_is_named():
    diagnosis = bl.diagnose(fit(bl.Stack([Spoilt(shifts=1, fault="two modes")])))
    assert diagnosis.verdict.startswith("Not converged.")
    assert diagnosis.table.loc["spike-slab: f", "worst_at"].endswith("shift=2")


def test_members_keep_their_hyperparameters_and_diagnoses(tmp_path, rng):
    assert "eta" in fit(bl.Stack(["warp"]))["members/warp/constant_data"]
    result = fit(bl.Stack([bl.SpikeSlab(shifts=1)]), np.linspace(0, 3, 64) + rng.normal(size=64))
    bl.save(result, tmp_path / "fit.nc")
    loaded = bl.load(tmp_path / "fit.nc")
    assert loaded["members/spike-slab/posterior/rho"].shape[:2] == (12, 200)
    diagnosis = bl.diagnose(loaded)
    assert diagnosis.converged
    assert {"f", "spike-slab: f", "spike-slab: rho"} <= set(diagnosis.table.index)
    bl.report(loaded, tmp_path / "report.html")
    assert "spike-slab: rho" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_each_channel_has_its_own_members():
    result = fit(bl.Stack([Spoilt(fault="stuck")]), np.c_[Y, Y[::-1]], channel_axis=1)
    diagnosis = bl.diagnose(result)
    assert "spike-slab (channel 1): f" in diagnosis.table.index
    assert (diagnosis.pointwise["f"]["r_hat"].max("position") > 1.05).all()


def test_all_draws_are_judged_however_few_are_stored():
    whole, thinned = (fit(SLOW, boundary="periodic", memory=memory) for memory in (4, 0.0007))
    assert thinned.posterior.sizes["draw"] < 30
    ours, theirs = bl.diagnose(thinned), bl.diagnose(whole)
    assert not ours.converged
    assert ours.verdict.split("Do not")[0] == theirs.verdict.split("Do not")[0]
    for name in ("f", "rho"):
        found = ours.pointwise[name]
        np.testing.assert_allclose(
            found["r_hat"], az.rhat(whole)[name], rtol=2e-4
        )  # a tie at the median
        np.testing.assert_allclose(found["ess_bulk"], az.ess(whole)[name])
        tail = az.ess(whole, method="tail", prob=(0.05, 0.95))[name]
        np.testing.assert_allclose(found["ess_tail"], tail)
        np.testing.assert_allclose(found["mcse"], az.mcse(whole)[name])


def test_a_sound_fit_passes_with_two_stored_draws(tmp_path):
    result = fit("spike-slab", memory=0.0007, draws=400)
    assert bl.diagnose(result).converged
    cut = result.isel(draw=slice(2))
    assert bl.diagnose(cut).verdict.startswith("Convergence is not established.")


@pytest.mark.parametrize("fault", ["", "stuck", "drifting", "two modes"])
def test_chains_too_large_to_hold_are_judged_as_they_come(monkeypatch, fault):
    monkeypatch.setattr("bayeslet.models.fitting.convergence._LEAST_ROOM", 0)
    result = fit(Spoilt(fault=fault), memory=0.001, draws=400)
    assert bl.diagnose(result).converged == (not fault)


def test_the_limits_stay_when_draws_are_dropped():
    result = fit(SLOW, draws=60)
    verdicts = [bl.diagnose(r).verdict for r in (result, result.isel(draw=slice(1, None)))]
    assert all("(317 needed)" in verdict for verdict in verdicts)


def test_equal_draws_fail():
    diagnosis = bl.diagnose(with_draws(fit(SLOW), np.ones))
    assert diagnosis.verdict.startswith("Not converged. All draws of f are equal.")


def test_independent_draws_pass(rng):
    result = fit(SLOW, draws=150)
    passed = [bl.diagnose(with_draws(result, rng.standard_normal)).converged for _ in range(12)]
    assert sum(passed) >= 11


def test_too_few_independent_draws_establish_nothing(rng):
    result = with_draws(fit(SLOW, draws=50), rng.standard_normal)
    assert bl.diagnose(result).verdict.startswith("Convergence is not established.")


def test_a_sticky_tail_fails(rng):
    result = with_draws(fit(SLOW, draws=1000), rng.standard_normal)
    for chain in result.posterior["f"].values[..., 5]:
        for half in chain.reshape(2, -1):
            half[100:125] = 4 + 0.01 * rng.standard_normal(25)
    diagnosis = bl.diagnose(result)
    assert not diagnosis.converged
    assert "tail ESS of f" in diagnosis.verdict
    assert "bulk ESS" not in diagnosis.verdict


def test_the_warning_is_the_diagnosis():
    with pytest.warns(bl.DiagnosisWarning) as caught:
        result = fit(SLOW, check=True)
    assert str(caught[0].message) == bl.diagnose(result).verdict


@pytest.mark.parametrize("model", ["warp", "spike-slab"])
def test_a_verdict_opens_with_the_trouble(rng, model):
    y = np.linspace(0.2, 2, 256) * rng.normal(size=256)
    diagnosis = bl.diagnose(fit(model, y))
    assert diagnosis.converged
    assert not diagnosis.ok
    assert not diagnosis.verdict.startswith(("Converged", "Exact"))


def test_an_r_hat_never_reads_as_its_limit(rng):
    draws = rng.normal(size=(4, 2000))
    offsets = np.linspace(0.25, 0.4, 40)
    traces = (draws + offset * np.eye(4)[:, :1] for offset in offsets)
    trees = (
        xr.DataTree.from_dict({"posterior": xr.Dataset({"b": (("chain", "draw"), t)})})
        for t in traces
    )
    verdicts = [bl.reports.diagnosis.diagnose(tree).verdict for tree in trees]
    assert any("is 1.011 (limit 1.01)" in verdict for verdict in verdicts)
    assert not any("is 1.010 (limit" in verdict for verdict in verdicts)


@pytest.mark.parametrize(("model", "draws"), [("warp", 200), ("crp", 150)])
@pytest.mark.slow
def test_seeds_agree_with_gaps(rng, model, draws):
    y = np.where(rng.random(64) < 0.4, np.nan, Y)
    seeds = [fit(model, y, draws=draws, seed=seed).posterior["f"].values for seed in range(5)]
    pooled = np.reshape(seeds, (5, -1, 64))
    assert az.rhat(xr.DataArray(pooled, dims=("chain", "draw", "position"))).max() < 1.02


def bowl(x):
    return -10 * np.sum((x - 1) ** 2), -20 * (x - 1)


@pytest.mark.parametrize(
    ("objective", "rests"),
    [
        (bowl, True),
        (lambda x: (np.nan, bowl(x)[1]), False),
        (lambda x: (bowl(x)[0] if x[0] < 0.5 else np.nan, bowl(x)[1]), False),
        (lambda x: (bowl(x)[0], np.nan * x), False),
        (lambda x: (bowl(x)[0], -bowl(x)[1]), False),
        (lambda x: (bowl(x)[0], 0 * x), False),
        (lambda x: (bowl(x)[0], bowl(x)[1] * [1, 0]), False),
        (lambda x: (bowl(x)[0], bowl(x + 0.5)[1]), False),
    ],
)
def test_only_a_true_maximum_counts_as_rest(objective, rests):
    bounds = np.array([[-5.0, 5.0]] * 2)
    assert maximise(objective, np.zeros(2), 20 * np.eye(2), bounds)[2] is rests
