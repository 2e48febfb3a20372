"""A stack's report shows its members, and no verdict claims more than is so."""

import re

import numpy as np
import pytest

import bayeslet as bl
from bayeslet.reports import members
from experiments.spoilt import Spoilt

T = np.linspace(0, 1, 96)
Y = 4 * np.sin(40 * T**3) + 6 * (T > 0.25) + np.random.default_rng(0).normal(size=96)
STACK = bl.Stack(["warp", bl.SpikeSlab("la16", sweeps=4)])
QUICK = {"draws": 200, "seed": 1, "check": False}


def words(fit, tmp_path):
    bl.report(fit, tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    return re.sub(r"<[^>]*>", " ", page).replace("&#39;", "'")


def test_the_figures_of_chains_show_a_members_stuck_chain():
    fit = bl.fit(Y, bl.Stack([Spoilt(fault="two modes")]), **QUICK)
    trace = bl.plots.traces(fit).axes[0]
    assert trace.get_title("left").startswith("spike-slab: f [position=")
    chains = np.array([line.get_ydata() for line in trace.lines])
    np.testing.assert_array_equal(chains, fit["members/spike-slab/sample_stats/f_at_worst"])
    for plot in (bl.plots.ranks, bl.plots.autocorrelation):
        titles = [ax.get_title("left") for ax in plot(fit).axes]
        assert all(title.startswith("spike-slab: ") for title in filter(None, titles))
    shares = np.array([line.get_ydata() for line in bl.plots.ranks(fit).axes[0].lines])
    assert np.ptp(shares, axis=0).max() > 1


def test_a_members_chains_are_those_of_its_worst_shift():
    fit = bl.fit(Y, bl.Stack([Spoilt(shifts=1, fault="two modes")]), **QUICK)
    shown = [line.get_ydata() for line in bl.plots.traces(fit).axes[0].lines]
    np.testing.assert_array_equal(shown, fit["members/spike-slab/sample_stats/f_at_worst"][8:])


def test_the_report_says_what_each_member_thinks(tmp_path):
    fit = bl.fit(Y, STACK, **QUICK)
    first, second = (member["estimate"] for member in fit["members"].children.values())
    weights = [member.attrs["weight"] for member in fit["members"].children.values()]
    within = np.sqrt(weights[0] * first["sd"] ** 2 + weights[1] * second["sd"] ** 2)
    apart = (abs(first["mean"] - second["mean"]) / within).values
    text = words(fit, tmp_path)
    assert f"disagree most at position={apart.argmax()}, by {apart.max():.1f} of" in text
    assert all(line in text for line in fit.attrs["adjustment_notes"].splitlines())
    lines = bl.plots.disagreement(fit).axes[0].lines[1:]
    means = [estimate["mean"] for estimate in members.estimates(fit).values()]
    np.testing.assert_array_equal([line.get_ydata() for line in lines], means)


@pytest.mark.parametrize(
    ("y", "model", "options", "place"),
    [
        (Y, STACK, {"x": 100 + T**2}, "x=100"),
        (np.c_[Y, Y[::-1]], STACK, {"channel_axis": 1}, "position="),
        (np.add.outer(Y[::4], Y[::4]), bl.Stack(["warp", "warp", "crp"]), {"sigma": 2}, "row="),
    ],
)
def test_members_are_shown_for_any_data(tmp_path, y, model, options, place):
    fit = bl.fit(y, model, **QUICK | options | {"draws": 30})
    assert f"disagree most at {place}" in words(fit, tmp_path)


def test_only_a_stack_has_members_to_show():
    with pytest.raises(ValueError, match="needs a comparison, or a stack"):
        bl.plots.disagreement(bl.fit(Y, "warp", **QUICK))


@pytest.mark.parametrize(
    ("shape", "model"),
    [((24, 24), "patches"), ((5000,), None), ((64,), "ebayes"), ((64,), "warp"), ((96,), STACK)],
)
def test_empirical_bayes_is_not_called_exact(rng, tmp_path, shape, model):
    y = Y if model is STACK else rng.normal(size=shape)
    if model is None:  # too quick a chirp for the trend's cells, so that no member has a chain
        y += 5 * np.sin(np.linspace(20, 60, y.size) ** 2)
    fit = bl.fit(y, model, **QUICK | {"draws": 1000 if model is STACK else 20})
    assert "empirical Bayes" in bl.diagnose(fit).verdict
    assert "exact" not in words(fit, tmp_path).lower()


def test_a_check_that_passes_beyond_chance_says_why(rng):
    diagnosis = bl.diagnose(bl.fit(rng.standard_t(30, size=(300, 300)), "warp", draws=4, seed=1))
    row = diagnosis.noise.loc["normality"]
    assert row["ok"]
    assert row["z"] > 4
    assert f"normality passes although z = {row['z']:.1f}" in diagnosis.verdict
    assert "too small to matter" in diagnosis.verdict
    assert "although" not in bl.diagnose(bl.fit(rng.normal(size=(40, 40)), "warp", seed=1)).verdict
