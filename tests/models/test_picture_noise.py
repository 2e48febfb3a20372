"""Correlated and Rician noise in pictures, colours under every kind, and volumes."""

import io

import numpy as np
import pytest
import pywt.data
from numpy.testing import assert_allclose
from PIL import Image
from scipy import ndimage, stats

import bayeslet as bl
from bayeslet.kernels.camera import rice
from bayeslet.kernels.camera.grain import Grain
from bayeslet.kernels.camera.spectra import measure_grain
from bayeslet.models.default.noise.grain import as_grain

F = bl.datasets.camera()[60:188, 180:308].astype(float)
STAIRS = pywt.data.ascent()[100:228, 100:228].astype(float)  # neither sky nor grass
COLOUR = np.dstack([F, 30 + 0.7 * F, 0.5 * F + np.linspace(0, 90, 128)])


def fit(y, model=None, **options):
    return bl.fit(y, model, draws=4, chains=1, seed=1, **{"check": False} | options)


def rms(errors):
    return np.sqrt(np.mean(np.square(errors)))


def covered(found, f):
    return np.mean((found.estimate["lower"].values <= f) & (f <= found.estimate["upper"].values))


def grain(rng, shape, width=1.0):
    noise = ndimage.gaussian_filter(rng.normal(size=shape), width, axes=(0, 1))
    return noise / noise.std()


def magnitude(f, rng):
    return np.hypot(f + 10 * rng.normal(size=f.shape), 10 * rng.normal(size=f.shape))


@pytest.mark.parametrize("width", [(0, 0), (0.8, 0.8), (0.5, 1.3)])
def test_the_covariance_of_a_patch_is_measured(rng, width):
    noise = grain(rng, (400, 400), width)
    y = noise + 30 * (np.add.outer(np.arange(400), np.arange(400)) > 380)
    patches = noise.reshape(100, 4, 100, 4).swapaxes(1, 2).reshape(-1, 16)
    found = measure_grain(y, y)
    assert_allclose(found.covariance(side=4), np.cov(patches.T), atol=0.15)
    assert not found.compressed
    assert not found.stripes.any()


def test_the_level_follows_the_brightness(rng):
    f = np.linspace(0, 100, 400) * np.ones((400, 1))
    y = f + np.exp((f - 50) / 150) * grain(rng, f.shape)
    assert_allclose(measure_grain(y, y).level([20, 80]), np.exp([-0.4, 0.4]), rtol=0.12)


def test_filtered_white_noise_has_the_grains_covariance(rng):
    table = np.exp(-np.add.outer(np.arange(16) / 4, (np.arange(16) / 8) ** 2))
    known = Grain(table, np.zeros(1), np.ones(1), np.zeros(2))
    noise = known.filtered(rng.normal(size=(600, 600)), 0.5)
    patches = noise.reshape(200, 3, 200, 3).swapaxes(1, 2).reshape(-1, 9)
    assert_allclose(known.covariance(side=3), np.cov(patches.T), atol=0.05 * known.variance)


def test_grain_is_chosen_removed_and_covered(rng, tmp_path):
    y = F + 12 * grain(rng, F.shape)
    found = fit(y, check=True, log_likelihood=True, posterior_predictive=True)
    assert found.attrs["noise"] == "autocorrelated"
    assert float(found.constant_data["sigma"]) == pytest.approx(12, rel=0.15)
    assert rms(found.estimate["mean"] - F) < 8 < 11 < rms(bl.denoise(y, "patches") - F)
    assert 0.88 < covered(fit(y - F + STAIRS), STAIRS) < 0.98
    noise = (found.posterior_predictive["y"] - found.posterior["f"]).values
    assert np.mean(noise[..., 1:] * noise[..., :-1]) / np.var(noise) == pytest.approx(0.78, abs=0.1)
    assert np.isfinite(found.log_likelihood["y"]).all()
    bl.save(found, tmp_path / "fit.nc")
    assert "wavelength" in bl.plots.noise(bl.load(tmp_path / "fit.nc")).axes[1].get_xlabel()
    assert "noise='autocorrelated'" in bl.diagnose(fit(y, "warp")).verdict
    assert not bl.diagnose(fit(y, noise="white")).ok


def test_grain_with_a_mask_and_a_given_sd(rng):
    y = F + 12 * grain(rng, F.shape)
    y[40:50, 60:90] = np.nan
    found = fit(y, noise="autocorrelated", sigma=12)
    assert_allclose(found["noise"]["sd"], 12)
    assert rms((found.estimate["mean"].values - F)[~np.isnan(y)]) < 8


def test_a_noisy_jpeg_gains_as_much_as_with_a_good_guess_of_sigma(rng):
    stream = io.BytesIO()
    scene = ndimage.gaussian_filter(COLOUR, 1.5, axes=(0, 1))  # as a lens leaves it
    shot = scene + 5 * grain(rng, COLOUR.shape, 0.7)
    Image.fromarray(shot.clip(0, 255).round().astype(np.uint8)).save(stream, "JPEG", quality=60)
    y = np.array(Image.open(stream))[3:, 5:]
    found, f = fit(y, channel_axis=2, check=True), scene[3:, 5:]
    assert found.constant_data["compressed"].all()
    guessed = min(rms(bl.denoise(y, sigma=sd, channel_axis=2) - f) for sd in (5, 10, 20))
    assert rms(found.estimate["mean"] - f) < min(1.1 * guessed, 0.8 * rms(y - f))
    assert "JPEG" in bl.diagnose(found).verdict


@pytest.mark.parametrize("name", ["camera", "ascent"])
def test_a_clean_picture_comes_back_even_as_correlated(name):
    f = getattr(pywt.data, name)()[:256, 100:356].astype(float)
    assert rms(bl.denoise(f, noise="autocorrelated") - f) < 2


@pytest.mark.parametrize("axis", [0, 1])
def test_stripes_go(rng, axis):
    y = F + 8 * rng.normal(size=F.shape) + 8 * np.expand_dims(rng.normal(size=128), 1 - axis)
    found = fit(y)
    assert_allclose(found.constant_data["stripe_sd"], 8 * np.eye(2)[axis], atol=1.5)
    error = found.estimate["mean"].values - F
    assert np.diff(error.mean(axis=1 - axis)).std() < 0.25 * 8 * np.sqrt(2)
    assert 0.88 < covered(found, F) < 0.99


@pytest.mark.parametrize(
    ("shape", "options", "cause"),
    [
        ((20, 20, 20), {"noise": "autocorrelated"}, "picture by picture"),
        ((18, 18), {"noise": "autocorrelated"}, "blocks of 16 × 16"),
        ((40, 40), {"noise": "autocorrelated", "model": "warp"}, "use patches"),
        ((40, 40), {"noise": ["autocorrelated", "outliers"]}, "combined with outliers"),
        ((40, 40), {"noise": "autocorrelated", "boundary": "periodic"}, "reflect"),
        ((40, 40), {"noise": ["rician", "outliers"]}, "cannot be combined"),
        ((40, 40), {"noise": "rician", "sigma": np.ones((40, 40))}, "one sigma"),
        ((40,), {"noise": "rician"}, "not for signals"),
    ],
)
def test_what_cannot_be_done_is_named(rng, shape, options, cause):
    with pytest.raises(ValueError, match=cause):
        bl.denoise(rng.random(shape), **options)


@pytest.mark.parametrize("size", [0, 0.7, 2, 9, 60])
def test_the_rice_functions_against_scipy(size):
    law = stats.rice(size)
    values = law.ppf((np.arange(4000) + 0.5) / 4000)
    assert_allclose(rice.log_density(values, size), law.logpdf(values), atol=1e-9)
    assert_allclose([rice.mean(size), rice.variance(size)], [values.mean(), values.var()], 2e-3)
    stable = rice.stabilised(values)
    assert stable.std() == pytest.approx(1, abs=0.07)
    assert rice.size_of(stable.mean()) == pytest.approx(size, abs=0.05)


def test_magnitudes_lose_their_bias_and_draw_a_hint(rng):
    f = np.zeros((128, 128))
    f[10:60, 10:60], f[70:120, 70:120] = 10, 100
    y = magnitude(f, rng)
    found = fit(y, noise="rician", check=True, log_likelihood=True)
    assert float(found.constant_data["rician_sd"]) == pytest.approx(10, rel=0.03)
    mean = found.estimate["mean"].values
    assert_allclose([mean[f == size].mean() for size in (0, 10, 100)], [0, 10, 100], atol=2.5)
    assert covered(found, f) > 0.9
    with pytest.warns(bl.DiagnosisWarning, match="noise='rician'"):
        bl.denoise(y)
    with pytest.raises(ValueError, match="cannot be negative"):
        bl.denoise(y - 5, noise="rician")


def test_counts_clipped_noise_and_speckle_draw_no_hint(rng):
    f = np.kron([[0, 0], [0, 100.0]], np.ones((48, 48)))
    clipped = (f + 19 + 10 * rng.normal(size=f.shape)).clip(0)
    for y in (rng.poisson(3.6 + f), clipped, rng.gamma(3.7, 10 + f)):
        assert "rician" not in bl.diagnose(fit(y, bl.Warp(shifts=0))).verdict


@pytest.mark.parametrize("noise", ["poisson", "proportional"])
def test_colours_gain_from_staying_together(rng, noise):
    f = COLOUR[:96, :96] / 10 + 1
    y = rng.poisson(f)
    found = fit(y, noise=noise, channel_axis=2)
    apart = np.dstack([bl.denoise(y[..., index], noise=noise) for index in range(3)])
    assert rms(found.estimate["mean"] - f) < 0.9 * rms(apart - f)
    assert 0.9 < covered(found, f) < 0.99
    assert rms(found["noise"]["sd"] / np.sqrt(f) - 1) < 0.2


def test_a_volume_leads_warp_and_its_own_slices_and_is_covered(rng):
    f = np.array([STAIRS[20 + t :, 30 + t // 2 :][:40, :40] for t in range(20)])
    found = fit(y := f + 20 * rng.normal(size=f.shape))
    others = bl.denoise(y, "warp"), bl.denoise(y, channel_axis=0)
    gain = min(rms(other - f) for other in others) / rms(found.estimate["mean"] - f)
    assert 20 * np.log10(gain) > 1.5  # dB
    assert 0.88 < covered(found, f) < 0.98


def test_texture_that_is_the_whole_picture_is_not_erased(rng):
    f = 120 + 35 * grain(rng, F.shape)
    found = fit(y := f + 8 * rng.normal(size=f.shape), check=True)
    assert rms(found.estimate["mean"] - f) < rms(y - f)
    assert "noise='autocorrelated'" in bl.diagnose(found).verdict


def test_the_grain_of_a_whole_scene_is_found_however_busy_most_of_it_is(rng):
    shape = 768, 768
    texture = 30 * grain(rng, shape, 1.2) * (np.arange(768) > 300)
    f = texture + np.linspace(0, 200, 768)[:, None]
    y = f + 4 * grain(rng, shape, 0.6)
    assert as_grain(y[None]).kinds == ("autocorrelated",)
    assert as_grain(y[None, :256]) is None
    assert as_grain((f + 4 * rng.normal(size=shape))[None]) is None
