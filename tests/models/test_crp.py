import math
from collections import Counter
from functools import cache

import numpy as np
import pymc as pm
import pytest
import trees
from numpy.testing import assert_allclose
from scipy import linalg, ndimage, stats

import bayeslet as bl
from bayeslet.kernels.crp import noise
from bayeslet.kernels.crp.posterior import Evidence, Grid, Prior


def set_partitions(items):
    if not items:
        return [[]]
    found = []
    for rest in set_partitions(items[1:]):
        found.append([[items[0]], *rest])
        found += [[*rest[:i], [items[0], *rest[i]], *rest[i + 1 :]] for i in range(len(rest))]
    return found


@cache
def configurations(ndim, connected, m):
    """The paper's Table 1: each configuration's constraint matrix A, and its prior."""
    n, every = 2**ndim, set_partitions(list(range(2**ndim)))

    def admissible(blocks):
        cubes = (np.isin(np.arange(n), block).reshape((2,) * ndim) for block in blocks)
        return not connected or all(ndimage.label(cube)[1] == 1 for cube in cubes)

    def sizes(blocks):
        return tuple(sorted(map(len, blocks)))

    kept = list(filter(admissible, every))
    before, after, listed = Counter(map(sizes, every)), Counter(map(sizes, kept)), []
    for blocks in kept:
        rows = [np.eye(n)[block[0]] - np.eye(n)[other] for block in blocks for other in block[1:]]
        crp = math.prod(m * math.factorial(len(b) - 1) for b in blocks) / math.prod(
            m + np.arange(n)
        )
        listed.append(
            (np.array([np.ones(n), *rows]), crp * before[sizes(blocks)] / after[sizes(blocks)])
        )
    return listed


def group(x, variance, m, tau, connected):
    """Eqs 9–14 for one group of block sums, with the last coordinate dropped."""
    n = x.size
    centred, fill = (x - x.sum() / n)[:-1], np.vstack([np.eye(n - 1), -np.ones(n - 1)])
    sigma_1, weights, means, covariances, ties = (
        variance * (np.eye(n) - 1 / n)[:-1, :-1],
        [],
        [],
        [],
        [],
    )
    for a, prior in configurations(n.bit_length() - 1, connected, m):
        free = np.eye(n) - a.T @ np.linalg.inv(a @ a.T) @ a
        sigma_2 = tau**2 * free[:-1, :-1]
        gain = sigma_2 @ np.linalg.inv(sigma_1 + sigma_2)
        weights.append(prior * stats.multivariate_normal.pdf(centred, cov=sigma_1 + sigma_2))
        means.append(fill @ gain @ centred)
        covariances.append(fill @ gain @ sigma_1 @ fill.T)
        ties.append(np.allclose(free[0], free[1]))
    chance = np.divide(weights, sum(weights))
    # Dropping a coordinate, in place of rotating, changes a density by a constant factor.
    log_evidence = np.log(sum(weights) / np.sqrt(n)) + (n - 1) * np.log(variance) / 2
    return trees.Mixture(
        chance, np.array(means), np.array(covariances), log_evidence
    ), chance @ ties


def paper(y, m, tau, connected=True):
    """Eqs 7 and 8: the mean, the variance, the log evidence, and the first pixels' tie."""
    mean, variance, log_evidence, tie = (
        np.full(y.shape, y.mean()),
        np.full(y.shape, 1 / y.size),
        0,
        None,
    )
    for level in range(len(m)):
        side, pixels = 2**level, 2 ** (level * y.ndim)
        for corner in np.ndindex(*(n // (2 * side) for n in y.shape)):
            cells = [
                tuple(
                    slice((2 * c + k) * side, (2 * c + k + 1) * side)
                    for c, k in zip(corner, child, strict=True)
                )
                for child in np.ndindex(*(2,) * y.ndim)
            ]
            found, tied = group(
                np.array([y[cell].sum() for cell in cells]), pixels, m[level], tau[level], connected
            )
            log_evidence, tie = log_evidence + found.log_evidence, tied if tie is None else tie
            for cell, offset, spread in zip(
                cells, found.mean, np.diag(found.covariance), strict=True
            ):
                mean[cell] += offset / pixels
                variance[cell] += spread / pixels**2
    return mean, variance, log_evidence, tie


def test_the_configurations_are_the_papers():
    listed = [
        configurations(ndim, connected, 0.7) for ndim in (2, 3) for connected in (True, False)
    ]
    assert list(map(len, listed)) == [12, 15, 958, 4140]
    assert_allclose([sum(prior for _, prior in each) for each in listed], 1)


@pytest.mark.parametrize(
    ("shape", "which"),
    [
        ((8,), "connected"),
        ((8, 8), "connected"),
        ((4, 4), "all"),
        ((4, 4, 4), "connected"),
        ((2, 2, 2), "all"),
    ],
)
def test_matches_the_papers_matrix_formulas(rng, shape, which):
    y, depth = 2 * rng.normal(size=shape), shape[0].bit_length() - 1
    m, tau = (0.7, 1.5, 3.0)[:depth], (2.0, 5.0, 14.0)[:depth]
    mean, variance, log_evidence, tie = paper(y, m, tau, which == "connected")
    fit = bl.fit(y, bl.Crp(0, m=m, tau=tau, configurations=which), sigma=1, draws=1)
    assert_allclose(fit.estimate["mean"], mean, atol=1e-10)
    assert_allclose(fit.estimate["sd"] ** 2, variance, atol=1e-10)
    assert fit.log_marginal_likelihood == pytest.approx(log_evidence, abs=1e-9)
    assert fit.states["tie"].values[0, -1].flat[0] == pytest.approx(tie, abs=1e-6)


@pytest.mark.parametrize("shape", [(2, 2), (2, 2, 2)])
def test_draws_match_the_papers_mixture(rng, shape):
    y = 2 * rng.normal(size=shape)
    exact, _ = group(y.ravel(), 1, 0.7, 2.0, True)
    exact = exact._replace(means=exact.means + y.mean(), covariances=exact.covariances + 1 / y.size)
    draws = bl.fit(y, bl.Crp(0, m=0.7, tau=2), sigma=1, seed=1).posterior["f"].values
    trees.assert_draws_match(draws.reshape(4000, -1), exact)


@pytest.mark.parametrize(
    ("shape", "reach"), [((8, 16), 2), ((4, 8), "all"), ((4, 4, 4), 1), ((32,), 5)]
)
def test_shared_shifts_equal_the_plain_average(rng, shape, reach):
    y, axes = 2 * rng.normal(size=shape), range(len(shape))
    offsets = np.arange(8) if reach == "all" else np.arange(-reach, reach + 1)

    def moments(y, shifts):
        found = bl.fit(
            y, bl.Crp(shifts, m=0.7, tau=6), sigma=1, boundary="periodic", draws=1, chains=1
        ).estimate
        return np.array([found["mean"], found["mean"] ** 2 + found["sd"] ** 2])

    shifts = [offsets[list(index)] for index in np.ndindex(*[offsets.size] * len(shape))]
    plain = [np.roll(moments(np.roll(y, s, axes), 0), -s, range(1, y.ndim + 1)) for s in shifts]
    assert_allclose(moments(y, reach), np.mean(plain, axis=0), atol=1e-10)


def test_reflection_is_the_periodic_model_of_the_mirrored_data(rng):
    y = 3 * rng.normal(size=8)
    mirrored = bl.denoise(
        np.append(y, y[::-1]),
        bl.Crp(2, m=(1, 2, 3, 1e12), tau=(2, 4, 9, 1e9)),
        sigma=1,
        boundary="periodic",
    )
    assert_allclose(
        bl.denoise(y, bl.Crp(2, m=(1, 2, 3), tau=(2, 4, 9)), sigma=1), mirrored[:8], atol=1e-3
    )


def test_draws_of_an_odd_shape_have_the_exact_moments(rng):
    fit = bl.fit(2 * rng.normal(size=(5, 11)), bl.Crp(2, m=1, tau=5), sigma=1, draws=500, seed=1)
    z = ((fit.posterior["f"] - fit.estimate["mean"]) / fit.estimate["sd"]).values.reshape(2000, -1)
    for deviations in (z, z**2 - 1):
        assert np.abs(deviations.mean(axis=0) / stats.sem(deviations)).max() < 4.5


@pytest.mark.parametrize("shape", [(32,), (16, 8), (8, 8, 8)])
def test_gradient_matches_finite_differences(rng, shape):
    evidence = Evidence(grid := Grid(shape, 0, True, True), 2 * rng.normal(size=shape))
    values = rng.uniform(0.3, 4, (2, grid.depth))
    steps = 1e-6 * np.eye(values.size).reshape(-1, *values.shape)
    rises = [
        evidence.with_gradient(Prior(*values + s))[0]
        - evidence.with_gradient(Prior(*values - s))[0]
        for s in steps
    ]
    assert_allclose(
        evidence.with_gradient(Prior(*values))[1].ravel(),
        np.divide(rises, 2e-6),
        rtol=1e-5,
        atol=1e-6,
    )


@pytest.mark.slow
def test_the_op_gives_the_evidence_and_nuts_samples_it(rng):
    y = np.kron(rng.normal(size=(3, 3)), np.ones((3, 3)))[1:, 1:] + 0.3 * rng.normal(size=(8, 8))
    with bl.Crp().build(y, sigma=0.3) as model:
        trace = pm.sample(
            20, tune=50, chains=1, random_seed=1, quiet=True, nuts_sampler="pymc"
        ).posterior
    assert (trace["tau"].diff("level") > 0).all()
    natural = model.replace_rvs_by_values(
        [model["log_marginal_likelihood"], model["m"], model["tau"]]
    )
    function = model.compile_fn(
        [model.logp(), model.dlogp(), *natural], inputs=model.value_vars, mode="FAST_COMPILE"
    )
    point = model.initial_point()
    _, gradient, value, m, tau = function(point)
    assert value == pytest.approx(
        bl.fit(y, bl.Crp(m=m, tau=tau), sigma=0.3, draws=1).log_marginal_likelihood
    )
    up, down = (
        function(point | {"log_m_finest": point["log_m_finest"] + h})[0] for h in (1e-5, -1e-5)
    )
    assert gradient[0] == pytest.approx((up - down) / 2e-5, rel=1e-5)


def simulate(rng, m, tau):
    f = np.zeros((1, 1))
    for level in reversed(range(len(m))):
        listed, f = configurations(2, True, m[level]), np.kron(f, np.ones((2, 2)))
        bases = [linalg.null_space(a) for a, _ in listed]
        for i, j in np.ndindex(len(f) // 2, len(f) // 2):
            basis = bases[rng.choice(len(listed), p=[prior for _, prior in listed])]
            offsets = basis @ rng.normal(0, tau[level], basis.shape[1])
            f[2 * i : 2 * i + 2, 2 * j : 2 * j + 2] += offsets.reshape(2, 2) / 4**level
    return f


def test_bands_cover_signals_from_the_prior(rng):
    m, tau, covered = (0.3, 0.7, 1.5, 3.0), (2.0, 6.0, 25.0, 100.0), []
    for _ in range(100):
        f = simulate(rng, m, tau)
        band = bl.fit(
            f + rng.normal(size=f.shape), bl.Crp(0, m=m, tau=tau), sigma=1, draws=1, chains=1
        ).estimate
        covered.append(np.mean((band["lower"].values < f) & (f < band["upper"].values)))
    assert 0.94 < np.mean(covered) < 0.96


def test_tuning_recovers_the_prior_and_keeps_the_constraint(rng):
    m, tau = (0.3, 0.7, *[2.0] * 5), 4 * 3.0 ** np.arange(7)
    y = simulate(rng, m, tau) + rng.normal(size=(128, 128))
    fit = bl.fit(y, bl.Crp(0), sigma=1, draws=1)
    assert_allclose(
        [fit.constant_data["m"][:2], fit.constant_data["tau"][:2]], [m[:2], tau[:2]], rtol=0.15
    )
    assert min(np.diff(np.log(fit.constant_data[name])).min() for name in ("m", "tau")) > -1e-7
    assert (
        fit.log_marginal_likelihood
        > bl.fit(y, bl.Crp(0, m=m, tau=tau), sigma=1, draws=1).log_marginal_likelihood
    )


def test_the_papers_noise_estimates(rng):
    y = rng.normal(size=(200, 200))
    found = {
        name: float(
            bl.fit(y, bl.Crp(0, noise_estimate=name), draws=1, chains=1).constant_data["sigma"]
        )
        for name in noise.ESTIMATES
    }
    assert found["moments"] == pytest.approx(1, abs=0.02)
    assert 0.55 < found["two-means"] ** 2 < 0.75
    assert 0.55 < found["mixture"] ** 2 < 0.75
    separate = np.append(rng.normal(1, 0.1, 900), rng.normal(9, 1, 100))
    assert_allclose([noise.two_means(separate), noise.mixture(separate)], 1, atol=0.01)


@pytest.mark.parametrize("model", ["crp", "warp"])
def test_decorrelated_colour_beats_separate_channels(rng, model):
    clean = bl.datasets.camera()[64:192, 192:320, None] * [1, 0.8, 0.6]
    y = clean + 25 * rng.normal(size=clean.shape)
    separate = np.dstack([bl.denoise(y[..., k], model) for k in range(3)])
    assert np.mean((bl.denoise(y, model, channel_axis=-1) - clean) ** 2) < 0.8 * np.mean(
        (separate - clean) ** 2
    )


@pytest.mark.parametrize("shape", [(300, 200), (70_000,)])
def test_threads_change_nothing(rng, shape):
    y = rng.normal(size=shape) + 3 * (np.indices(shape).sum(axis=0) // 90 % 2)
    one, three = (bl.denoise(y, bl.Crp(shifts=2), cores=cores) for cores in (1, 3))
    assert np.array_equal(one, three)
