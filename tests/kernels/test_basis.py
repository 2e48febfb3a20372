import numpy as np
import pytest
from numpy.testing import assert_allclose

from bayeslet.kernels.transforms.basis import Basis
from bayeslet.kernels.transforms.dwt import dwt
from bayeslet.kernels.transforms.wavelets import get_wavelet


def matrix(basis):
    units = np.eye(np.prod(basis.shape)).reshape(-1, *basis.shape)
    return np.transpose([basis.analyse(unit)[0] for unit in units])


@pytest.mark.parametrize("name", ["haar", "la8", "db10"])
def test_the_compiled_transform_is_the_dwt(rng, name):
    x, basis = rng.normal(size=24), Basis((24,), get_wavelet(name), 3)
    (details, scaling), pyramid = basis.analyse(x), dwt(x, basis.wavelet, 3)
    assert_allclose(details[basis.unrotated], np.concatenate([d["d"] for d in pyramid.details]))
    assert_allclose(scaling, pyramid.scaling)


@pytest.mark.parametrize(
    ("shape", "name", "redundant"),
    [
        ((32,), "complex", False),
        ((29,), "complex", True),
        ((29,), "la8", True),
        ((8, 16), "db2", False),
    ],
)
def test_synthesis_inverts_analysis(rng, shape, name, redundant):
    x, basis = rng.normal(size=shape), Basis(shape, get_wavelet(name), 3, redundant)
    details, scaling = basis.analyse(x)
    assert_allclose(basis.synthesise(details[None], scaling[None])[0], x, atol=1e-10)


def test_complex_daubechies_matches_wavethresh(reference):
    case, wavelet = reference("transforms"), get_wavelet("complex")
    theirs = case["complex_daubechies_3"]
    assert_allclose(
        wavelet.low, np.add(theirs["filter_re"], np.multiply(1j, theirs["filter_im"])), atol=1e-6
    )
    finest = Basis((64,), wavelet, 1).analyse(np.array(case["y"]))[0]
    expected = np.add(theirs["finest_re"], np.multiply(1j, theirs["finest_im"]))
    # Sign, conjugation and rotation within a level are conventions.
    forms = [
        sign * np.roll(d, k)
        for d in (finest, finest.conj())
        for sign in (1, -1)
        for k in range(-3, 4)
    ]
    assert min(np.abs(form - expected).max() for form in forms) < 1e-5


def test_complex_noise_covariances_match_the_dense_matrix():
    basis = Basis((64,), get_wavelet("complex"), 4)
    rows = matrix(basis)[basis.edges[:-1] + 1]
    parts = np.stack([rows.real, rows.imag], axis=1)
    assert_allclose(basis.complex_noise_covariances, parts @ parts.mT, atol=1e-12)


@pytest.mark.parametrize(("shape", "redundant"), [((32,), False), ((19,), True), ((8, 16), False)])
def test_noise_variances_match_the_dense_formula(rng, shape, redundant):
    basis, variance = Basis(shape, get_wavelet("db3"), 2, redundant), rng.random(shape)
    rows = matrix(basis) ** 2
    assert_allclose(basis.noise_variances(variance), rows @ variance.ravel() / rows.sum(axis=1))


@pytest.mark.parametrize("name", ["haar", "la8", "db6", "coif2", "complex"])
def test_coefficients_stand_over_their_cells(name):
    basis = Basis((256,), get_wavelet(name), 4)
    energy = np.abs(matrix(basis)) ** 2
    for band in basis.bands:
        cell = 2**band.level
        centre = energy[band.where][128 // cell] @ np.arange(256)
        assert abs(centre - (128 + (cell - 1) / 2)) < 0.75 * cell
