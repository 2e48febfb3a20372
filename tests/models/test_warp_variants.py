import itertools

import joint
import markov_trees
import numpy as np
import pytest
import pywt
import trees
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from scipy.special import logsumexp

import bayeslet as bl
from bayeslet.kernels.transforms.wavelets import get_wavelet
from bayeslet.kernels.warp import smc
from bayeslet.kernels.warp.evidence import Evidence, gradient_from
from bayeslet.kernels.warp.upward import Prior
from bayeslet.models.warp.engine import _counts_with_noise

Y = np.array([[0.3, 2.9], [-0.8, 3.5], [1.4, -1.1]])
TAU, RHO, ETA = (9.0, 4.0, 2.0), (0.8, 0.4, 0.2), (0.1, 0.3, 0.5)
GIVEN = {"tau": TAU, "beta": 1, "c": 0.8, "eta": ETA}
STICKY = [[0.2, 0.5, 0.3], [0.1, 0.6, 0.3], [0.05, 0.0, 0.95]]


def assert_matches(fit, mean, variance):
    assert_allclose(fit.estimate["mean"].values.ravel(), mean, atol=1e-8)
    assert_allclose(fit.estimate["sd"].values.ravel() ** 2, variance, atol=1e-8)
    errors = fit.posterior["f"].values.reshape(-1, mean.size) - mean
    for deviations in (errors, errors**2 - variance):
        assert np.abs(deviations.mean(axis=0) / stats.sem(deviations)).max() < 4.5


@pytest.mark.parametrize(
    ("options", "prior", "rest"),
    [
        (GIVEN | {"slab": "laplace"}, (TAU, RHO, ETA), {"slab": "laplace"}),
        (GIVEN | {"slab": "cauchy", "tau": None}, ((1, 1, 1), RHO, ETA), {"slab": "cauchy"}),
        (GIVEN | {"pruning": False, "eta": None}, (TAU, RHO, (0, 0, 0)), {}),
        (GIVEN | {"axis_weights": (1, 5)}, (TAU, RHO, ETA), {"weights": [1, 5]}),
        (GIVEN | {"noise_by_level": (2, 1.4, 0.7)}, (TAU, RHO, ETA), {"noise": [2, 1.4, 0.7]}),
        (
            {
                "transition": STICKY,
                "state_variances": (12, 1.5, 0),
                "slab": "laplace",
                "axis_weights": (3, 1),
            },
            None,
            {"slab": "laplace", "weights": [3, 1]},
        ),
    ],
)
def test_every_variant_matches_enumeration(options, prior, rest):
    states = markov_trees.pruning(*prior) if prior else ([STICKY] * 3, [(12, 1.5, 0)] * 3)
    evidence, mean, variance = markov_trees.posterior(Y, *states, **rest)
    fit = bl.fit(Y, bl.Warp(**options, shifts=0), sigma=1, seed=1)
    assert fit.log_marginal_likelihood == pytest.approx(evidence, abs=1e-8)
    assert_matches(fit, mean, variance)


def test_pruning_is_a_markov_tree_under_shifts_too(rng):
    y, (transition, variances) = 2 * rng.normal(size=(4, 2)), markov_trees.pruning(TAU, RHO, ETA)
    special = bl.fit(y, bl.Warp(**GIVEN, shifts=1), sigma=1, draws=1).estimate
    general = bl.fit(
        y, bl.Warp(transition=transition, state_variances=variances, shifts=1), sigma=1, seed=1
    )
    assert_matches(general, special["mean"].values.ravel(), special["sd"].values.ravel() ** 2)


@pytest.mark.parametrize(("slab", "noise"), [(1, None), (2, None), (1, np.linspace(1.6, 0.8, 6))])
def test_gradients_match_finite_differences(rng, slab, noise):
    evidence, values = (
        Evidence(2 * rng.normal(size=(8, 7))),
        rng.uniform(0.2, 0.7, (3, 6)) * [[9], [1], [1]],
    )

    def evaluate(values):
        prior = Prior(*values, slab, np.array([1.0, 2.0]))
        value, counts = (
            evidence.with_counts(prior)
            if noise is None
            else _counts_with_noise(evidence, noise, prior)
        )
        return value, gradient_from(counts, prior)

    steps = 1e-6 * np.eye(18).reshape(18, 3, 6)
    rises = [evaluate(values + step)[0] - evaluate(values - step)[0] for step in steps]
    assert_allclose(evaluate(values)[1].ravel(), np.divide(rises, 2e-6), rtol=1e-5, atol=1e-6)


def test_freeing_levels_raises_the_evidence(rng):
    y = bl.datasets.camera()[100:164, 200:264] + 20 * rng.normal(size=(64, 64))
    fits = [
        bl.fit(y, bl.Warp(shifts=0, **free), draws=1)
        for free in ({}, {"tau": "free"}, {"tau": "free", "eta": "free"})
    ]
    assert np.diff([fit.log_marginal_likelihood for fit in fits]).min() > 1
    assert fits[2].constant_data["eta"].shape == (12,)


def test_noise_by_level_is_estimated(rng):
    y = np.convolve(rng.normal(size=4097), [1, 1], "valid")
    found = bl.fit(y, bl.Warp(noise_by_level=True, shifts=0), draws=1).constant_data
    # Haar details of an MA(1) with unit taps have the variances 1, 2.5 and 3.25.
    assert_allclose(
        (found["noise_factor"] * found["sigma"])[:-4:-1], np.sqrt([1, 2.5, 3.25]), rtol=0.12
    )


def pruned_partitions(y, block):
    """Every (list of blocks, posterior weight relative to pure noise)."""
    pixels, options = (
        frozenset(itertools.product(*(axis.pixels for axis in block))),
        list(trees.cuts(block)),
    )
    if not options:
        return [([pixels], 1.0)]
    level = 3 - sum(axis.height for axis in block)
    found = [([pixels], ETA[level])]
    for _, left, right in options:
        w = trees.haar_vector(y.shape, left, right) @ y.ravel()
        factor = (
            1
            - RHO[level]
            + RHO[level] * stats.norm.pdf(w, 0, (1 + TAU[level]) ** 0.5) / stats.norm.pdf(w)
        )
        for (a, p), (b, q) in itertools.product(
            pruned_partitions(y, left), pruned_partitions(y, right)
        ):
            found.append((a + b, (1 - ETA[level]) / len(options) * factor * p * q))
    return found


def test_partitions_match_enumeration():
    states = bl.fit(Y, bl.Warp(**GIVEN, partitions=4000), sigma=1, draws=1, seed=1).states
    listed = pruned_partitions(Y, (trees.root(3, 0, True), trees.root(2, 0, True)))

    def blocks(labels):
        return tuple(
            frozenset(map(tuple, np.argwhere(labels == k).tolist()))
            for k in range(labels.max() + 1)
        )

    mode, *draws = map(blocks, states["block"].values)
    assert list(mode) == max(listed, key=lambda item: item[1])[0]
    chance = {}
    for partition, weight in listed:
        chance[tuple(partition)] = chance.get(tuple(partition), 0) + weight / sum(
            w for _, w in listed
        )
    observed = np.array([draws.count(partition) for partition in chance])
    assert stats.chisquare(observed, 4000 * np.array(list(chance.values()))).pvalue > 1e-3
    for rank, block in zip(states["rank"].values[:20], states["block"].values, strict=False):
        assert_array_equal(np.sort(rank.ravel()), np.arange(6))
        assert np.diff(block.ravel()[np.argsort(rank.ravel())]).min() >= 0


def test_the_adaptive_basis_concentrates_energy(rng):
    y = bl.datasets.camera()[::4, ::4] + 25 * rng.normal(size=(128, 128))
    needed = bl.fit(y, bl.Warp(partitions=1, shifts=0), draws=1, seed=1).constant_data[
        "coefficients_needed"
    ]
    adaptive, flattened, standard = needed.sel(energy=0.85).values
    assert adaptive < standard < flattened


def orders(block):
    """Every (permutation, prior probability) of full trees."""
    options = list(trees.cuts(block))
    if not options:
        return [([4 * block[0].pixels[0] + block[1].pixels[0]], 1.0)]
    pairs = (itertools.product(orders(left), orders(right)) for _, left, right in options)
    return [(a + b, p * q / len(options)) for (a, p), (b, q) in itertools.chain(*pairs)]


@pytest.mark.filterwarnings("ignore:Level value")
@pytest.mark.parametrize("wavelet", ["haar", "db2"])
def test_smc_matches_enumeration_on_a_4_by_4_grid(rng, wavelet):
    y = np.add.outer([0, 1, 3, 6.0], [0, 2, 3, 3.0]) + rng.normal(size=(4, 4))
    level = np.repeat(range(4), [1, 2, 4, 8])
    tau, rho = 16 * 0.5**level, 0.9 * 2 ** (-0.5 * level)
    basis = np.transpose(
        [np.concatenate(pywt.wavedec(unit, wavelet, "periodization", 4)[1:]) for unit in np.eye(16)]
    )
    logs, means, squares = [], [], []
    for order, prior in orders((trees.root(4, 0, True),) * 2):
        rows, k = basis[:, np.argsort(order)], tau / (1 + tau)
        w = rows @ y.ravel()
        slab, spike = rho * stats.norm.pdf(w, 0, np.sqrt(1 + tau)), (1 - rho) * stats.norm.pdf(w)
        p = slab / (slab + spike)
        logs.append(np.log(prior) + np.log(slab + spike).sum())
        means.append(y.mean() + p * k * w @ rows)
        squares.append(means[-1] ** 2 + (p * k + p * (1 - p) * (k * w) ** 2) @ rows**2 + 1 / 16)
    chance = np.exp(logs - logsumexp(logs))

    options = bl.Warp(1, 16, 0.5, 0.9, shifts=0, wavelet=wavelet, particles=1500)
    fits = [bl.fit(y, options, sigma=1, draws=100, seed=seed) for seed in range(8)]
    for found, exact in (
        ([fit.log_marginal_likelihood for fit in fits], logsumexp(logs)),
        ([fit.estimate["mean"].values.ravel() for fit in fits], chance @ means),
        (
            [(fit.estimate["sd"] ** 2 + fit.estimate["mean"] ** 2).values.ravel() for fit in fits],
            chance @ squares,
        ),
        (
            [(fit.posterior["f"] ** 2).mean(["chain", "draw"]).values.ravel() for fit in fits],
            chance @ squares,
        ),
    ):
        assert (np.abs(np.mean(found, axis=0) - exact) <= 6 * stats.sem(found) + 1e-9).all()
    assert (fits[0].constant_data["resamplings"] > 0) == (wavelet == "db2")


def test_smc_with_haar_has_equal_weights_and_the_exact_answer(rng):
    y, given = (
        bl.datasets.camera()[100:116, 200:232] + 20 * rng.normal(size=(16, 32)),
        {"shifts": 1},
    )
    exact = bl.fit(y, bl.Warp(pruning=False, **given), boundary="periodic", draws=1)
    fit = bl.fit(y, bl.Warp(particles=40, **given), boundary="periodic", draws=1, seed=1)
    assert_allclose(fit.constant_data["least_weight_ess"], 40)
    assert fit.log_marginal_likelihood == pytest.approx(exact.log_marginal_likelihood)
    assert np.abs(
        (fit.estimate["mean"] - exact.estimate["mean"]) / exact.estimate["sd"]
    ).max() < 4.5 / np.sqrt(360)


def test_local_updates_and_copies_leave_no_stale_coefficient(rng):
    """Resampling copies only what differs, so it must give what a full copy gives."""

    evidence = Evidence(3 * rng.normal(size=(16, 32)))
    prior = Prior(np.full(9, 6.0), np.full(9, 0.5), np.zeros(9))
    evidence.log_ratio(prior)
    whole = joint.recompiled(smc._resample, ("parted[source, target], now, taps", "0, now, taps"))
    afresh = joint.recompiled(smc._refresh, ("if stop == 0:", "if True:"))
    plain = joint.recompiled(smc.run_island, _resample=whole, _refresh=afresh)
    ours, theirs = (
        run(
            evidence.graph, evidence.tables, prior, get_wavelet("db3"), 12, np.random.default_rng(1)
        )
        for run in (smc.run_island, plain)
    )
    assert ours.resamplings > 10
    assert_array_equal(ours.orders, theirs.orders)
    assert ours.log_ratio == pytest.approx(theirs.log_ratio)


@pytest.mark.slow
def test_bands_cover_signals_from_the_prior(rng):
    def simulate(block, level):
        if level == 8 or rng.random() < 0.1:
            return np.zeros(256)
        options = list(trees.cuts(block))
        _, left, right = options[rng.integers(len(options))]
        z = rng.normal(0, np.sqrt(400 * 0.5**level)) * (rng.random() < 2 * 2 ** (-0.3 * level))
        return (
            z * trees.haar_vector((16, 16), left, right)
            + simulate(left, level + 1)
            + simulate(right, level + 1)
        )

    covered = []
    for _ in range(400):
        f = simulate((trees.root(16, 0, True),) * 2, 0).reshape(16, 16)
        band = bl.fit(
            f + rng.normal(size=f.shape),
            bl.Warp(1, 400, 0.3, 2, 0.1, 0),
            sigma=1,
            draws=1,
            chains=1,
        ).estimate
        covered.append(np.mean((band["lower"].values < f) & (f < band["upper"].values)))
    assert abs(np.mean(covered) - 0.95) < 0.01 + 2 * stats.sem(covered)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"tau": "free", "alpha": 1}, "alpha cannot be combined with tau"),
        ({"wavelet": "db2", "eta": 0.3}, "sequential Monte Carlo"),
        ({"transition": [[1, 1], [0, 1]], "state_variances": (1, 0)}, "add to 1"),
        ({"transition": [[1]]}, "K states"),
        ({"axis_weights": (1, 2, 3)}, "each of the 2 axes"),
        ({"eta": (0.1, 0.2)}, "have 3 levels"),
    ],
)
def test_options_that_do_not_fit_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        bl.denoise(Y, bl.Warp(**options), sigma=1)
