"""The groups of patches against plain NumPy, and the measures of a camera's noise."""

import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage

import bayeslet as bl
from bayeslet.kernels.camera.curve import Curve, fit_curve, through_stabiliser
from bayeslet.kernels.camera.hot_pixels import outlying, ring_of
from bayeslet.kernels.camera.levels import flat_variance, noise_levels
from bayeslet.kernels.patches.groups import Settings, refine

SETTINGS = Settings(64, 6, data_share=0.3, inflation=1.5, guide_share=0.2, lost_detail=1.0)
RAMP = np.linspace(0, 1, 384) * np.ones((384, 1))


def by_definition(y, pilot, noise, settings, correlation=None):
    """In double precision, with a sort for the groups and a general solver."""
    guide = pilot + settings.guide_share * (y - pilot)
    side, reach = {2: (settings.side, 16), 3: (4, 8)}[y.ndim]
    block, size = (side,) * y.ndim, side**y.ndim
    correlation = np.eye(size) if correlation is None else correlation
    noisy, clean, noises, guides = (
        sliding_window_view(v, block).reshape(-1, size) for v in (y, pilot, noise, guide)
    )
    places = np.array(list(np.ndindex(*np.subtract(y.shape, side - 1))))
    starts = ((places % settings.step == 0) | (places == places[-1])).all(axis=1)
    taper, sums = np.kaiser(side, 2.5)[np.indices(block)].prod(axis=0), np.zeros((3, *y.shape))
    for start in np.flatnonzero(starts):
        offsets = places - places[start]
        distances = ((guides - guides[start]) ** 2).sum(axis=1) + 0.008 * (offsets**2).sum(axis=1)
        distances[((offsets < -reach) | (offsets >= reach)).any(axis=1)] = np.inf
        group = np.argsort(distances)[: settings.members]
        n, residuals = noises[group].mean(axis=0), noisy[group] - clean[group]
        c = settings.inflation * np.cov(clean[group].T)
        weight = (0.05 + np.trace(c) / n.sum()) ** -0.5
        covariance = correlation * np.sqrt(np.outer(n, n))
        c += covariance * settings.lost_detail * max(np.mean(residuals**2) / n.mean() - 1, 0)
        gain = c @ np.linalg.inv(c + covariance)
        m = clean[group].mean(axis=0) + settings.data_share * residuals.mean(axis=0)
        for member, place in zip(group, places[group], strict=True):
            likeness = np.exp(-2 * distances[member] / (distances[group].max() + 20))
            found = [np.ones(size), m + gain @ (noisy[member] - m), np.diag(c - gain @ c)]
            where = (slice(first, first + side) for first in place)
            sums[:, *where] += weight * likeness * taper * np.reshape(found, (3, *block))
    return sums[1:] / sums[0]


@pytest.mark.parametrize("shape", [(16, 16), (17, 61), (70, 45)])
@pytest.mark.parametrize(("side", "step"), [(8, 6), (5, 5), (4, 3)])
def test_the_kernel_gives_the_posterior_by_its_definition(rng, shape, side, step):
    settings = SETTINGS._replace(side=side, step=step)
    f = bl.datasets.camera()[120:, 200:][: shape[0], : shape[1]] / 20
    noise = np.linspace(0.5, 2, f.size).reshape(shape)
    y = f + np.sqrt(noise) * rng.normal(size=shape)
    pilot = ndimage.gaussian_filter(y, 1)
    found, expected = (
        refine(y, pilot, noise, settings, spread=True),
        by_definition(y, pilot, noise, settings),
    )
    # The kernel's distances have four digits, so a group's last member may be another.
    for ours, theirs in zip(found, expected, strict=True):
        assert np.median(np.abs(ours - theirs)) < 1e-4
        assert_allclose(ours, theirs, atol=0.03)


def test_cubes_give_the_posterior_by_its_definition(rng):
    f = 20 * ndimage.gaussian_filter(rng.normal(size=(13, 9, 22)), 1.5)
    noise, settings = np.linspace(0.5, 2, f.size).reshape(f.shape), SETTINGS._replace(step=3)
    y = f + np.sqrt(noise) * rng.normal(size=f.shape)
    given = y, ndimage.gaussian_filter(y, 1), noise, settings
    for ours, theirs in zip(refine(*given, spread=True), by_definition(*given), strict=True):
        assert np.median(np.abs(ours - theirs)) < 1e-4
        assert_allclose(ours, theirs, atol=0.03)


def test_correlated_noise_gives_the_posterior_by_its_definition(rng):
    y = bl.datasets.camera()[120:150, 200:240] / 20 + rng.normal(size=(30, 40))
    down, across = (rho ** abs(np.subtract.outer(range(8), range(8))) for rho in (0.7, 0.3))
    noise = np.linspace(0.5, 2, y.size).reshape(y.shape)
    given = y, ndimage.gaussian_filter(y, 1), noise, SETTINGS, np.kron(down, across)
    for ours, theirs in zip(refine(*given, spread=True), by_definition(*given), strict=True):
        assert np.median(np.abs(ours - theirs)) < 1e-3
        assert_allclose(ours, theirs, atol=0.03)


def test_threads_change_nothing(rng):
    y = rng.normal(size=(150, 40))
    pilot = ndimage.gaussian_filter(y, 1)
    assert_array_equal(*(refine(y, pilot, 1.0, SETTINGS, threads=n).mean for n in (1, 3)))


@pytest.mark.parametrize("contrast", [1e2, 1e4, 1e8, 1e14])
def test_any_contrast_leaves_the_error_at_most_the_noise(rng, contrast):
    f = contrast * ndimage.gaussian_filter(rng.normal(size=(40, 40)), 2)
    y = f + rng.normal(size=f.shape)
    assert np.std(refine(y, y, 1.0, SETTINGS).mean - f) < 1.05


@pytest.mark.parametrize("missing", [0, 0.3])
@pytest.mark.parametrize("photons", [10, 1000])
def test_the_gain_is_found_beside_an_offset_and_read_noise(rng, photons, missing):
    y = 100 + 2.5 * rng.poisson(photons * RAMP) + rng.normal(0, 4, RAMP.shape)
    curve = fit_curve(noise_levels(np.where(rng.random(y.shape) < missing, np.nan, y)))
    assert (curve.b, curve.p) == (pytest.approx(2.5, rel=0.1), 1)
    assert curve.variance(100 + 1.25 * photons) == pytest.approx(16 + 3.125 * photons, rel=0.06)


def test_speckle_gets_the_power_two(rng):
    curve = fit_curve(noise_levels((0.1 + RAMP) * rng.normal(1, 0.1, RAMP.shape)))
    assert (curve.b, curve.p) == (pytest.approx(0.01, rel=0.1), 2)


def test_texture_padding_and_saturation_leave_the_flat_variance(rng):
    y = rng.normal(size=(256, 256))
    y[:64] += 10 * ndimage.gaussian_filter(rng.normal(size=(64, 256)), 0.7)
    y[64:96], y[96:128] = 0, np.minimum(y[96:128] + 20, 20)
    assert flat_variance(y) == pytest.approx(1, abs=0.06)
    assert flat_variance(y[-20:, -20:]) is None


def test_uneven_noise_has_no_flat_variance(rng):
    """Its quietest part would leave the rest of the picture noisy."""
    assert flat_variance((1 + RAMP) * rng.normal(size=RAMP.shape)) is None


@pytest.mark.parametrize("rate", [0.3, 2, 20])
def test_the_stabilisers_inverse_is_unbiased(rng, rate):
    """The plain inverse is a fifth of a count too low, or more."""
    y = rng.poisson(rate, (300, 300)).astype(float)
    f = through_stabiliser(y, Curve(0, 1, 1, 0.01), lambda z: ndimage.uniform_filter(z, 31))
    assert f.mean() == pytest.approx(y.mean(), abs=0.01)


def test_the_ring_is_that_of_a_plain_sort(rng):
    y = rng.normal(size=(20, 3, 17))
    around = sliding_window_view(y, (3, 3), (0, 2)).reshape(18, 3, 15, 9)
    ordered, ring = np.sort(np.delete(around, 4, -1)), ring_of(y)
    assert_allclose(ring.median[1:-1, :, 1:-1], np.median(ordered, -1))
    assert_allclose(ring.spread[1:-1, :, 1:-1], ordered[..., 6] - ordered[..., 1])


def test_hot_and_dead_pixels_are_outliers_but_a_line_and_a_spot_are_not(rng):
    y = rng.normal(size=(64, 64))
    y[40] += 30
    y += 200 * np.exp(-np.add.outer((np.arange(64) - 20) ** 2, (np.arange(64) - 20) ** 2) / 4)
    y[[0, 5, 55, 55], [0, 50, 8, 9]] += [40, -40, 40, 40]
    found = np.argwhere(outlying(y, ring_of(y), lambda f: 1.0).probability > 0.5)
    assert found.tolist() == [[0, 0], [5, 50], [55, 8], [55, 9]]
