"""Vectors, their elementary functions, and the caravan's terms and draws that are built on them."""

import numba
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from bayeslet.kernels.caravan import density
from bayeslet.kernels.caravan.gamma import fill_many_log_gammas
from bayeslet.kernels.compiling import vector_math
from bayeslet.kernels.compiling.vector_type import VectorType
from bayeslet.kernels.compiling.vectors import WIDTH, block_access, filler, load_part, store_part


def over_arrays(function):
    @numba.njit
    def apply(x, out):
        for at in range(0, x.size, WIDTH):
            store_part(out, at, x.size, function(load_part(x, at, x.size)))

    return apply


@pytest.mark.parametrize(
    ("function", "expected", "x"),
    [
        (vector_math.exps, np.exp, np.linspace(-270, 699, 10_001)),
        (vector_math.logs_above_one, np.log1p, np.geomspace(1e-30, 1, 10_001)),
        (vector_math.logs, np.log, np.geomspace(1e-300, 1e300, 10_002)),
    ],
)
def test_functions_match_numpy_and_write_nothing_past_the_end(function, expected, x):
    out = np.full(x.size + WIDTH, 7.0)
    over_arrays(function)(x, out)
    assert_allclose(out[: x.size], expected(x), rtol=3e-13)
    assert (out[x.size :] == 7).all()


def test_a_strided_array_is_refused():
    with pytest.raises(numba.TypingError):
        over_arrays(vector_math.exps)(np.zeros(32)[::2], np.zeros(16))


@pytest.mark.parametrize(
    ("element", "width", "rows"), [("float64", 4, 1), ("float64", 8, 2), ("float32", 64, 8)]
)
def test_any_type_of_vector_has_the_arithmetic_of_its_element(rng, element, width, rows):
    kind = VectorType(getattr(numba, element), width)
    read, write = block_access(kind, rows)
    filled = filler(kind)

    @numba.njit
    def transform(matrix, number):
        block = read(matrix, 1, 2)
        write(matrix, 1, 2, (number * block - filled(3)) / (block + number))

    matrix = rng.uniform(1, 2, (10, 11)).astype(element)
    expected = matrix.copy()
    block = expected[1 : 1 + rows, 2 : 2 + width // rows]
    block[:] = (4 * block - 3) / (block + 4)
    transform(matrix, matrix.dtype.type(4))
    assert_allclose(matrix, expected, rtol=4 * np.finfo(element).eps)


def test_types_of_vector_do_not_mix():
    singles, doubles = (filler(VectorType(each, 8)) for each in (numba.float32, numba.float64))
    with pytest.raises(numba.TypingError):
        numba.njit(lambda: singles(1) + doubles(1))()
    with pytest.raises(numba.TypingError):
        over_arrays(vector_math.exps)(np.zeros(16, np.float32), np.zeros(16))


@numba.njit
def totals(level, by_site):
    density.fill_likelihood(level, level.log_chain, level.log_local, by_site)
    return (
        density.total_log_likelihood(level, level.log_chain, level.log_local),
        density.total_log_link(level.log_chain),
        density.local_statistic(level.log_local),
    )


@pytest.mark.parametrize("size", [1, 7, 8, 9, 513, 3000])
def test_the_caravans_terms_match_scipy_at_any_length(rng, size):
    y, chain, local, precision = 3 * rng.normal(size=(4, size))
    sd, by_site = np.sqrt(1 + np.exp(chain + local + precision)), np.empty(size)
    likelihood = stats.norm.logpdf(y, 0, sd) + np.log(2 * np.pi) / 2
    links, statistic = stats.logistic.logpdf(np.diff(chain)), local + np.exp(-local)
    found = totals(density.Level(y, chain, local, np.ones(2), precision), by_site)
    assert_allclose(by_site, likelihood, rtol=1e-12, atol=1e-13)
    assert_allclose(found, [likelihood.sum(), links.sum(), statistic.sum()], rtol=1e-12)


@numba.njit
def log_gammas(rng, shape, out):
    for row in range(len(out)):
        fill_many_log_gammas(rng, shape, out[row])


@pytest.mark.parametrize("shape", [0.002, 0.4, 1.0, 3.7, 1e5])
def test_many_log_gammas_match_scipy_and_are_unrelated(rng, shape):
    log_gammas(rng, shape, draws := np.empty((4000, 50)))
    uniform = stats.loggamma(shape).cdf(draws)
    assert stats.kstest(uniform.ravel(), "uniform").pvalue > 1e-3
    assert np.abs(np.corrcoef(uniform.T) - np.eye(50)).max() < 0.08
