import arviz as az
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import bayeslet as bl
from bayeslet.models.core.model import Run
from bayeslet.models.core.observations import observe
from bayeslet.models.scoring.heldout import error_products
from bayeslet.models.scoring.weights import stacking_weights


@pytest.fixture(scope="module")
def comparison():
    y = 7 * bl.datasets.donoho_johnstone("blocks", 128) + np.random.default_rng(0).normal(size=128)
    return bl.compare(y, ["threshold", "warp", "ebayes", bl.EBayes("haar")], draws=200, seed=1)


def test_the_held_out_error_is_unbiased_for_a_linear_smoother(rng):
    """Its risk is known: squared bias, plus 5/4 of the noise that it lets through."""
    f, smoother = (
        4 * np.sin(np.arange(64) / 3),
        stats.norm.pdf(np.subtract.outer(range(64), range(64)), 0, 2),
    )
    model, found = bl.SelfConsistent(base=lambda y: smoother @ y), []
    for seed in range(300):
        products = error_products(
            [model], observe(f + rng.normal(size=64), 1), Run(np.random.SeedSequence(seed), 1)
        )
        found.append(products.mean())
    risk = np.mean((smoother @ f - f) ** 2) + 1.25 * np.mean(np.square(smoother).sum(axis=1))
    assert abs(np.mean(found) - risk) < 4 * stats.sem(found)


def test_weights_minimise_the_error_on_the_simplex(rng):
    errors = rng.normal(size=(20_000, 3)) * [1, 2, 1]
    errors[:, 2] += 2 * errors[:, 0]
    weights = stacking_weights(errors[:, :, None] * errors[:, None, :] - 1)
    assert_allclose(weights, [0.8, 0.2, 0], atol=0.015)


@pytest.mark.parametrize(("name", "winner"), [("blocks", "warp"), ("doppler", "ebayes")])
def test_the_suitable_model_wins(rng, name, winner):
    f, models = (
        7 * bl.datasets.donoho_johnstone(name),
        ["warp", bl.EBayes(transform="modwt"), "crp"],
    )
    firsts = [
        bl.compare(f + rng.normal(size=512), models, draws=2, seed=s).table.index[0]
        for s in range(10)
    ]
    assert firsts.count(winner) >= 9


def test_the_table(comparison):
    table = comparison.table
    assert list(comparison.fits) == list(table.index)
    assert set(table.index) == {"warp", "ebayes", "ebayes 2", "threshold"}
    assert_allclose(table["difference"], table["error"] - table["error"].min(), atol=1e-12)
    assert table.loc["threshold", "difference"] > 2 * table.loc["threshold", "se"] > 0
    assert (
        table.loc["warp", "log_marginal_likelihood"]
        == comparison.fits["warp"].log_marginal_likelihood
    )
    assert table.loc["threshold", ["band_width", "elpd_loo"]].isna().all()
    assert "Pareto k" in comparison.verdict
    best, last = (comparison.fits[label].estimate for label in ("warp", "threshold"))
    assert_allclose(
        comparison.distance.sel(label="threshold"),
        np.hypot(best["mean"] - last["mean"], best["sd"]),
    )


@pytest.mark.filterwarnings("ignore:Estimated shape parameter")
def test_arviz_works_on_the_fits(comparison):
    fits = {label: comparison.fits[label] for label in ("warp", "ebayes")}
    assert az.loo(fits["warp"]).elpd == pytest.approx(
        comparison.table.loc["warp", "elpd_loo"], rel=0.02
    )
    assert set(az.compare(fits).index) == set(fits)
    assert len(az.summary(fits["warp"], coords={"position": [0, 1]})) == 2
    assert (
        az.plot_trace(fits["warp"], coords={"position": [0, 1]}, backend="matplotlib")
        .viz["figure"]
        .item()
        .axes
    )
    plt.close("all")


def test_a_saved_comparison_is_whole(comparison, tmp_path):
    bl.save(comparison, tmp_path / "all.nc")
    loaded = bl.load(tmp_path / "all.nc")
    pd.testing.assert_frame_equal(loaded.table, comparison.table)
    assert loaded.fits["warp"].identical(comparison.fits["warp"])


def test_a_stack_is_the_mixture_of_its_members(rng):
    f = 5 * np.append(
        np.sin(np.arange(64) / 2), np.repeat([3, -1, 2, 0, 4, -2], [9, 12, 7, 14, 11, 11])
    )
    y, members = f + rng.normal(size=128), [bl.Warp(), bl.EBayes(shifts=2)]
    fit = bl.fit(y, bl.Stack(members), seed=1)
    weights, draws, estimate = fit.constant_data["weight"].values, fit.posterior["f"], fit.estimate
    assert weights.min() > 0
    assert_allclose(estimate["mean"], weights @ [bl.denoise(y, member) for member in members])
    assert fit.sample_stats["source"].mean() == pytest.approx(weights[1], abs=0.002)
    assert_allclose(draws.std(["chain", "draw"]) / estimate["sd"], 1, atol=0.12)
    assert ((estimate["lower"] < draws) & (draws < estimate["upper"])).mean() == pytest.approx(
        0.95, abs=0.01
    )


def test_the_default_model_goes_by_shape(rng):
    shapes = [(64,), (10,), (5000,), (8, 8)]
    found = [bl.fit(rng.normal(size=s), draws=2, tune=0).model for s in shapes]
    assert found == ["stack", "warp", "stack", "warp"]
    assert bl.fit(rng.normal(size=50_000), draws=2, memory=0.08).model == "warp"


def test_what_cannot_be_scored_or_stacked_is_refused(rng):
    with pytest.raises(ValueError, match="no posterior"):
        bl.Stack(["warp", "threshold"])
    with pytest.raises(ValueError, match="white Gaussian noise"):
        bl.compare(rng.normal(size=64), [bl.EBayes(noise_by_level=True)])
