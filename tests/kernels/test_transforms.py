import numpy as np
import pytest
import pywt
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from bayeslet import datasets
from bayeslet.kernels.measuring.noise import finest_coefficients, mad
from bayeslet.kernels.transforms.dwt import dwt, idwt
from bayeslet.kernels.transforms.extension import extend
from bayeslet.kernels.transforms.modwt import imodwt, modwt
from bayeslet.kernels.transforms.wavelets import get_wavelet

NAMES = st.sampled_from(["haar", "db2", "db7", "sym5", "coif2", "d4", "d16", "la8", "la14", "c6"])


def test_la8_matches_waveslim(reference):
    case = reference("transforms")
    y, wavelet = np.array(case["y"]), get_wavelet("LA8")
    pyramid, (details, scaling) = dwt(y, wavelet, 3), modwt(y, wavelet, 3)
    for level in range(3):
        assert_allclose(pyramid.details[level]["d"], case["la8_dwt"][f"d{level + 1}"], atol=1e-10)
        assert_allclose(details[level], case["la8_modwt"][f"d{level + 1}"], atol=1e-10)
    assert_allclose(pyramid.scaling, case["la8_dwt"]["s3"], atol=1e-10)
    assert_allclose(scaling, case["la8_modwt"]["s3"], atol=1e-10)


@pytest.mark.parametrize(
    ("name", "first_tap"),
    [("d4", 0.482963), ("d16", 0.054415842), ("la16", -0.003382416), ("la20", 7.7016e-4)],
)
def test_filters_run_the_same_way_as_waveslims(name, first_tap):
    assert get_wavelet(name).low[0] == pytest.approx(first_tap, rel=1e-5)


def test_pywavelets_names_keep_pywavelets_conventions(rng):
    x = rng.normal(size=(32, 64))
    ours, theirs = dwt(x, get_wavelet("db2"), 2), pywt.wavedecn(x, "db2", "periodization", 2)
    assert_allclose(ours.scaling, theirs[0])
    assert_allclose(ours.details[0]["da"], theirs[2]["da"])


@given(NAMES, st.lists(st.integers(1, 3), min_size=1, max_size=3), st.integers(1, 3))
def test_dwt_is_orthogonal(name, cells, levels):
    x, wavelet = np.random.default_rng(0).normal(size=np.array(cells) << levels), get_wavelet(name)
    pyramid = dwt(x, wavelet, levels)
    bands = [pyramid.scaling, *(band for level in pyramid.details for band in level.values())]
    assert sum((band**2).sum() for band in bands) == pytest.approx((x**2).sum())
    assert_allclose(idwt(pyramid, wavelet), x, atol=1e-9)


@given(NAMES, st.integers(1, 70), st.integers(1, 9))
def test_modwt_inverts_at_any_length_and_depth(name, length, levels):
    x, wavelet = np.random.default_rng(0).normal(size=length), get_wavelet(name)
    details, scaling = modwt(x, wavelet, levels)
    assert np.square([*details, scaling]).sum() == pytest.approx(x @ x)
    assert_allclose(imodwt(details, scaling, wavelet), x, atol=1e-9)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("bior2.2", "not orthogonal"),
        ("dmey", "not orthogonal"),
        ("la7", "unknown"),
        ("morl", "unknown"),
        ("", "unknown"),
    ],
)
def test_unsuitable_wavelets_are_refused(name, message):
    with pytest.raises(ValueError, match=message):
        get_wavelet(name)


def test_dwt_names_the_length_it_needs():
    with pytest.raises(ValueError, match="divisible by 8"):
        dwt(np.zeros(12), get_wavelet("haar"), 3)


@pytest.mark.parametrize("shape", [(40_000,), (200, 200), (10, 1, 4000)])
def test_mad_is_not_inflated_by_a_steep_ramp(rng, shape):
    y = 1e3 * np.indices(shape).sum(axis=0) + 2 * rng.normal(size=shape)
    assert mad(finest_coefficients(y)) == pytest.approx(2, rel=0.04)


def test_extension_mirrors_both_ends_and_has_no_jump():
    extended = extend(np.arange(100.0), (140,))
    assert_allclose(extended[:110], [*range(100), *range(99, 89, -1)])
    assert_allclose(extended[-10:], np.arange(9, -1, -1))
    assert np.abs(np.diff(extended, append=extended[0])).max() < 8


@pytest.mark.parametrize("name", ["Blocks", "Bumps", "Doppler", "HeaviSine"])
def test_signals_match_pywavelets(name):
    theirs = pywt.data.demo_signal(name, 512)
    assert_allclose(datasets.donoho_johnstone(name.lower()), theirs / theirs.std(ddof=1), atol=1e-9)
