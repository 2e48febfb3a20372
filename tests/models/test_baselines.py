import numpy as np
import pytest
import pywt
from numpy.testing import assert_allclose
from scipy import stats

import bayeslet as bl
from bayeslet.kernels.shrinkage import ebayes, thresholds
from bayeslet.kernels.shrinkage.slabs import CAUCHY, LAPLACE


@pytest.mark.parametrize(
    ("name", "slab"), [("laplace", LAPLACE), ("cauchy", CAUCHY), ("laplace_free_a", LAPLACE)]
)
def test_ebayes_matches_ebayesthresh(reference, name, slab):
    x, case = np.array(reference("ebayes")["x"]), reference("ebayes")[name]
    tau = 2 / case.get("a", 1) ** 2
    inclusion, mean, _ = ebayes.posterior(x, slab, tau, case["w"])
    assert ebayes.profile(x, slab, tau, np.nan)[0] == pytest.approx(case["w"], abs=1e-6)
    assert_allclose(mean, case["mean"], atol=1e-9)
    if "median" in case:
        # Beyond 20, EbayesThresh gives the quasi-Cauchy median's asymptote, x − 2/x.
        median, exact = ebayes.median(x, slab, tau, inclusion), (abs(x) < 20) | (slab == LAPLACE)
        assert_allclose(median[exact], np.array(case["median"])[exact], atol=1e-6, rtol=0)
        assert_allclose(median, case["median"], atol=1e-4, rtol=0)


def test_the_estimated_scale_maximises_the_likelihood(reference):
    """EbayesThresh caps the Bayes factor of its largest values, so its scale is a little off."""
    x, theirs = np.array(reference("ebayes")["x"]), reference("ebayes")["laplace_free_a"]

    def likelihood(a, w):
        sides = np.exp(-a * x) * stats.norm.cdf(x - a) + np.exp(a * x + stats.norm.logsf(x + a))
        return np.log((1 - w) * stats.norm.pdf(x) + w * a / 2 * np.exp(a * a / 2) * sides).sum()

    tau = ebayes.fit_scale(x, LAPLACE, np.nan)
    a, w = (2 / tau) ** 0.5, ebayes.profile(x, LAPLACE, tau, np.nan)[0]
    rivals = [
        (theirs["a"], theirs["w"]),
        (1.02 * a, w),
        (0.98 * a, w),
        (a, 1.02 * w),
        (a, 0.98 * w),
    ]
    assert likelihood(a, w) > max(likelihood(*rival) for rival in rivals)


@pytest.mark.parametrize("slab", ["laplace", "cauchy"])
def test_ebayes_stays_finite_at_a_million(rng, slab):
    y = rng.normal(size=128)
    y[40] = 2e6
    estimate = bl.fit(y, bl.EBayes(slab=slab), sigma=1, draws=50, seed=1).estimate.to_dataset()
    assert np.isfinite(estimate.to_dataarray()).all()
    assert_allclose([estimate["mean"][40], estimate["median"][40]], 2e6, atol=1)


@pytest.mark.parametrize(
    ("model", "peer"),
    [
        (bl.EBayes(), 3.19),
        (bl.EBayes(shifts="all", a=0.5), 2.11),
        (bl.Threshold("complex", shifts="all"), 1.69),
    ],
)
def test_errors_match_the_r_packages_on_doppler(model, peer):
    """EbayesThresh's and wavethresh's mean errors on these very replicates."""
    f, noise = (
        bl.datasets.donoho_johnstone("doppler"),
        np.random.default_rng(7).standard_normal((30, 512)),
    )
    errors = [np.square(bl.denoise(f + e / 7, model, boundary="periodic") - f).sum() for e in noise]
    assert np.mean(errors) == pytest.approx(peer, rel=0.1)


@pytest.mark.parametrize("mode", ["hard", "soft"])
@pytest.mark.parametrize(
    ("rule", "threshold"),
    [
        ("universal", (2 * np.log(512)) ** 0.5),
        ("adjusted", (2 * np.log(512) - np.log(1 + 256 * np.log(512))) ** 0.5),
    ],
)
def test_thresholding_matches_pywavelets(rng, mode, rule, threshold):
    y = 5 * bl.datasets.donoho_johnstone("bumps") + rng.normal(size=512)
    smooth, *details = pywt.wavedec(y, "db5", "periodization", 5)
    kept = [pywt.threshold(detail, threshold, mode) for detail in details]
    fit = bl.fit(y, bl.Threshold("db5", 5, rule=rule, mode=mode), sigma=1, boundary="periodic")
    assert_allclose(
        fit.estimate["mean"], pywt.waverec([smooth, *kept], "db5", "periodization"), atol=1e-4
    )
    assert list(fit.estimate) == ["mean"]
    assert "posterior" not in fit.children


def test_sure_minimises_steins_estimate(rng):
    x = rng.normal(size=200) + 3 * (np.arange(200) < 60)

    def risk(t):
        return -2 * np.sum(abs(x) <= t * (1 + 1e-12)) + np.minimum(x**2, t**2).sum()

    assert risk(thresholds.sure(x)) == pytest.approx(min(map(risk, abs(x))))
    assert thresholds.sure(rng.normal(size=200)) == thresholds.universal(200)


def test_the_adjusted_threshold_exists_for_short_data():
    assert thresholds.adjusted(16) == thresholds.adjusted(32) == 1.5
