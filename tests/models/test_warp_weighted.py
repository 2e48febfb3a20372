"""WARP for known precision and counts, against a list of every tree and state."""

import itertools

import numpy as np
import pytest
import trees
from numpy.testing import assert_allclose
from scipy import special, stats

import bayeslet as bl
from bayeslet.kernels.warp.evidence import WeightedEvidence, gradient_from
from bayeslet.kernels.warp.upward import Prior
from bayeslet.kernels.warp.weighted import WeightedPrior
from bayeslet.models.warp.weighted import _inflation

TAU, RHO, ETA = 8 * 0.5 ** np.arange(3), 0.8 * 0.5 ** np.arange(3), 0.2
CASES = [((5,), 0), ((4,), 1), ((2, 3), 0), ((2, 2), 1), ((2, 2, 2), 0)]


def slab_cuts(shape, shift):
    """Each configuration's probability, and its slabs as (left pixels, right pixels, τ)."""
    levels = sum((n - 1).bit_length() for n in shape)
    block = tuple(trees.root(n, s, False) for n, s in zip(shape, shift, strict=True))
    listed = trees.configurations(shape, block, (TAU[:levels], RHO[:levels], [ETA] * levels))
    return [(p, [(v > 0, v < 0, tau) for v, tau in slabs]) for p, slabs in listed]


def left_share(mass, left, right):
    total = mass[left | right].sum()
    return mass[left].sum() / total if total else left.sum() / (left | right).sum()


def gaussian_part(y, mass, slabs):
    """By dense algebra: log evidence, mean and mean square."""
    seen, prior = mass > 0, np.full((y.size, y.size), 1e7)
    for left, right, tau in slabs:
        share = left_share(mass, left, right)
        v = (1 - share) * left - share * right
        prior += tau * (1 / left.sum() + 1 / right.sum()) * np.outer(v, v)
    total = prior[np.ix_(seen, seen)] + np.diag(1 / mass[seen])
    gain = np.linalg.solve(total, prior[seen]).T
    mean = gain @ y[seen]
    evidence = -0.5 * (y[seen] @ np.linalg.solve(total, y[seen]) + np.linalg.slogdet(total)[1])
    return evidence, mean, np.diag(prior - gain @ prior[seen]) + mean**2


def poisson_part(y, mass, slabs):
    """By quadrature over each share, since the rate is a product of independent factors."""
    y, count = np.nan_to_num(y), (np.nansum(y) + 0.5) / np.count_nonzero(mass)
    overall = stats.gamma(y.sum() + 0.5, scale=1 / mass.sum())
    evidence, moments = 0.0, np.outer([overall.moment(1), overall.moment(2)], np.ones(y.size))
    for left, right, tau in slabs:
        kappa, p = count * (left | right).sum() / tau, left_share(mass, left, right)
        filled = [mass[side].any() for side in (left, right)]
        p = p if all(filled) else left.sum() / (left | right).sum()
        nodes, weights = special.roots_jacobi(40, kappa * (1 - p) - 1, kappa * p - 1)
        factors = (1 + nodes) / 2 / p, (1 - nodes) / 2 / (1 - p)
        weights = weights / weights.sum()
        if all(filled):
            weights = weights * factors[0] ** y[left].sum() * factors[1] ** y[right].sum()
        evidence += np.log(weights.sum())
        for side, factor, has_data in zip((left, right), factors, filled, strict=True):
            if all(filled) or not has_data:
                moments[:, side] *= [[np.average(factor**k, weights=weights)] for k in (1, 2)]
    return evidence, *moments


def enumerated(part, y, mass, reach):
    moments = []
    for shift in itertools.product(range(-reach, reach + 1), repeat=y.ndim):
        listed = slab_cuts(y.shape, shift)
        evidence, *found = zip(*(part(y.ravel(), mass.ravel(), s) for _, s in listed), strict=True)
        weights = special.softmax(np.log([p for p, _ in listed]) + evidence)
        moments.append([weights @ np.array(moment) for moment in found])
    return np.mean(moments, axis=0).reshape(2, *y.shape)


def assert_matches(fit, mean, square):
    assert fit.inference == "exact"
    assert_allclose(fit.estimate["mean"], mean, atol=1e-5)
    assert_allclose(fit.estimate["sd"], np.sqrt(square - mean**2), rtol=1e-4)
    draws = fit.posterior["f"].values.reshape(-1, *mean.shape)
    for found, exact in ((draws, mean), (draws**2, square)):
        assert np.abs((found.mean(axis=0) - exact) / stats.sem(found)).max() < 4.5


def with_gaps(y, shape):
    """One value is missing, or in a volume a whole row and more."""
    y.flat[[1] if y.size < 8 else [2, 3, 5]] = np.nan
    return y.reshape(shape)


@pytest.mark.parametrize(("shape", "reach"), CASES)
def test_known_precision_matches_enumeration(rng, shape, reach):
    y, sd = with_gaps(3 * rng.normal(size=shape), shape), np.exp(rng.normal(size=shape))
    sd /= np.median(sd[~np.isnan(y)])
    fit = bl.fit(y, bl.Warp(1, 8, 1, 0.8, ETA, reach), sigma=sd, seed=1)
    assert_matches(fit, *enumerated(gaussian_part, y, ~np.isnan(y) / sd**2, reach))


@pytest.mark.parametrize(("shape", "reach"), CASES)
def test_counts_match_enumeration(rng, shape, reach):
    exposure = rng.uniform(0.5, 2, shape)
    y = with_gaps(1.0 * rng.poisson(exposure * rng.uniform(1, 12, shape)), shape)
    fit = bl.fit(y, bl.Warp(1, 8, 1, 0.8, ETA, reach), noise="poisson", exposure=exposure, seed=1)
    assert_matches(fit, *enumerated(poisson_part, y, ~np.isnan(y) * exposure, reach))
    assert fit.estimate["lower"].min() >= 0


def test_equal_sds_give_plain_warp(rng):
    y = bl.datasets.camera()[100:140, 200:257] + 10 * rng.normal(size=(40, 57))
    plain, by_value = (bl.fit(y, "warp", sigma=s, draws=5) for s in (10, np.full(y.shape, 10)))
    assert_allclose(by_value.estimate["mean"], plain.estimate["mean"], atol=1e-5)
    assert_allclose(by_value.estimate["sd"], plain.estimate["sd"], atol=1e-5)
    assert by_value.log_marginal_likelihood == pytest.approx(plain.log_marginal_likelihood)


@pytest.mark.parametrize("count", [0.0, 3.0, 1e9])
def test_the_gradient_matches_differences(rng, count):
    mass = rng.uniform(0.5, 2, (4, 6)) * (rng.random((4, 6)) > 0.3) * (count or 1)
    values = rng.poisson(mass) / np.maximum(mass, 1e-9) if count else rng.normal(size=mass.shape)
    evidence, by_level = WeightedEvidence(values, mass), rng.uniform(0.1, 0.9, (3, 5))

    def at(parameters):
        return evidence.with_counts(WeightedPrior(*parameters, np.ones(0), mass, count, np.ones(5)))

    steps = (
        1e-2 * np.eye(15).reshape(15, 3, 5) if count > 10 else 1e-5 * np.eye(15).reshape(15, 3, 5)
    )
    slopes = [
        (at(by_level + step)[0] - at(by_level - step)[0]) / (2 * step.sum()) for step in steps
    ]
    found = gradient_from(at(by_level)[1], Prior(*by_level)).ravel()
    assert_allclose(found, slopes, atol=1e-2 if count > 10 else 1e-6)


@pytest.mark.parametrize("phi", [-0.5, 0, 0.8])
def test_the_inflation_is_a_haar_coefficients_variance(phi):
    vectors = [np.repeat([1, -1], half) / np.sqrt(2 * half) for half in (8, 4, 2, 1)]
    lags = [np.abs(np.subtract.outer(*[np.arange(v.size)] * 2)) for v in vectors]
    assert_allclose(
        _inflation(phi, 4, 1), [v @ phi**k @ v for v, k in zip(vectors, lags, strict=True)]
    )
