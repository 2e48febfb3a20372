"""The default for pictures: its error, its band, its result, and the noise of cameras."""

import subprocess
import sys
from pathlib import Path

import dask.array as da
import numpy as np
import pytest
import pywt.data
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage
from typer.testing import CliRunner

import bayeslet as bl
from bayeslet import cli
from bayeslet.models.default.noise.channels import choose_noise
from bayeslet.models.fitting import search
from bayeslet.models.noise.request import Request
from bayeslet.models.patches import band
from bayeslet.models.patches.stages import Picture

F = pywt.data.ascent()[150:310, 150:310] / 255
SMALL = F[:48, :56]


def fit(y, model=None, draws=2, **options):
    return bl.fit(y, model, draws=draws, chains=1, seed=1, check=False, **options)


def gain(found, other, f):
    """In dB."""
    return 10 * np.log10(np.mean((other - f) ** 2) / np.mean((found - f) ** 2))


def covered(found, f):
    return (found.estimate["lower"].values < f) & (f < found.estimate["upper"].values)


def noisy(f, rng, sd=0.1):
    return f + sd * rng.normal(size=f.shape)


def hot(y, rng, size):
    where = rng.random(y.shape) < 0.01
    return y + where * size * rng.uniform(1, 3, y.shape), where


def camera(f, rng):
    return np.rint(100 + 2.5 * rng.poisson(100 * f) + rng.normal(0, 4, f.shape))


def test_it_leads_warp_and_its_band_holds_at_edges_and_away_from_them(rng):
    found = fit(y := noisy(F, rng))
    assert (found.attrs["model"], found.attrs["noise"]) == ("patches", "white")
    assert_allclose(found.estimate["mean"], bl.denoise(y), atol=1e-9)
    assert gain(found.estimate["mean"].values, bl.denoise(y, "warp"), F) > 1
    slope = ndimage.gaussian_gradient_magnitude(F, 1.5)
    held = covered(found, F)
    assert 0.9 < held[slope > np.quantile(slope, 0.9)].mean() < 0.99
    # Flat parts are covered more than is said: 0.989 over pictures, with an sd of 0.003.
    assert 0.9 < held[slope < np.median(slope)].mean() < 0.995


def test_the_weight_follows_the_better_stage(rng):
    blocks = np.kron(rng.normal(size=(2, 2)), np.ones((128, 128)))
    weights = [float(fit(noisy(f, rng)).constant_data["weight"]) for f in (0 * blocks, F)]
    assert weights[0] < 0.5 < 0.9 < weights[1]
    y = noisy(SMALL, rng)
    assert_allclose(bl.denoise(y, bl.Patches(0), sigma=0.1), bl.denoise(y, "warp", sigma=0.1))


@pytest.mark.parametrize("counted", [False, True])
def test_the_held_out_error_is_unbiased_for_a_known_smoother(rng, counted):
    f = 3 + 2 * np.sin(np.arange(600) * 0.8) * np.ones((600, 1))
    y = rng.poisson(f).astype(float) if counted else noisy(f, rng, 1)
    added = (
        rng.binomial(y.astype(int), 1 / 1.1) * 1.1 - y if counted else noisy(0 * f, rng, 0.1**0.5)
    )
    estimate, response = (ndimage.uniform_filter(v, 3) for v in (y, added))
    found = band.held_out_error(Picture(y, 1.0, counted, 0, 1), estimate, response, added)
    truth = ndimage.convolve(estimate - f, np.outer([1, 4, 1], [1, 4, 1]) / 36) ** 2
    assert found.mean() == pytest.approx(truth.mean(), rel=0.04)


@pytest.mark.parametrize("counted", [False, True])
def test_the_draws_have_the_estimates_mean_and_sd(rng, counted):
    y = rng.poisson(10 * SMALL) if counted else noisy(SMALL, rng)
    found = fit(y, "patches", 600, noise="poisson" if counted else None)
    f, estimate = found.posterior["f"].values[0], found.estimate
    scores = (f - estimate["mean"].values) / estimate["sd"].values
    assert np.abs(scores.mean(axis=0)).max() < 5 / 600**0.5
    assert scores.std() == pytest.approx(1, abs=0.03)
    assert not counted or min(f.min(), estimate["lower"].min()) > 0


@pytest.mark.parametrize("case", ["white", "mask", "sds", "counts", "colour", "thin"])
def test_the_result_keeps_all_that_warps_has(rng, case):
    y = noisy(SMALL, rng)
    y, options = {
        "white": (y, {"noise": "white"}),
        "mask": (np.where(rng.random(y.shape) < 0.2, np.nan, y), {"noise": "white"}),
        "sds": (y, {"sigma": 0.05 + SMALL / 10}),
        "counts": (rng.poisson(9 * SMALL), {"noise": "poisson", "exposure": 1 + SMALL}),
        "colour": (noisy(np.dstack([SMALL] * 3), rng), {"channel_axis": 2, "noise": "white"}),
        "thin": (y[:, None], {"noise": "white"}),
    }[case]
    ours, warp = (fit(y, model, log_likelihood=True, **options) for model in (None, "warp"))
    assert ours.attrs["model"] == "patches"
    assert set(warp.attrs) <= set(ours.attrs)
    assert np.isfinite(ours.estimate.to_dataset().to_dataarray()).all()
    for group, node in warp.children.items():
        for name, variable in node.data_vars.items():
            assert ours[group][name].sizes == variable.sizes


@pytest.mark.parametrize(("scale", "offset"), [(1e-9, 0), (1, 1e6), (-2, 1)])
def test_rescaled_pictures_give_the_rescaled_answer(rng, scale, offset):
    y = noisy(SMALL, rng)
    assert_allclose((bl.denoise(scale * y + offset) - offset) / scale, bl.denoise(y), atol=1e-3)


@pytest.mark.filterwarnings("ignore:most of the finest")
def test_pictures_with_little_in_them(rng):
    lone, mostly_missing = np.zeros((40, 40)), np.full((40, 40), np.nan)
    lone[7, 7], mostly_missing[3, :5] = 1, rng.normal(size=5)
    steps = np.kron(np.eye(2), np.ones((20, 20)))
    for y in (0 * lone, lone, mostly_missing, steps):
        for noise in ("auto", "proportional", "outliers"):
            assert np.isfinite(fit(y, noise=noise).estimate.to_dataset().to_dataarray()).all()
    assert_allclose(bl.denoise(steps), steps, atol=0.05)
    assert bl.denoise(0 * lone, noise="poisson").max() < 0.01


def test_only_pictures_and_volumes_get_patches(rng):
    for shape in [(15, 40), (3, 16, 16), (4, 4, 4, 4)]:
        y = rng.normal(size=shape)
        assert fit(y).attrs["model"] == "warp"
        assert_array_equal(bl.denoise(y, "patches"), bl.denoise(y, "warp"))
        assert_allclose(bl.denoise(da.from_array(y)).compute(), bl.denoise(y, "warp"), atol=1e-6)


@pytest.mark.parametrize(
    "options",
    [{"weight": 2}, {"weight": "a"}, {"first": "crp"}, {"first": bl.Warp(slab="laplace")}],
)
def test_bad_options_are_named(options):
    with pytest.raises(ValueError, match=f"{next(iter(options))} must be"):
        bl.Patches(**options)


def test_warps_options_on_the_command_line_still_mean_warp(rng, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("y.npy", y := noisy(SMALL, rng))
    for option, model in (("shifts=1", bl.Warp(shifts=1)), ("weight=1", bl.Patches(1))):
        command = f"denoise y.npy -o {model.name}.npy --set {option}"
        assert CliRunner().invoke(cli.app, command.split()).exit_code == 0
        assert_allclose(np.load(f"{model.name}.npy"), bl.denoise(y, model))


@pytest.mark.parametrize("case", ["mask", "sds", "counts"])
def test_known_noise_leads_exact_warp(rng, case):
    sds = np.linspace(0.03, 0.3, 160) * np.ones((160, 1))
    y, f, options = {
        "mask": (np.where(rng.random(F.shape) < 0.3, np.nan, noisy(F, rng)), F, {}),
        "sds": (noisy(F, rng, sds), F, {"sigma": sds}),
        "counts": (rng.poisson(10 * F), 10 * F, {"noise": "poisson"}),
    }[case]
    found = fit(y, **options)
    assert gain(found.estimate["mean"].values, bl.denoise(y, "warp", **options), f) > 0.7
    assert 0.9 < covered(found, f).mean() < 0.99


def test_a_camera_with_hot_pixels_is_recognised_and_reported(rng, tmp_path):
    y, where = hot(camera(F, rng), rng, 300)
    found, f = fit(y, draws=10), 100 + 250 * F
    assert found.attrs["noise"] == "proportional, outliers"
    assert float(found.constant_data["noise_b"]) == pytest.approx(2.5, rel=0.15)
    assert np.mean((found.states["outlier"].values > 0.5) != where) < 5e-4
    assert np.abs(found.estimate["mean"].values - f)[where].max() < 100
    assert 0.9 < covered(found, f).mean() < 0.99
    assert bl.diagnose(found).ok
    bl.report(found, tmp_path / "report.html")
    assert "Try noise=" in bl.diagnose(fit(y, "patches")).verdict


def test_a_stack_has_its_noise_chosen(rng):
    f = np.stack([F[:96, :96]] * 4)
    y = hot(camera(f, rng), rng, 300)[0]
    found = fit(y)
    assert (found.attrs["model"], found.attrs["noise"]) == ("patches", "proportional, outliers")
    assert gain(found.estimate["mean"].values, bl.denoise(y, "warp"), 100 + 250 * f) > 6


@pytest.mark.parametrize("name", ["camera", "ascent", "aero"])
def test_the_choice_of_noise(rng, name):
    f = getattr(pywt.data, name)() / 255
    cases = [
        (255 * f, ()),
        (noisy(f, rng, 0.02), ()),
        (np.rint(255 * np.clip(noisy(f, rng), 0, 1)), ()),
        (hot(noisy(f, rng, 0.05), rng, 0.5)[0], ("outliers",)),
        (rng.poisson(0.2 * f), ("poisson",)),
        (rng.poisson(30 * f), ("poisson",)),
        (camera(f, rng), ("proportional",)),
    ]
    for y, kinds in cases:
        assert choose_noise(y.astype(float), None, None, Request(), 4e9).kinds == kinds
    assert choose_noise(camera(f, rng), None, None, Request(), 1e8).kinds == ()


def test_the_experiment_runs_in_its_quick_mode():
    command = [sys.executable, "-m", "experiments.pictures", "--quick"]
    done = subprocess.run(command, cwd=Path(__file__).parents[2], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "| all | " in done.stdout


@pytest.mark.parametrize("counted", [True, False])
def test_a_pilot_that_is_tuned_on_a_mosaic_keeps_a_lone_star(rng, counted):
    f = 2 + 500 * np.exp(-np.add.outer((np.arange(260) - 70) ** 2, np.arange(-190, 70) ** 2) / 4)
    y, noise = rng.poisson(f).astype(float), {"noise": "poisson"}
    if not counted:
        y, noise = f + rng.normal(size=f.shape), {"sigma": 1 + rng.random(f.shape) / 10}
    thrifty = bl.denoise(y, bl.Patches(weight=0), **noise)
    assert gain(thrifty, bl.denoise(y, bl.Warp(shifts=2), **noise), f) > -0.5


def test_a_search_on_a_mosaic_that_does_not_rest_fails_the_diagnosis(rng, monkeypatch):
    maximise, counts = search.maximise, rng.poisson(20 * np.tile(F, (2, 2))[:200, :200])
    monkeypatch.setattr(search, "maximise", lambda *given: (*maximise(*given)[:2], False))
    found = bl.diagnose(fit(counts, noise="poisson"))
    assert not found.ok
    assert "did not come to rest" in found.verdict
