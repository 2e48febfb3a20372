"""`noise=`, arrays of sds and exposures, from the user's side."""

import arviz as az
import numpy as np
import pandas as pd
import pymc as pm
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy import signal, stats
from typer.testing import CliRunner

import bayeslet as bl
from bayeslet import cli

N = 300
T = np.arange(N) / N
F = 6 + 4 * np.sin(7 * T)
QUICK = {"draws": 100, "tune": 40, "chains": 2, "seed": 1, "check": False}


def noisy(kind, rng):
    """The data, the keywords that describe them, and the noise's sd."""
    z, sd, said = rng.normal(size=N), np.full(N, 0.5), {"noise": kind}
    if kind in ("poisson", "negative-binomial"):
        exposure, dispersion = rng.uniform(1, 4, N), 0.2 * (kind != "poisson")
        mean = exposure * F * (rng.gamma(5, 0.2, N) if dispersion else 1)
        sd = np.sqrt(F / exposure + dispersion * F**2)
        return 1.0 * rng.poisson(mean), said | {"exposure": exposure}, sd
    if kind == "error bars":
        said = {"sigma": (sd := 0.05 * 70 ** rng.random(N))}
    sd = {"varying": np.where(T < 0.6, 0.1, 1.0), "proportional": 0.1 * F}.get(kind, sd)
    if kind == "autocorrelated":
        z = signal.lfilter([0.8], [1, -0.6], z)
    if kind == "outliers":
        z[10::25] = 20 * (-1) ** np.arange(12)
    return F + sd * z, said, sd


KINDS = [
    "error bars",
    "varying",
    "proportional",
    "outliers",
    "autocorrelated",
    "poisson",
    "negative-binomial",
]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("model", ["trend", "warp", "spike-slab"])
def test_each_kind_is_recovered_with_gaps_and_shuffled_positions(rng, kind, model):
    (y, said, sd), order = noisy(kind, rng), rng.permutation(N)
    y[100:106] = y[3::17] = np.nan
    said = {k: v[order] if np.ndim(v) else v for k, v in said.items()}
    fit = bl.fit(y[order], model, x=T[order], **said, **QUICK)
    band, f = fit.estimate, F[order]
    # The curve has at least 4 degrees of freedom, and χ²(4) / 4 exceeds 4.6 once in 1,000.
    assert np.mean(((band["mean"] - f) / band["sd"]) ** 2) < 4.6
    assert band["sd"].mean() < (1 if kind == "autocorrelated" else 0.7) * sd.mean()
    assert np.median(np.abs(np.log(fit.noise["sd"] / sd[order]))) < 0.2
    assert bl.diagnose(fit).noise["ok"].all()
    assert fit.constant_data["sigma"].ndim == 0
    assert fit.attrs["noise"] == kind
    if kind == "outliers":
        expected = (order % 25 == 10) & ~np.isnan(y[order])
        assert ((fit.states["outlier"] > 0.5) == expected).mean() > 0.99


@pytest.mark.parametrize(
    ("kind", "name", "value"),
    [
        ("proportional", "noise_p", 1.9),
        ("outliers", "outlier_share", 0.04),
        ("autocorrelated", "autocorrelation", 0.6),
        ("autocorrelated", "sigma", 0.5),
        ("negative-binomial", "dispersion", 0.2),
    ],
)
def test_parameters_are_sampled_and_diagnosed(rng, kind, name, value):
    y, said, _ = noisy(kind, rng)
    fit = bl.fit(y, "trend", **said, **QUICK)
    assert abs(fit.posterior[name].mean() - value) < 3 * fit.posterior[name].std()
    assert name in bl.diagnose(fit).table.index


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.filterwarnings("ignore:Estimated shape parameter of Pareto")  # LOO need only run
def test_likelihood_and_replicas_follow_the_fits_noise(rng, kind):
    y, said, sd = noisy(kind, rng)
    fit = bl.fit(y, "trend", log_likelihood=True, posterior_predictive=True, **said, **QUICK)
    draw = {k: v.values[1, 7] for k, v in fit.posterior.items()}
    f, found = draw["f"], fit.log_likelihood["y"].values[1, 7]
    exposure = said.get("exposure", 1)
    if kind == "poisson":
        assert_allclose(found, stats.poisson.logpmf(y, exposure * f))
    elif kind == "negative-binomial":
        size = 1 / draw["dispersion"]
        assert_allclose(found, stats.nbinom.logpmf(y, size, size / (size + exposure * f)))
    elif kind == "proportional":
        variance = draw["noise_a"] + draw["noise_b"] * f ** draw["noise_p"]
        assert_allclose(found, stats.norm.logpdf(y, f, np.sqrt(variance)))
    elif kind == "autocorrelated":
        lags = np.abs(np.subtract.outer(np.arange(N), np.arange(N)))
        precision = np.linalg.inv(draw["sigma"] ** 2 * draw["autocorrelation"] ** lags)
        own = np.diag(precision)
        assert_allclose(found, stats.norm.logpdf(precision @ (y - f) / own, 0, own**-0.5))
    elif kind == "outliers":
        error, offsets = (y - f)[:12, None], np.linspace(-60, 60, 4001)
        wide = stats.norm.pdf(error, offsets, draw["sigma"]) @ stats.t.pdf(
            offsets, 2, 0, draw["outlier_scale"]
        )
        share = draw["outlier_share"]
        mixed = share * wide * 0.03 + (1 - share) * stats.norm.pdf(error[:, 0], 0, draw["sigma"])
        assert_allclose(found[:12], np.log(mixed), atol=1e-3)
    else:
        assert abs(found.mean() - stats.norm.logpdf(y, F, sd).mean()) < 0.1
    errors = (fit.posterior_predictive["y"].values / exposure - fit.posterior["f"].values) / sd
    assert np.median(np.abs(errors)) / 0.6745 == pytest.approx(1, abs=0.15)
    lagged = np.mean(np.sign(errors[..., 1:] * errors[..., :-1]))
    assert lagged == pytest.approx(0.41 * (kind == "autocorrelated"), abs=0.12)
    assert np.isfinite(az.loo(fit).elpd)


def test_the_fit_follows_a_change_of_units(rng):
    y = noisy("varying", rng)[0]
    a, b = (bl.fit(v, "trend", noise=["outliers", "varying"], **QUICK) for v in (y, 1e4 * y - 3e6))
    assert (
        abs((b.estimate["mean"] + 3e6) / 1e4 - a.estimate["mean"]).mean()
        < 0.2 * a.estimate["sd"].mean()
    )
    assert_allclose(b.noise["sd"].median() / 1e4, a.noise["sd"].median(), rtol=0.1)


@pytest.mark.parametrize("model", ["caravan", "complex-mixture", "ebayes", "crp", "stack"])
@pytest.mark.slow
def test_the_other_models_heed_error_bars(rng, model):
    sd = np.where(np.arange(128) % 4 == 1, 2.0, 0.4)
    y = (f := F[:256:2]) + sd * rng.normal(size=128)
    fit = bl.fit(y, model, sigma=sd, **QUICK)
    assert np.std(fit.estimate["mean"] - f) < 0.3
    assert fit.constant_data["sigma"] == 0.4


def test_channels_and_pictures(rng):
    rate = np.kron(rng.uniform(1, 20, (3, 3, 3)), np.ones((12, 12, 1)))
    fit = bl.fit(rng.poisson(rate), noise="poisson", channel_axis=-1, draws=10, seed=1)
    assert np.std(fit.estimate["mean"] - rate) < 1
    assert fit.noise["sd"].shape == rate.shape
    assert bl.diagnose(fit).ok


@pytest.mark.parametrize("kind", ["varying", "autocorrelated", "negative-binomial"])
def test_compare_estimates_the_true_errors(rng, kind):
    y, said, sd = noisy(kind, rng)
    flat = bl.Warp(eta=1.0)
    found = bl.compare(
        y, {"flat": flat, "trend": bl.Trend(sweeps=1)}, draws=50, chains=2, seed=1, **said
    )
    assert list(found.fits) == ["trend", "flat"]
    assert 0.4 * F.var() < found.table.loc["flat", "error"] < 1.6 * F.var()
    assert abs(found.table.loc["trend", "error"]) < 0.5 * np.mean(sd**2)


@pytest.mark.parametrize(
    ("model", "noise"),
    [
        ("Trend", "varying,outliers,autocorrelated"),
        ("SpikeSlab", "poisson"),
        ("Caravan", "proportional"),
        ("ComplexMixture", "outliers"),
    ],
)
@pytest.mark.slow
def test_plain_pymc_samples_the_built_model(rng, model, noise):
    y, options = rng.poisson(F[:192:3]), getattr(bl, model)()
    built = options.build(y, noise=noise)
    trace = pm.sample(
        150, tune=50, chains=1, model=built, quiet=True, var_names=["f"], random_seed=1
    )
    estimate = bl.fit(y, options, noise=noise, **QUICK).estimate
    assert (
        abs(
            (trace.posterior["f"].mean(("chain", "draw")) - estimate["mean"]) / estimate["sd"]
        ).mean()
        < 0.3
    )


ONES, COUNTS = np.ones(6), np.array([3, 0, 2, 5, 1, 4.0])


@pytest.mark.parametrize(
    ("y", "model", "said", "message"),
    [
        ([1, 2, -1, -4], "trend", {"noise": "poisson"}, "whole numbers.*index 2 has -1"),
        ([1, 2.5, 3, 4], "warp", {"noise": "negative-binomial"}, "index 1 has 2.5"),
        (ONES, "trend", {"sigma": COUNTS}, "sigma must be positive.*index 1 has 0"),
        (ONES.reshape(2, 3), "warp", {"sigma": [[1, 1, 1], [1, -2, 1]]}, "index 1, 1 has -2"),
        (ONES, "trend", {"sigma": [1, 1, np.nan, 1, 1, 1]}, "index 2 has nan"),
        (ONES, "trend", {"sigma": ONES[:4]}, r"shape \(4,\), and the data \(6,\)"),
        (COUNTS, "trend", {"noise": "poisson", "exposure": -ONES}, "exposure must be positive"),
        (COUNTS, "trend", {"exposure": ONES}, "exposure is for counts"),
        (COUNTS, "trend", {"noise": "varying", "sigma": 1}, "takes no sigma"),
        (COUNTS, "trend", {"noise": "outlier"}, "Did you mean 'outliers'"),
        (COUNTS, "trend", {"noise": ["poisson", "outliers"]}, "cannot be combined"),
        (COUNTS, "trend", {"noise": "varying,proportional"}, "both varying and proportional"),
        (COUNTS, "crp", {"noise": "outliers"}, "crp cannot take.*use trend"),
        (COUNTS, bl.Caravan(transform="modwt"), {"sigma": ONES}, "use trend"),
        (ONES.reshape(2, 3), "spike-slab", {"noise": "poisson"}, "use patches or warp"),
        (ONES.reshape(2, 3), "warp", {"noise": "varying"}, "is for signals"),
        (pd.Series(COUNTS), "warp", {"sigma": pd.Series(ONES)[::-1]}, "another order"),
    ],
)
def test_bad_input_is_named(y, model, said, message):
    with pytest.raises(ValueError, match=message):
        bl.denoise(y, model, **said)


@pytest.mark.parametrize("suffix", ["csv", "xlsx", "nc"])
def test_the_commands_read_the_noises_columns(rng, tmp_path, monkeypatch, suffix):
    monkeypatch.chdir(tmp_path)
    (y, _, sd), (counts, said, _) = noisy("error bars", rng), noisy("poisson", rng)
    table = pd.DataFrame({"y": y, "err": sd, "n": counts, "days": said["exposure"]})
    table.loc[5, ["y", "err"]] = np.nan
    for name, part in (("a", table[["y", "err"]]), ("b", table[["days", "n"]])):
        write = {"csv": part.to_csv, "xlsx": part.to_excel, "nc": xr.Dataset(part).to_netcdf}
        write[suffix](f"{name}.{suffix}")
    for command in (
        f"denoise a.{suffix} -o a.npy --model warp --sigma-column err",
        f"fit b.{suffix} -o fit.nc --model warp --noise poisson --exposure-column days --draws 20",
    ):
        assert CliRunner().invoke(cli.app, command.split()).exit_code == 0
    assert_allclose(np.load("a.npy"), bl.denoise(table["y"], "warp", sigma=table["err"]))
    assert_allclose(bl.load("fit.nc").estimate["mean"], bl.denoise(counts, "warp", **said))


def test_the_report_draws_the_noise_and_marks_outliers(rng, tmp_path):
    y = noisy("outliers", rng)[0]
    bl.save(bl.fit(y, "trend", noise="varying,outliers", **QUICK), tmp_path / "fit.nc")
    fit = bl.load(tmp_path / "fit.nc")
    marks = {line.get_label(): line for line in bl.plots.estimate(fit).axes[0].lines}
    assert list(marks["probable outlier"].get_xdata()) == list(range(10, N, 25))
    assert_allclose(bl.plots.noise(fit).axes[0].lines[1].get_ydata(), fit.noise["sd"])
    bl.report(fit, tmp_path / "report.html")
    assert "modelled as varying, outliers" in (tmp_path / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("kind", "told", "advice"),
    [
        ("varying", "white", "noise='varying'"),
        ("autocorrelated", "outliers", "noise='autocorrelated', because neighbouring"),
        ("outliers", "white", "noise='outliers'"),
        ("negative-binomial", "poisson", "noise='negative-binomial'"),
    ],
)
def test_a_failed_check_names_the_noise_to_try(rng, kind, told, advice):
    y, said, _ = noisy(kind, rng)
    assert advice in bl.diagnose(bl.fit(y, bl.Trend(3), **said | {"noise": told}, **QUICK)).verdict
