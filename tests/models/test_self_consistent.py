import numpy as np
import pytest
import pywt
from numpy.testing import assert_allclose
from scipy import integrate, linalg, ndimage, stats

import bayeslet as bl
from bayeslet.kernels.shrinkage.thresholds import expected_shrinkage

ALGORITHMS = ["misc", "sim", "ref", "refa"]


@pytest.fixture
def f():
    return 7 * bl.datasets.donoho_johnstone("doppler")


@pytest.fixture
def y(rng, f):
    return np.where(rng.random(512) < 0.3, np.nan, f + rng.normal(size=512))


@pytest.mark.parametrize("mode", ["hard", "soft"])
@pytest.mark.parametrize(("w", "sd"), [(0.4, 0.9), (-2.6, 0.3), (5.0, 1.0)])
def test_eqs_10_to_12_match_quadrature(mode, w, sd):
    def integrand(x):
        return pywt.threshold([x], 2.2, mode)[0] * stats.norm.pdf(x, w, sd)

    exact = integrate.quad(integrand, -20, -2.2)[0] + integrate.quad(integrand, 2.2, 20)[0]
    assert expected_shrinkage(np.array(w), sd, 2.2, mode == "soft") == pytest.approx(
        exact, abs=1e-9
    )


def test_eta_matches_the_dense_formula(y):
    seen, options = ~np.isnan(y[:32]), bl.SelfConsistent(wavelet="haar", levels=2, shifts=0)
    eta = bl.fit(y[:32], options, boundary="periodic").states["irregularity"]
    w = np.transpose([np.concatenate(pywt.wavedec(unit, "haar", level=2)) for unit in np.eye(32)])
    dense = np.diag(np.eye(32) - w @ np.diag(seen) @ w.T)
    assert_allclose(eta**2, [np.repeat(dense[16:], 2), np.repeat(dense[8:16], 4)], atol=1e-6)


@pytest.mark.parametrize("algorithm", ALGORITHMS)
@pytest.mark.parametrize(("shape", "shifts"), [((100,), "all"), ((20, 24), 1)])
def test_with_nothing_missing_it_is_the_complete_data_estimator(rng, algorithm, shape, shifts):
    y = rng.normal(size=shape) ** 3
    expected = bl.denoise(y, bl.Threshold("db5", rule="adjusted", mode="soft", shifts=shifts))
    assert_allclose(bl.denoise(y, bl.SelfConsistent(algorithm, mode="soft")), expected, atol=1e-10)


def test_ref_is_the_limit_of_misc(y):
    """Ref's expectation is exact for a fixed σ, so the two share their fixed point."""
    options = {"shifts": 0, "mode": "soft", "interpolate": True}
    ref = bl.denoise(y, bl.SelfConsistent("ref", **options), boundary="periodic")
    misc = bl.denoise(
        y,
        bl.SelfConsistent("misc", imputations=400, tolerance=1e-3, **options),
        boundary="periodic",
        seed=1,
    )
    sim = bl.denoise(y, bl.SelfConsistent("sim", **options), boundary="periodic")
    assert np.std(misc - ref) < 0.015 < np.std(sim - ref)


def test_misc_around_a_linear_smoother_solves_its_normal_equations(y):
    y, seen = y[200:260], ~np.isnan(y[200:260])
    smoother = ndimage.gaussian_filter1d(np.eye(60), 2, axis=0)
    exact = np.linalg.solve(np.eye(60) - smoother * ~seen, smoother @ np.nan_to_num(y))
    options = bl.SelfConsistent(
        base=lambda v: smoother @ v, interpolate=False, imputations=400, tolerance=1e-4
    )
    assert_allclose(bl.denoise(y, options, sigma=1, seed=1), exact, atol=0.12)


def test_a_covariance_carries_the_residuals_into_the_gap(rng):
    covariance = linalg.toeplitz(0.9 ** np.arange(40))
    y, seen = rng.multivariate_normal(np.zeros(40), covariance), np.arange(40) != 20
    completions = []

    def base(values):
        completions.append(values[20])
        return np.zeros(40)

    bl.denoise(
        np.where(seen, y, np.nan),
        bl.SelfConsistent(base=base, covariance=covariance, imputations=2000),
        seed=1,
    )
    conditional = stats.norm(0.9 / 1.81 * (y[19] + y[21]), np.sqrt(0.19 / 1.81))
    assert stats.kstest(completions[-2000:], conditional.cdf).pvalue > 1e-3


@pytest.mark.parametrize(
    "model",
    [
        "self-consistent",
        "threshold",
        bl.Threshold("complex"),
        bl.SelfConsistent(base="ebayes", imputations=8),
    ],
)
def test_it_beats_interpolation(f, y, model):
    seen = np.flatnonzero(~np.isnan(y))
    plain = np.mean((np.interp(np.arange(512), seen, y[seen]) - f) ** 2)
    assert np.mean((bl.fit(y, model, seed=1).estimate["mean"] - f) ** 2) < 0.85 * plain


def test_poisson_counts(rng):
    rate = np.repeat([0.3, 6, 1, 20], 64)
    y = np.where(rng.random(256) < 0.1, np.nan, rng.poisson(rate))
    estimate = bl.denoise(y, bl.SelfConsistent(noise="poisson", imputations=10), seed=1)
    assert estimate.min() >= 0
    assert np.mean((estimate - rate) ** 2 / rate, where=~np.isnan(y)) < 1 / 3
    with pytest.raises(ValueError, match="needs counts"):
        bl.denoise(y + 0.5, bl.SelfConsistent(noise="poisson"))


def test_a_run_that_stops_early_says_so(y):
    fit = bl.fit(y, bl.SelfConsistent(iterations=3))
    assert fit.constant_data["change"].shape == (3,)
    assert "did not converge" in bl.diagnose(fit).verdict
    with pytest.warns(UserWarning, match="did not converge"):
        bl.denoise(y, bl.SelfConsistent(iterations=3))


def test_sigma_from_observed_values_is_sound_where_eq_8_is_low(rng, f):
    found = []
    for _ in range(15):
        y = np.where(rng.random(512) < 0.5, np.nan, f + rng.normal(size=512))
        fits = (
            bl.fit(y, bl.SelfConsistent("refa", shifts=0, sigma_rule=rule))
            for rule in ("observed", "inflation")
        )
        found.append([fit.constant_data["sigma"] for fit in fits])
    observed, inflation = np.median(found, axis=0)
    assert observed == pytest.approx(1, abs=0.15)
    assert inflation < 0.9


@pytest.mark.parametrize("model", ["warp", bl.SelfConsistent("refa")])
def test_a_picture_with_dead_pixels_is_restored(rng, model):
    clean = bl.datasets.camera()[64:160, 192:288]
    y = np.where(rng.random(clean.shape) < 0.3, np.nan, clean + 20 * rng.normal(size=clean.shape))
    assert np.std(bl.denoise(y, model, seed=1) - clean) < 14
