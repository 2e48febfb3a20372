"""Ordinary data that could get a confident, wrong answer."""

import datetime
import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import bayeslet as bl

T = np.linspace(0, 1, 512)
TAKE_X = ["ebayes", "warp", "crp", "threshold", "self-consistent", "spike-slab", "caravan", "trend"]


def fit(y, model, **options):
    brief = {"draws": 60, "tune": 30, "chains": 1, "seed": 1, "check": False}
    return bl.fit(y, model, **brief | options)


def error(estimate, f):
    return np.sqrt(np.mean((np.asarray(estimate) - f) ** 2))


def covered(result, f, prefix=""):
    found = result.estimate
    return (found[f"{prefix}lower"].values < f) & (f < found[f"{prefix}upper"].values)


def sigma(y, **options):
    return float(fit(y, "threshold", **options).constant_data["sigma"])


@pytest.mark.parametrize("model", [*TAKE_X, "complex-mixture"])
@pytest.mark.slow
def test_two_runs_far_apart(rng, model):
    x = np.r_[np.linspace(0, 1, 200), np.linspace(301, 302, 200)]
    f = np.sin(6 * np.pi * x)
    assert error(fit(f + rng.normal(0, 0.1, 400), model, x=x).estimate["mean"], f) < 0.07


@pytest.mark.parametrize("model", TAKE_X)
@pytest.mark.slow
def test_log_spaced_positions(rng, model):
    x = np.geomspace(1, 1e4, 400)
    f = np.sin(2 * np.log(x))
    assert error(fit(f + rng.normal(0, 0.05, 400), model, x=x).estimate["mean"], f) < 0.035


@pytest.mark.parametrize("model", ["ebayes", "trend"])
@pytest.mark.parametrize(
    "spread", [lambda u: u, lambda u: np.exp(30 * u), lambda u: u + 1e13 * (u > 0.5)]
)
def test_no_two_positions_are_merged(rng, model, spread):
    x = spread(rng.permutation(np.arange(100) + 0.7 * rng.random(100)) / 100)
    result = fit(rng.normal(size=100), model, x=x, draws=5)
    assert np.unique(result.posterior["f"].values[0, 0]).size == 100
    assert (np.diff(result.grid["x"]) >= 0).all()


@pytest.mark.parametrize("model", ["warp", "crp"])
@pytest.mark.parametrize("shape", [(512,), (24, 24)])
def test_three_quantities_are_not_colours(rng, model, shape):
    y = np.array([10, 0.1, 0.001]) * rng.normal(size=(*shape, 3))
    together = bl.denoise(y, model, channel_axis=-1)
    np.testing.assert_allclose(together[..., 2], bl.denoise(y[..., 2], model), rtol=1e-9)


def test_three_like_series_are_three_series(rng):
    result = fit(rng.normal(size=(64, 3)), "warp", channel_axis=1)
    assert result.constant_data["component"].values.tolist() == [0, 1, 2]


@pytest.mark.parametrize("stored", [np.asarray, np.round])
def test_a_masked_picture(rng, stored):
    row, column = np.indices((128, 128)) - 64
    inside = np.hypot(row, column) < 45
    f = inside * (100 + 30 * np.sin(row / 15))
    y = stored(f + inside * rng.normal(0, 15, f.shape))
    assert sigma(y) == pytest.approx(15, rel=0.05)
    assert error(bl.denoise(y, "warp"), f) < 1.05 * error(bl.denoise(y, "warp", sigma=15), f) < 3


@pytest.mark.parametrize(
    "spoil",
    [
        lambda y: y * (T < 0.7),
        lambda y: y * (T < 0.52),
        lambda y: y * (abs(T - 0.5) < 0.1),
        lambda y: np.minimum(y, 0.2),
        lambda y: np.clip(y, -0.6, 0.6),
        lambda y: np.where(T % 0.2 < 0.1, y, y[(T // 0.2).astype(int)]),
        lambda y: np.where(np.arange(512) % 7 == 3, np.nan, y * (T < 0.6)),
    ],
)
def test_sigma_comes_from_the_values_that_vary(rng, spoil):
    found = [sigma(spoil(np.sin(4 * np.pi * T) + rng.normal(0, 0.1, 512))) for _ in range(10)]
    assert np.mean(found) == pytest.approx(0.1, rel=0.12)


@pytest.mark.parametrize("model", ["spike-slab", "trend", None])
def test_padding_misleads_no_sampler_and_no_check(rng, model):
    f = np.sin(4 * np.pi * T[::2]) * (T[::2] < 0.55)
    result = fit(f + (T[::2] < 0.55) * rng.normal(0, 0.2, 256), model)
    assert float(result.constant_data["sigma"]) == pytest.approx(0.2, rel=0.3)
    assert result.states["flat"].values.tolist() == (T[::2] >= 0.55).tolist()
    assert result.attrs["noise"] == "white"
    assert bl.diagnose(result).noise["ok"].all()


def test_rounding_counts_as_noise(rng):
    f = 20 + 3 * np.sin(4 * np.pi * T)
    fits = [fit(np.round(f + rng.normal(0, 0.2, 512)), "ebayes", draws=200) for _ in range(10)]
    assert np.mean([one.constant_data["sigma"] for one in fits]) == pytest.approx(0.33, abs=0.02)
    assert np.mean([error(one.estimate["mean"], f) for one in fits]) < 0.11
    assert 0.92 < np.mean([covered(one, f) for one in fits]) < 0.995


@pytest.mark.parametrize("model", ["spike-slab", None])
def test_rounding_misleads_no_sampler(rng, model):
    f = 20 + 3 * np.sin(4 * np.pi * T)
    assert error(fit(np.round(f + rng.normal(0, 0.2, 512)), model).estimate["mean"], f) < 0.15


@pytest.mark.parametrize("model", ["ebayes", "warp", "crp", "caravan", "trend", None])
def test_a_huge_peak(rng, model):
    f = 1e11 * np.exp(-(((T - 0.5) / 0.01) ** 2))
    with warnings.catch_warnings(action="error"):
        result = fit(f + rng.normal(size=512), model)
    assert error(result.estimate["mean"], f) < 0.5


@pytest.mark.parametrize("call", [bl.denoise, bl.fit])
def test_removing_next_to_nothing_is_said(rng, call):
    resampled = np.interp(np.arange(1024) / 8, np.arange(129), rng.normal(size=129))
    with pytest.warns(bl.DiagnosisWarning, match="Next to nothing|autocorrelated"):
        call(np.convolve(resampled, np.hanning(15), "valid"), "ebayes")


def test_ordinary_noise_draws_no_warning(rng):
    with warnings.catch_warnings(action="error"):
        bl.denoise(np.sin(4 * np.pi * T) + rng.normal(0, 0.01, 512), "warp")


@pytest.mark.parametrize("model", ["ebayes", "warp"])
@pytest.mark.parametrize(("loud", "failures"), [(0.05, 0), (0.5, 20)])
def test_a_loud_last_stretch_fails_the_variance_check(rng, model, loud, failures):
    noises = np.where(T > 0.78, loud, 0.05) * rng.normal(size=(20, 512))
    fits = [fit(np.sin(4 * np.pi * T) + noise, model, draws=20) for noise in noises]
    passed = [bl.diagnose(one).noise.loc["changing variance", "ok"] for one in fits]
    assert passed.count(False) == failures


def test_the_start_of_a_decay(rng):
    f = 10 * np.exp(-12 * np.linspace(0, 1, 300))
    fits = [fit(f + rng.normal(0, 0.2, 300), "ebayes", draws=20) for _ in range(60)]
    assert error([one.estimate["mean"][0] for one in fits], 10) < 0.17
    assert np.mean([covered(one, f)[0] for one in fits]) > 0.85


@pytest.mark.parametrize("model", ["ebayes", "spike-slab", "complex-mixture", "caravan", "crp"])
def test_the_ends_of_a_ramp_keep_their_slope_and_their_doubt(rng, model):
    f = np.linspace(0, 30, 64)
    fits = [fit(f + rng.normal(size=64), model, draws=40, tune=10, sigma=1) for _ in range(40)]
    errors = np.array([(one.estimate["mean"] - f)[[0, -1]] for one in fits])
    assert np.abs(errors.mean(axis=0)).max() < 0.25
    assert np.mean([covered(one, f)[[0, -1]] for one in fits]) > 0.88
    spread = np.mean([one.estimate["adjusted_sd"][[0, -1]] for one in fits])
    assert spread == pytest.approx(errors.std(), rel=0.3)


@pytest.mark.parametrize(("model", "factor"), [("warp", 0.7), ("crp", 0.7), ("spike-slab", 1.2)])
def test_the_posteriors_band_stands_beside_the_calibrated_one(rng, model, factor):
    names = ["bumps", "blocks", "doppler", "heavisine"]
    signals = [5 * bl.datasets.donoho_johnstone(name) for name in names]
    fits = [fit(f + rng.normal(size=512), model, draws=150) for f in signals]
    own, calibrated = (
        np.mean([covered(one, f, prefix) for one, f in zip(fits, signals, strict=True)])
        for prefix in ("posterior_", "")
    )
    assert abs(calibrated - 0.95) < abs(own - 0.95)
    middle = fits[0].estimate.to_dataset().isel(position=256)
    widths = (
        middle["upper"] - middle["lower"],
        middle["posterior_upper"] - middle["posterior_lower"],
    )
    assert float(widths[0] / widths[1]) == pytest.approx(factor)


def test_the_modwt_of_a_long_signal_is_no_worse_than_the_dwt(rng):
    f = 3 * bl.datasets.donoho_johnstone("heavisine", 2**15)
    y = f + rng.normal(size=f.size)
    redundant = bl.denoise(y, bl.EBayes(transform="modwt", a=0.5))
    assert error(redundant, f) <= error(bl.denoise(y, bl.EBayes(a=0.5)), f)


@pytest.mark.parametrize(
    "zone", ["Europe/Berlin", datetime.timezone(datetime.timedelta(hours=5.5))]
)
@pytest.mark.parametrize("given_as", ["index", "coordinate", "x", "list"])
def test_a_time_zone_comes_back(rng, tmp_path, zone, given_as):
    times = pd.date_range("2024-03-30", periods=72, freq="h", tz=zone, name="when")
    y = rng.normal(size=72)
    data = {"index": pd.Series(y, times), "coordinate": xr.DataArray(y, {"when": times})}
    x = {"x": times, "list": list(times)}.get(given_as)
    result = fit(data.get(given_as, y), "warp", x=x)
    bl.save(result, tmp_path / "fit.nc")
    for found in (result, bl.load(tmp_path / "fit.nc")):
        back = found.posterior["when" if x is None else "x"].to_index()
        assert list(map(str, back)) == list(map(str, times))


def test_channels_may_differ_in_their_iterations(rng):
    y = rng.normal(size=(64, 2))
    y[5, 0] = np.nan
    together = bl.denoise(y, "threshold", channel_axis=1)
    np.testing.assert_allclose(together[:, 1], bl.denoise(y[:, 1], "threshold"))
