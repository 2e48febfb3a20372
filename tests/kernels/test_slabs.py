import numba
import numpy as np
import pytest
from scipy import integrate, special, stats

from bayeslet.kernels.shrinkage import slabs


@numba.njit
def formulas(slab, tau, w):
    x, out = np.full(1, w), np.empty((4, 1))
    slabs.fill_log_bayes(slab, tau, x, out[0])
    slabs.fill_moments(slab, tau, x, out[1], out[2])
    slabs.fill_score(slab, tau, x, out[3])
    return out[0, 0], w - out[1, 0], out[2, 0], out[3, 0], slabs.upper_tail(slab, tau, abs(w), 0.3)


@numba.njit
def draws(slab, tau, w, rng):
    return np.array([slabs.draw_slab(slab, tau, w, rng) for _ in range(20_000)])


def density(slab, tau, z):
    if slab == slabs.CAUCHY:
        return (1 - abs(z) * np.sqrt(np.pi / 2) * special.erfcx(abs(z) / 2**0.5)) / np.sqrt(
            2 * np.pi
        )
    return stats.laplace.pdf(z, 0, (tau / 2) ** 0.5) if slab else stats.norm.pdf(z, 0, tau**0.5)


def integral(slab, tau, w, power=0, low=-45):
    def integrand(z):
        return z**power * density(slab, tau, z) * np.exp(-0.5 * (w - z) ** 2)

    points = [p for p in (0, w) if p > low]
    return integrate.quad(integrand, low, 45, points=points, epsabs=0, epsrel=1e-10, limit=200)[0]


every_slab = pytest.mark.parametrize("slab", range(3), ids=slabs.SLABS)


@every_slab
@pytest.mark.parametrize(("tau", "w"), [(8, 0.05), (8, -2.5), (0.02, 1.2), (3, 9.0), (50, -30.0)])
def test_formulas_match_quadrature(slab, tau, w):
    total, first, second = (integral(slab, tau, w, power) for power in range(3))
    rise = np.log(integral(slab, tau * 1.0001, w) / integral(slab, tau / 1.0001, w))
    expected = (
        np.log(total) + w * w / 2,
        first / total,
        second / total - (first / total) ** 2,
        rise / (2 * np.log(1.0001)),
        integral(slab, tau, abs(w), low=0.3) / total,
    )
    assert formulas(slab, float(tau), w) == pytest.approx(expected, rel=1e-6, abs=1e-7)


@every_slab
@pytest.mark.parametrize(("tau", "w"), [(8.0, 0.0), (0.1, -1.5), (4.0, 3.5)])
def test_draws_match_quadrature(rng, slab, tau, w):
    grid = np.linspace(-12, 12, 24_001)
    mass = np.cumsum(density(slab, tau, grid) * np.exp(-0.5 * (w - grid) ** 2))
    test = stats.kstest(
        draws(slab, tau, w, rng), lambda z: np.interp(z - 5e-4, grid, mass / mass[-1])
    )
    assert test.pvalue > 1e-3


@every_slab
@pytest.mark.parametrize("w", [1e-200, 1e6, -1e12])
def test_extremes_stay_finite(slab, w):
    assert np.isfinite(formulas(slab, 1e30, w)[:4]).all()
