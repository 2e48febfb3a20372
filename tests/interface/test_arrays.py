"""Kinds of array that have hurt users of wavelet libraries, over every model."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import bayeslet as bl
from bayeslet.models.registry import MODELS

QUICK = {
    "caravan": bl.Caravan(sweeps=1),
    "complex-mixture": bl.ComplexMixture(sweeps=1),
    "spike-slab": bl.SpikeSlab(sweeps=1),
    "trend": bl.Trend(sweeps=1),
    "structural": bl.Structural(sweeps=1),
    "stack": bl.Stack(["warp", "ebayes"]),
}
SIGNALS_ONLY = ("caravan", "complex-mixture", "trend", "structural")
pytestmark = [
    pytest.mark.parametrize(
        "model", [QUICK.get(m.name) or m() for m in MODELS], ids=lambda m: m.name
    ),
    pytest.mark.filterwarnings("ignore:most of the finest"),
]


def fit(y, model, draws=30, **options):
    return bl.fit(y, model, draws=draws, tune=30, chains=1, seed=1, check=False, **options)


def estimate(y, model, **options):
    found = fit(y, model, **options).estimate.to_dataset()
    assert np.isfinite(found.to_dataarray()).all()
    return found["mean"].values


@pytest.fixture
def y(rng):
    return np.repeat([0, 6, 2], 32) + rng.normal(size=96)


def test_integers_are_neither_rescaled_nor_clipped(model, rng):
    ecg = (1000 * bl.datasets.ecg()[100:300]).astype(np.int32)
    assert np.abs(estimate(ecg, model) - ecg).max() < 0.05 * np.ptp(ecg)
    clean = bl.datasets.camera()[96:144, 192:240]
    clean = clean.ravel() if model.name in SIGNALS_ONLY else clean
    picture = np.clip(clean + 25 * rng.normal(size=clean.shape), 0, 255).astype(np.uint8)
    found = estimate(picture, model, sigma=25)
    assert_array_equal(found, estimate(picture.astype(float), model, sigma=25))
    assert np.std(found - clean) < np.std(picture - clean)
    assert found.mean() == pytest.approx(picture.mean(), abs=1)


@pytest.mark.parametrize(
    "shape", [(1,), (2,), (3,), (13,), (1, 13), (13, 1, 1), (3, 2), (129, 255), (88_373,)]
)
def test_any_shape_comes_back(model, rng, shape):
    y = rng.normal(size=shape)
    if model.name in SIGNALS_ONLY and max(shape) < y.size:
        with pytest.raises(ValueError, match="one-dimensional"):
            fit(y, model)
        return
    if y.size == 1:
        with pytest.raises(ValueError, match="at least 2 values"):
            fit(y, model)
    if y.size == 1 and model.name in ("trend", "structural"):
        with pytest.raises(ValueError, match="at least 2 positions"):
            fit(y, model, sigma=1)
        return
    options = {"sigma": 1} if y.size == 1 else {}
    assert estimate(y, model, draws=2, **options).shape == shape


def test_data_without_noise_give_finite_results(model, rng):
    assert_allclose(estimate(np.full(50, 3.5), model), 3.5)
    step = np.repeat([0.0, 1.0], [131, 125])
    assert np.abs(estimate(step, model) - step).max() < 0.3
    rounded = np.rint(np.linspace(0, 2, 400) + 0.05 * rng.normal(size=400))
    with pytest.warns(UserWarning, match="coarsely rounded"):
        assert np.std(estimate(rounded, model) - rounded) < 12**-0.5  # the rounding's own sd


def test_a_steep_ramp_does_not_inflate_the_noise(model, rng):
    found = fit(50 * np.arange(1000) + rng.normal(size=1000), model)
    groups = found.constant_data if "sigma" in found.constant_data else found.posterior
    assert float(groups["sigma"].mean()) == pytest.approx(1, abs=0.15)


@pytest.mark.parametrize(("scale", "offset"), [(1e-9, 0), (1e9, 0), (1, 1e9), (-2, 1)])
def test_rescaled_data_give_the_rescaled_answer(model, y, scale, offset):
    """Rounding may send a chain another way, so samplers agree within their Monte Carlo error."""
    plain, moved = estimate(y, model, draws=400), estimate(scale * y + offset, model, draws=400)
    tolerance = 0.25 if model.name in QUICK else 2e-3
    assert_allclose((moved - offset) / scale, plain, atol=tolerance)


def test_any_container_gives_the_same_answer_and_is_left_alone(model, y):
    y = y.astype(np.float32)
    expected, frozen = estimate(y.astype(float), model), y.copy()
    frozen.flags.writeable = False
    forms = [
        y,
        frozen,
        np.repeat(y, 2)[::2],
        y.tolist(),
        pd.Series(y),
        pd.Series(y, dtype="Float64"),
        xr.DataArray(y),
        y.astype(">f8"),
    ]
    for form in forms:
        assert_array_equal(estimate(form, model), expected)
        assert_array_equal(form, frozen)
    if model.name not in SIGNALS_ONLY:
        image = y.reshape(8, 12)
        assert_array_equal(estimate(np.asfortranarray(image), model), estimate(image, model))


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        ([1, 2, np.inf, 4], {}, "infinite, first at index 2"),
        ([1j, 2, 3], {}, "complex"),
        (["1", "2"], {}, "text"),
        (pd.Series(["a", None, "b"]), {}, "text"),
        ([1, 2, 3], {"sigma": -1}, "sigma must be"),
        ([1, 2, 3], {"sigma": [1, 2]}, "sigma has shape"),
        (np.zeros((20, 20, 3)), {}, "channel_axis=-1"),
    ],
)
def test_bad_input_gets_one_clear_message(model, data, options, message):
    with pytest.raises(ValueError, match=message):
        bl.denoise(data, model, **options)


@settings(max_examples=6)
@given(
    length=st.integers(2, 70),
    power=st.integers(-40, 40),
    periodic=st.booleans(),
    gaps=st.booleans(),
)
def test_scaling_by_a_power_of_two_is_exact_at_any_length(model, length, power, periodic, gaps):
    y, boundary = (
        np.random.default_rng(length).normal(size=length),
        "periodic" if periodic else "reflect",
    )
    y[5:7] = np.nan if gaps and model.name != "stack" else 0
    plain = estimate(y, model, draws=5, boundary=boundary)
    assert plain.shape == y.shape
    assert_allclose(
        estimate(y * 2.0**power, model, draws=5, boundary=boundary) / 2.0**power, plain, atol=1e-6
    )
