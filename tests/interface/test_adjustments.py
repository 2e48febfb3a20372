"""The posterior is the model's own, and whatever is done to the estimate afterwards is named."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import bayeslet as bl
from bayeslet.models.core.model import Run
from bayeslet.models.core.observations import observe

T = np.linspace(0, 1, 96)
RAMP = 30 * T + 2 * np.sin(40 * T**2) + 5 * (T > 0.4) + np.random.default_rng(0).normal(size=96)
STACK = bl.Stack(["warp", bl.SpikeSlab(sweeps=4), bl.EBayes("la16", shifts=2)])


def fit(model, y=RAMP, **options):
    return bl.fit(y, model, **{"draws": 400, "seed": 1, "check": False} | options)


@pytest.mark.parametrize("model", [bl.SpikeSlab(), bl.Crp(), bl.Trend(), STACK, bl.Stack()])
def test_the_draws_are_those_that_the_model_made(model):
    run = Run(np.random.SeedSequence(1), 1, draws=400).scheduled(patience=None)
    # With the waves, the default would be the structural model alone, which needs no adjustment.
    y = RAMP - 2 * np.sin(40 * T**2) * (model == bl.Stack())
    own, result = model.infer(observe(y), run), fit(model, y)
    f, estimate = result.posterior["f"].stack(sample=["chain", "draw"]), result.estimate
    assert result.attrs["adjustments"]
    assert_array_equal(result.posterior["f"], own.draws)
    for name in ("mean", "lower", "upper"):
        assert_array_equal(estimate[f"posterior_{name}"], own.estimate[name])
    assert abs((f.mean("sample") - estimate["posterior_mean"]) / estimate["sd"]).max() < 0.25
    assert np.median(f.std("sample") / estimate["sd"]) == pytest.approx(1, abs=0.04)
    inside = (estimate["posterior_lower"] <= f) & (f <= estimate["posterior_upper"])
    assert float(inside.mean()) == pytest.approx(0.95, abs=0.015)


def test_a_stacks_draws_are_among_its_members():
    result = fit(bl.Stack([bl.SpikeSlab(sweeps=4)]))
    member = result["members/spike-slab"]
    worst = member["convergence/f"].sel(statistic="r_hat").argmax("position")
    assert_array_equal(result.posterior["f"][..., worst], member["sample_stats/f_at_worst"])


def test_a_stacks_own_moments_are_those_of_the_mixture():
    result = fit(STACK)
    members = result["members"].children.values()
    weights = np.array([member.attrs["weight"] for member in members])
    mean, sd = (np.array([m["estimate"][name] for m in members]) for name in ("mean", "sd"))
    assert len(weights) > 1
    assert_allclose(result.estimate["posterior_mean"], weights @ mean)
    assert_allclose(result.estimate["sd"] ** 2, weights @ (sd**2 + mean**2) - (weights @ mean) ** 2)
    middle = result.estimate.to_dataset().isel(position=48)
    width = (middle["upper"] - middle["lower"]) / (
        middle["posterior_upper"] - middle["posterior_lower"]
    )
    assert float(width) == pytest.approx(float(result.constant_data["band_scale"]))
    assert width < 1


@pytest.mark.parametrize(
    ("model", "options", "names"),
    [
        ("spike-slab", {}, "ends, band"),
        ("spike-slab", {"boundary": "periodic"}, "band"),
        ("ebayes", {}, "ends"),
        ("ebayes", {"boundary": "periodic"}, ""),
        ("warp", {}, "band"),
        (bl.Warp(shifts=0), {"boundary": "periodic"}, ""),
        ("spike-slab", {"x": T**2}, "ends, band"),
        ("spike-slab", {"y": np.c_[RAMP, -RAMP], "channel_axis": 1}, "ends, band"),
    ],
)
def test_adjustments_are_named_if_and_only_if_they_were_made(tmp_path, model, options, names):
    bl.save(fit(model, draws=40, **options), tmp_path / "fit.nc")
    result = bl.load(tmp_path / "fit.nc")
    estimate = result.estimate.to_dataset()
    moved = {
        k for k in estimate if (estimate[k] != estimate.get(f"posterior_{k}", estimate[k])).any()
    }
    assert result.attrs["adjustments"] == names
    assert ("mean" in moved, "lower" in moved) == ("ends" in names, bool(names))
    assert len(result.attrs.get("adjustment_notes", "").splitlines()) == len(names.split())


def test_a_point_estimate_claims_no_posterior():
    result = fit("threshold")
    assert (result.attrs["adjustments"], list(result.estimate)) == ("ends", ["mean"])


def test_a_narrow_band_follows_the_mended_end():
    """Here the mirror image pulls the posterior far from the ramp."""
    y = 200 * T + np.random.default_rng(1).normal(size=96)
    result = fit(bl.EBayes("haar"), y, sigma=1)
    end, band = result.estimate.to_dataset().isel(position=0), bl.band(result, 0.5).isel(position=0)
    assert abs(end["mean"] - end["posterior_mean"]) > band["upper"] - band["lower"]
    assert band["lower"] < end["mean"] < band["upper"]


def test_a_fixed_factor_on_the_band_leaves_the_findings_alone():
    result = fit("warp", RAMP - 30 * T, draws=100)
    bare = result.copy()
    bare["estimate"] = result.estimate.to_dataset()[["mean", "sd", "lower", "upper"]]
    assert len(bl.changes(result))
    pd.testing.assert_frame_equal(bl.changes(result), bl.changes(bare))


def test_the_effects_of_curves_keep_their_draws(rng):
    group = np.arange(16) % 2
    y = np.outer(group, 3 * (T[::3] > 0.4)) + rng.normal(size=(16, 32))
    result = bl.fit_curves(y, "g", pd.DataFrame({"g": group}), draws=200, seed=1, check=False)
    estimate, f = result.estimate, result.posterior["f"]
    assert result.attrs["adjustments"] == "band"
    assert_allclose(estimate["posterior_upper"], f.quantile(0.975, ["chain", "draw"]))
    assert_allclose(estimate["sd"], f.std(["chain", "draw"]))
    assert (estimate["upper"] - estimate["lower"]).mean() < (
        estimate["posterior_upper"] - estimate["posterior_lower"]
    ).mean()
