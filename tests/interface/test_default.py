"""`fit` with no options: the choice of noise, and the stack at any length."""

import json
import warnings

import numpy as np
import pytest
from scipy import signal
from typer.testing import CliRunner

import bayeslet as bl
from bayeslet import cli
from bayeslet.kernels.shrinkage.wiener import Wiener, _shrunk, likeliest_correlation
from bayeslet.kernels.transforms.wavelets import get_wavelet
from bayeslet.models.default.noise.channels import choose_noise
from bayeslet.models.default.noise.signals import choose
from bayeslet.models.noise.request import Request

N = 512
T = np.arange(N) / N
WAVE = np.sin(9 * T) + (T > 0.7)
QUICK = {"draws": 50, "chains": 2, "seed": 1, "check": False}


def correlated(rng, n, phi):
    return signal.lfilter([np.sqrt(1 - phi**2)], [1, -phi], rng.normal(size=n))


def spiked(rng, n):
    return rng.normal(size=n) + (np.arange(n) % 40 == 7) * 12 * rng.choice([-1, 1], n)


SERIES = {
    "varying": lambda r: WAVE + np.where(T < 0.75, 0.1, 0.6) * r.normal(size=N),
    "proportional": lambda r: (1.3 + WAVE) * (1 + 0.2 * r.normal(size=N)),
    "outliers": lambda r: WAVE + 0.2 * spiked(r, N),
    "autocorrelated": lambda r: WAVE + 0.3 * correlated(r, N, 0.6),
    "poisson": lambda r: r.poisson(5 + 4 * WAVE),
    "negative-binomial": lambda r: r.poisson((3 + 2 * WAVE) * r.gamma(1.5, 1 / 1.5, N)),
    "binomial": lambda r: r.random(N) < 0.35 + 0.3 * WAVE,
    "gamma": lambda r: (2 + WAVE) * r.gamma(2, 0.5, N),
    "tweedie": lambda r: r.gamma(r.poisson(0.6 + 0.3 * WAVE), 2),
    "outliers, autocorrelated": lambda r: (
        WAVE + 0.2 * correlated(r, N, 0.6) + 4.0 * (np.arange(N) % 50 == 9)
    ),
}
WHITE = {
    "whole numbers": lambda r: np.round(40 + 9 * WAVE + 2 * r.normal(size=N)),
    "narrow peaks": lambda r: (
        12 * np.exp(-0.5 * (np.arange(N) % 70 - 30.2) ** 2) + r.normal(size=N)
    ),
    "a chirp": lambda r: 6 * np.sin(150 * T**2) + r.normal(size=N),
    "bumps": lambda r: 7 * bl.datasets.donoho_johnstone("bumps") + r.normal(size=N),
    "doppler": lambda r: 7 * bl.datasets.donoho_johnstone("doppler") + r.normal(size=N),
}


def choices(make, rng):
    found = (choose_noise(1.0 * make(rng), None, None, Request(), 4e9) for _ in range(5))
    return [", ".join(choice.kinds) for choice in found]


@pytest.mark.parametrize("kind", SERIES)
def test_clear_evidence_is_followed(rng, kind):
    assert choices(SERIES[kind], rng).count(kind) >= 4


@pytest.mark.parametrize("name", WHITE)
def test_signal_is_not_taken_for_noise(rng, name):
    assert choices(WHITE[name], rng) == [""] * 5


def test_clusters_of_peaks_are_not_lost_to_proportional_noise():
    f = bl.datasets.donoho_johnstone("bumps", 256)
    y = f + np.random.default_rng(0).standard_normal((445, 256))[-1] / 3
    assert choose(y, np.arange(256.0)).kinds == ("proportional",)
    assert np.mean((bl.denoise(y, seed=1) - f) ** 2) < np.mean((y - f) ** 2) / 2


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_a_chromatogram_keeps_its_peaks(seed):
    y = bl.datasets.chromatogram()
    assert bl.denoise(y, seed=seed).sum() == pytest.approx(y.sum(), rel=0.05)


def test_the_noise_that_is_held_does_not_hang_on_the_unit(rng):
    y = SERIES["proportional"](rng)[:128]

    def sd_at_two(unit):
        held = bl.fit(unit * y, "warp", noise="proportional", **QUICK).constant_data
        return (
            float(held["noise_a"] + held["noise_b"] * (2 * unit) ** held["noise_p"]) ** 0.5 / unit
        )

    assert sd_at_two(2.0**40) == pytest.approx(sd_at_two(1), rel=0.02)


def test_heavy_tails_count_as_outliers(rng):
    found = choices(lambda r: WAVE + 0.3 * np.exp(0.65 * r.normal(size=N)) * r.normal(size=N), rng)
    assert all("outliers" in kinds for kinds in found)


def test_a_chirp_passes_the_checks_of_white_noise(rng):
    assert bl.diagnose(bl.fit(WHITE["a chirp"](rng), bl.EBayes("la16"), draws=20, seed=1)).ok


def test_uneven_steps_up_a_slope_are_not_noise(rng):
    x = np.sort(rng.random(300))
    assert choose(60 * np.sin(6 * x) + rng.normal(size=300), x).kinds == ()


@pytest.mark.parametrize(("name", "noise"), [("nile", "white"), ("coal", "poisson")])
def test_the_first_examples_give_no_warning(name, noise):
    with warnings.catch_warnings(action="error", category=bl.DiagnosisWarning):
        fit = bl.fit(getattr(bl.datasets, name)(), seed=1)
    assert (fit.model, fit.attrs["noise"]) == ("stack", noise)
    assert f"chosen as noise={noise!r}, because" in bl.diagnose(fit).verdict
    assert fit.estimate["lower"].min() > 0
    falls = -fit.estimate["mean"].diff("year")
    assert falls.sum() > 0
    assert name == "coal" or falls.idxmax() == 1899


def test_the_choice_is_recorded_only_when_made(rng, tmp_path):
    y = SERIES["outliers"](rng)[:200]
    bl.save(bl.fit(y, "warp", noise="auto", **QUICK), tmp_path / "fit.nc")
    attrs = bl.load(tmp_path / "fit.nc").attrs
    assert attrs["noise"] == "outliers"
    assert json.loads(attrs["noise_evidence"])["outliers"] > 1
    for said in ({"model": "warp"}, {"sigma": 0.2}):
        attrs = bl.fit(y, **said, **QUICK).attrs
        assert attrs["noise"] == "white"
        assert "noise_choice" not in attrs


def test_a_close_alternative_is_named(rng):
    y = 0.1 * np.tile([1.0, -1, 0.5, -0.5, 0], 40) + 0.05 * rng.normal(size=200)
    found = (
        choose(y + height * (np.arange(200) == 99), np.arange(200.0))
        for height in np.arange(0.5, 2, 0.05)
    )
    close = next(choice for choice in found if "outliers" in (choice.alternative or ()))
    assert "outliers" not in close.kinds
    assert close.sentence().endswith("was close.")


def test_the_command_chooses_too(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    bl.datasets.coal().to_csv("coal.csv")
    done = CliRunner().invoke(cli.app, ["fit", "coal.csv", "-o", "fit.nc", "--draws", "30"])
    assert "chosen as noise='poisson'" in done.output


@pytest.mark.parametrize("kind", ["varying", "outliers", "autocorrelated", "poisson"])
@pytest.mark.slow
def test_compare_ranks_kinds_of_noise(rng, kind):
    y, trend = (
        SERIES[kind](rng)[::2] if kind == "varying" else SERIES[kind](rng),
        bl.Trend(sweeps=1),
    )
    found = bl.compare(y, [(trend, "white"), (trend, kind)], draws=30, chains=2, seed=1)
    assert list(found.fits) == [f"trend:{kind}", "trend:white"]
    assert found.table.loc["trend:white", "difference"] > 0
    assert found.weights.iloc[0] > 0.6


def test_the_score_of_white_noise_is_its_entropy(rng):
    y = 3 * rng.normal(size=400)
    error = bl.compare(y, "warp:white,warp:outliers", draws=30, seed=1).table["error"]
    assert error.values == pytest.approx(np.log(y.std() * np.sqrt(2 * np.pi * np.e)), abs=0.03)


@pytest.mark.parametrize("name", ["haar", "sym10"])
def test_the_spun_transform_inverts(rng, name):
    y = rng.normal(size=3001)
    assert _shrunk(y, get_wavelet(name), 9, lambda level, details: 1.0) == pytest.approx(y)


def test_wiener_draws_have_about_the_stated_variance(rng):
    y = 5 * np.sin(300 * np.linspace(0, 1, 2000) ** 2) + rng.normal(size=2000)
    found = Wiener(y, 1.0, get_wavelet("sym10"), False)
    spread = np.var([found.error(rng) for _ in range(200)], axis=0)
    assert np.mean(spread / found.variance()) == pytest.approx(1, abs=0.15)


@pytest.mark.parametrize("phi", [-0.4, 0, 0.7])
def test_the_correlation_comes_from_two_levels(rng, phi):
    assert likeliest_correlation(correlated(rng, 40_000, phi)) == pytest.approx(phi, abs=0.05)


@pytest.mark.parametrize(
    "kind", ["white", "gaps", "varying", "outliers", "autocorrelated", "poisson", "proportional"]
)
def test_long_signals_get_a_stack_under_any_noise(rng, kind):
    t = np.arange(n := 12_000) / n
    f = 8 + 3 * np.sin(150 * t**2) + 2 * (t > 0.4)
    noises = {
        "varying": np.where(t < 0.5, 0.3, 2) * rng.normal(size=n),
        "outliers": spiked(rng, n),
        "autocorrelated": correlated(rng, n, 0.6),
        "poisson": rng.poisson(f) - f,
        "proportional": 0.15 * f * rng.normal(size=n),
        "gaps": np.where(
            (rng.random(n) < 0.2) | (abs(t - 0.9) < 0.004), np.nan, rng.normal(size=n)
        ),
    }
    y = f + noises.get(kind, rng.normal(size=n))
    fit = bl.fit(y, draws=20, seed=1)
    band = fit.estimate
    assert fit.model == "stack"
    assert fit.attrs["noise"] == kind.replace("gaps", "white")
    assert {"alpha", "tau0", "beta", "c", "eta", "sigma", "weight"} <= set(fit.constant_data)
    assert np.var(band["mean"] - f) < np.var(bl.denoise(y, bl.Threshold(shifts="all")) - f)
    assert ((band["lower"] < f) & (f < band["upper"])).mean() > 0.88
    assert bl.diagnose(fit).noise["ok"].all()


@pytest.mark.parametrize("model", [None, "warp", "crp"])
def test_channels_may_differ_in_their_gaps(rng, model):
    y = WAVE[::4, None] + 0.2 * rng.normal(size=(128, 2))
    y[40:44, 0] = np.nan
    fit = bl.fit(y, model, channel_axis=1, **QUICK)
    assert np.std(fit.estimate["mean"] - WAVE[::4, None], axis=0).max() < 0.15


def test_many_irregular_dates(rng):
    seconds = np.sort(rng.integers(10**8, size=6000))
    f = 3 * np.sin(seconds / 2e6)
    fit = bl.fit(
        f + rng.normal(size=6000), x=np.datetime64("2020") + seconds.astype("m8[s]"), **QUICK
    )
    assert fit.attrs["noise"] == "white"
    assert np.std(fit.estimate["mean"] - f) < 0.2
    assert (abs(fit.estimate["mean"] - f) < 1.96 * fit.estimate["sd"]).mean() > 0.88
