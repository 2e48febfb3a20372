from itertools import combinations, pairwise

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy import integrate, stats

import bayeslet as bl
from bayeslet.reports import stretches
from bayeslet.reports.abruptness import reach_of, weigh
from bayeslet.reports.finding_text import in_words
from bayeslet.reports.peak_shapes import SHAPES
from bayeslet.reports.tracks import Track

RUN = {"draws": 150, "chains": 2, "seed": 1, "check": False}
T = np.arange(128.0)


def gaussian(centre, sd):
    return np.exp(-0.5 * ((T - centre) / sd) ** 2)


def noisy(f, seed=2):
    return f + np.random.default_rng(seed).normal(size=f.shape)


def with_draws(draws, law=stats.norm):
    """A result whose posterior is known: each value follows `law`."""
    fit = bl.fit(np.arange(draws.shape[1]) % 3, "warp", draws=1, chains=1, seed=1, check=False)
    fit["posterior"] = xr.Dataset({"f": (("chain", "draw", "position"), draws[None])})
    for name, value in {
        "mean": law.mean(),
        "lower": law.ppf(0.025),
        "upper": law.isf(0.025),
    }.items():
        fit.estimate[name].values[:] = value
    return fit


@pytest.mark.parametrize("probability", [0.5, 0.95])
@pytest.mark.parametrize("law", [stats.norm(), stats.gamma(2)], ids=["normal", "skewed"])
def test_a_simultaneous_band_has_its_probability(rng, law, probability):
    draws = np.repeat(law.rvs((4000, 20), random_state=rng), 3, axis=1)  # 20 independent values
    band = bl.band(with_draws(draws, law), probability, simultaneous=True)
    held = np.prod((law.cdf(band["upper"]) - law.cdf(band["lower"]))[::3])
    assert held == pytest.approx(probability, abs=0.04 if probability < 0.9 else 0.015)


@pytest.mark.parametrize("count", [3, 100, 300])
def test_few_draws_do_not_make_the_band_too_narrow(rng, count):
    band = bl.band(with_draws(rng.normal(size=(count, 500))), simultaneous=True)
    assert np.prod(stats.norm.cdf(band["upper"]) - stats.norm.cdf(band["lower"])) > 0.88


@pytest.mark.parametrize("count", [3, 8000])
def test_pointwise_bands_at_any_level(rng, count):
    fit = with_draws(rng.normal(size=(count, 10)))
    assert_allclose(bl.band(fit)["upper"], fit.estimate["upper"])
    for probability in (0.5, 0.99):
        expected = stats.norm.ppf((1 - probability) / 2)
        assert_allclose(bl.band(fit, probability)["lower"], expected, atol=0.2)


def test_bands_of_counts_and_of_pictures(rng):
    counts = bl.fit(rng.poisson(0.3, 64), "warp", noise="poisson", **RUN)
    assert bl.band(counts, 0.999, simultaneous=True)["lower"].min() >= 0
    picture = bl.fit(rng.normal(size=(9, 12, 3)), "warp", channel_axis=2, **RUN)
    band = bl.band(picture, simultaneous=True)
    assert band["upper"].dims == picture.estimate["upper"].dims
    assert (band["upper"] > picture.estimate["upper"]).all()
    with pytest.raises(ValueError, match="found in signals"):
        bl.changes(picture)


def test_the_nile_changed_once_and_a_saved_fit_says_the_same(tmp_path):
    fit = bl.fit(bl.datasets.nile(), **RUN)
    (change,) = bl.changes(fit, min_probability=0.5).itertuples()
    assert abs(change.position - 1898) <= 2
    assert change.size_lower < 850 - 1098 < change.size_upper  # the means after and before
    bl.save(fit, tmp_path / "fit.nc")
    pd.testing.assert_frame_equal(bl.changes(bl.load(tmp_path / "fit.nc")), bl.changes(fit))


@pytest.mark.parametrize(
    "model", ["trend", "warp", "crp", "caravan", "spike-slab", "complex-mixture", "ebayes"]
)
def test_every_model_finds_a_jump_and_takes_no_slope_for_one(model):
    f = 8 * (T >= 37) + 6 * np.tanh((T - 90) / 6)
    found = bl.changes(bl.fit(noisy(f), model, **RUN), min_probability=0.5)
    assert list(found["position"]) == [37]
    assert found["size_lower"][0] < 8 < found["size_upper"][0]


def test_a_jump_of_uncertain_place_is_one_row():
    y = noisy(1.2 * (np.arange(256) >= 128))
    (change,) = bl.changes(bl.fit(y, "trend", **RUN)).itertuples()
    assert change.probability > 0.5
    assert change.position_lower <= 128 <= change.position_upper
    assert change.position_upper - change.position_lower > 3


def test_positions_are_the_datas_own(rng):
    y, days = noisy(8.0 * (T >= 50)), pd.date_range("2020-01-01", periods=128)
    y[46:53] = np.nan
    (change,) = bl.changes(bl.fit(pd.Series(y, days), "warp", **RUN)).itertuples()
    assert (change.position_lower, change.position_upper) == (days[46], days[53])

    x = rng.permutation(np.repeat(np.sort(rng.random(60)), 2))
    (change,) = bl.changes(bl.fit(noisy(-8.0 * (x > 0.5)), "trend", x=x, **RUN)).itertuples()
    assert change.position == x[x > 0.5].min()
    assert change.size == pytest.approx(-8, abs=1)

    falling = pd.Series(noisy(8.0 * (T >= 50)), 1000 - T)
    (change,) = bl.changes(bl.fit(falling, "warp", **RUN)).itertuples()
    assert (change.position, np.sign(change.size)) == (951, -1)


def test_channels_are_named_and_small_jumps_can_be_left_out():
    y = pd.DataFrame(
        {"a": noisy(6.0 * (T >= 30)), "b": noisy(0 * T, 3), "c": noisy(20.0 * (T > 89), 4)}
    )
    fit = bl.fit(y, "warp", channel_axis=1, **RUN)
    found = bl.changes(fit, min_probability=0.5)
    assert found[["channel", "position"]].to_numpy().tolist() == [["a", 30], ["c", 90]]
    assert list(bl.changes(fit, min_size=10)["channel"]) == ["c"]
    assert list(bl.changes(fit, min_size=99).columns) == list(found.columns)


def test_peaks_have_their_places_heights_and_areas():
    f = 5 + T / 50 + 12 * gaussian(30, 3) + 20 * gaussian(85, 6)
    found = bl.peaks(
        bl.fit(pd.Series(noisy(f), T / 2), bl.Trend(3), **RUN), 0.99, min_probability=0.5
    )
    truth = {
        "position": [15, 42.5],
        "height": f[[30, 85]],
        "size": [12, 20],
        "area": np.sqrt(2 * np.pi) * np.array([12 * 1.5, 20 * 3]),
        "width": 2.355 * np.array([1.5, 3]),
    }
    assert (found["probability"] > 0.95).all()
    for name, values in truth.items():
        assert (found[f"{name}_lower"] <= values).all(), name
        assert (found[f"{name}_upper"] >= values).all(), name
        assert_allclose(found[name], values, rtol=0.15)


@pytest.mark.parametrize("y", [noisy(T / 10), np.zeros(40), np.array([1.0, 3.0])])
def test_nothing_is_found_where_there_is_nothing(y):
    fit = bl.fit(y, "warp", **RUN)
    assert bl.peaks(fit, min_probability=0.5).empty
    assert bl.changes(fit, min_probability=0.5).empty
    assert np.isfinite(bl.band(fit, simultaneous=True)["lower"]).all()


@pytest.mark.parametrize("function", [bl.band, bl.changes, bl.peaks, bl.segments])
def test_what_has_no_answer_is_refused(function):
    with pytest.raises(ValueError, match="threshold gives a point estimate"):
        function(bl.fit(noisy(T), "threshold", check=False))
    with pytest.raises(ValueError, match="expected the result"):
        function(T)
    with pytest.raises(ValueError, match="probability must be"):
        function(bl.fit(noisy(T), "warp", **RUN), 95)


def test_the_search_for_stretches_matches_enumeration(rng):
    x, f = np.sort(rng.random(13)), rng.normal(size=13).cumsum()

    def cost(cuts):
        parts = [
            np.polyfit(x[a:b], f[a:b], 1, full=True)[1][0] for a, b in pairwise([0, *cuts, 13])
        ]
        return sum(parts) + 0.3 * len(cuts)

    cuts = [c for k in range(4) for c in combinations(range(3, 11), k) if (np.diff(c) >= 3).all()]
    assert stretches._searched(x, f[None], 0.3) == [[0, *min(cuts, key=cost), 13]]


def test_corners_jumps_and_slopes_in_dates():
    f = 0.5 * np.minimum(T, 40) - 0.3 * np.maximum(T - 90, 0) + 12 * (T >= 90)
    days = pd.date_range("2020-01-01", periods=128, freq="2D")
    fit = bl.fit(pd.Series(noisy(f), days), "trend", **RUN)
    found = bl.segments(fit, 0.99)
    assert list(found["kind"]) == ["start", "bend", "jump"]
    for name, truth in {"start": days[[0, 40, 90]], "slope": [0.25, 0, -0.15]}.items():
        assert ((found[f"{name}_lower"] <= truth) & (found[f"{name}_upper"] >= truth)).all()
    assert list(found["end"][1:]) == list(days[[89, 127]])
    assert_allclose(found["level"], [0, 20, 32], atol=1)
    assert len(bl.segments(fit, min_size=10)) == 1
    assert in_words(found).count("(") == 4
    assert "jumps, and then falls by 0.1" in in_words(found)
    assert len(bl.plots.segments(fit).axes[0].lines) == 4


@pytest.mark.parametrize("y", [noisy(T / 10), noisy(0 * T), np.zeros(40), np.array([1.0, 3.0])])
def test_a_line_is_one_stretch(y):
    assert len(bl.segments(bl.fit(y, "warp", **RUN))) == 1


def test_total_areas_of_tailing_and_overlapping_peaks(rng):
    x = np.linspace(0, 30, 300)
    f = 1 + x / 10 + 4 * stats.exponnorm.pdf(x, 2.5, 6, 0.3)
    f += 4 * stats.norm.pdf(x, 20, 0.4) + 2 * stats.norm.pdf(x, 21.4, 0.4)
    fit = bl.fit(pd.Series(f + rng.normal(0, 0.1, x.size), x), "trend", **RUN)
    found = bl.peaks(fit, 0.99, min_probability=0.5)
    assert_allclose(found["total_area"], [4, 4, 2], rtol=0.06)
    assert ((found["total_area_lower"] < [4, 4, 2]) & (found["total_area_upper"] > [4, 4, 2])).all()
    assert len(bl.plots.areas(fit).axes[0].collections) == 3


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("form", [-2.0, 1.5])
def test_each_shape_has_unit_area(shape, form):
    assert integrate.quad(shape, -np.inf, np.inf, (form,))[0] == pytest.approx(1, abs=1e-6)


def test_a_flank_is_no_jump_and_a_plateau_no_peak():
    fit = bl.fit(noisy(12 * gaussian(20, 1) + 6 * ((T >= 60) & (T < 100))), "trend", **RUN)
    assert list(bl.changes(fit, min_probability=0.5)["position"]) == [60, 100]
    assert list(bl.peaks(fit, min_probability=0.5)["position"]) == [20]


def test_a_spike_is_no_small_jump_though_the_draws_keep_a_little_of_it():
    ones, y = np.ones(T.size), noisy(5 * gaussian(55, 1.2) + 10 * gaussian(72, 1.2))
    track = Track(None, y[None], y, ones, ones, 0.0, T, np.arange(T.size), pd.Index(T))
    size = 0.8
    assert weigh(track, [54], size, reach_of(size)).log_factor < -3
    assert weigh(track._replace(y=noisy(2 * (T >= 54))), [54], 2, reach_of(2)).log_factor > 0
