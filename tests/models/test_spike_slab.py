import itertools

import declared
import joint
import numpy as np
import priors
import pytest
import trees
from numpy.testing import assert_allclose
from scipy import stats

import bayeslet as bl
from bayeslet.kernels.shrinkage import spike_slab as kernel
from bayeslet.kernels.shrinkage.slabs import SLABS
from bayeslet.models.spike_slab import sampler as wrapper

Y = np.array([0.3, -0.8, 0.1, 4.5, 2.4, 0.2, -0.4, 0.9])


def p_value(shape=(8,), **options):
    options = bl.SpikeSlab(
        "db2", 2, tau_prior=(3, 20), rho_prior=(2, 1), eta_prior=(1, 3), **options
    )
    sampler = declared.sampler_of(options, np.resize(Y, shape) * np.arange(shape[-1]) ** 2)

    def replicate(rng, moved):
        point, coefficients, sigma = priors.spike_slab(sampler, rng)
        names, observed = list(point), coefficients + sigma * rng.normal(size=coefficients.size)
        if moved:
            coefficients = sampler.update(point, observed, 25, rng).coefficients
        return priors.statistics(names, point, coefficients, observed)

    return joint.smallest_p_value(*priors.two_samples(replicate, 4000))


@pytest.mark.parametrize(
    "options", [{}, {"slab": "laplace", "shape": (4, 4)}, {"slab": "cauchy", "pruning": False}]
)
@pytest.mark.slow
def test_sweeps_keep_the_joint_distribution(options):
    assert p_value(**options) > joint.LEVEL


@pytest.mark.slow
def test_a_broken_conditional_fails_the_joint_test(monkeypatch):
    edit = "prune if reached else eta", "eta"
    broken = joint.recompiled(kernel.advance, pass_down=joint.recompiled(kernel.pass_down, edit))
    monkeypatch.setattr(wrapper, "advance", broken)
    assert p_value() < joint.LEVEL


def test_a_tiny_tree_matches_enumeration():
    tau, rho, eta = np.array([(3, 6, 9), (0.3, 0.5, 0.8), (0.4, 0.2, 0.1)])
    options = bl.SpikeSlab("db2", 3, tau=tau, rho=rho, eta=eta)
    basis = declared.sampler_of(options, Y, 1).frame.basis
    vectors, level = basis.synthesise(np.eye(7), np.zeros((7, 1))), [0, 0, 0, 0, 1, 1, 2]
    states = np.array(list(itertools.product(range(3), repeat=7)))  # pruned, spike, slab
    alive, chance = (
        states > 0,
        np.choose(states, [eta[level], ((1 - eta) * (1 - rho))[level], ((1 - eta) * rho)[level]]),
    )
    for child, parent in ((5, 6), (4, 6), (3, 5), (2, 5), (1, 4), (0, 4)):
        alive[:, child] &= alive[:, parent]
    kept = alive & (states == 2)
    covariances = np.einsum("ki,ia,ib->kab", kept * tau[level], vectors, vectors)
    exact = trees.normal_mixture(Y, chance.prod(axis=1), covariances)

    fit = bl.fit(Y, options, sigma=1, boundary="periodic", draws=2000, tune=0, seed=1)
    assert_allclose(fit.estimate["mean"], exact.mean, atol=1e-10)
    for name, values in (("inclusion", kept), ("pruned", ~alive)):
        ours = fit.states[name].values[level, [0, 2, 4, 6, 0, 4, 0]]
        assert_allclose(ours, exact.weights @ values, atol=1e-6)
    trees.assert_draws_match(fit.posterior["f"].values.reshape(-1, 8), exact)


def test_with_haar_it_is_warp(reference):
    case, from_root = reference("warp")["cases"][0], np.arange(6)[::-1]
    tau = case["tau0"] * 2 ** (-case["alpha"] * from_root)
    rho = np.minimum(1, case["c"] * 2 ** (-case["beta"] * from_root))
    options = bl.SpikeSlab("haar", 6, tau=tau, rho=rho, eta=case["eta"], shifts=3)
    fit = bl.fit(case["y"], options, sigma=case["sigma"], boundary="periodic", draws=1, tune=0)
    assert_allclose(fit.estimate["mean"], case["mean_by_max_shift"]["3"], atol=1e-10)


@pytest.mark.parametrize("slab", SLABS)
def test_the_declared_density_integrates_to_the_kernels_marginal(rng, slab):
    options, y = bl.SpikeSlab("haar", 2, slab=slab, tau_prior=(4, 9)), Y[1:5]
    sampler, model = declared.sampler_of(options, y), options.build(y, boundary="periodic")
    point, compiled = sampler.start(rng), model.compile_logp(jacobian=False)
    draw = sampler.update(point, sampler.frame.observed, 0, rng)
    nodes, weights = np.polynomial.legendre.leggauss(60)
    half = np.tan(np.pi / 4 * (nodes + 1))
    grid, weights = np.append(half, -half), np.tile(np.pi / 4 * weights * (1 + half**2), 2)

    total, values = 0, declared.values(model, point | {"slab": np.zeros(3)})
    for states in itertools.product((0, 1), repeat=6):
        values |= {"pruned": np.array(states[:3]), "included": np.array(states[3:])}
        centre = compiled(values)
        # Given the states, the density is a product over the three slab values.
        along = [[compiled(values | {"slab": x * unit}) for x in grid] for unit in np.eye(3)]
        total += np.exp(centre) * np.prod(np.exp(along - centre) @ weights)
    variance = point["noise_variance"]
    rest = (
        stats.invgamma.logpdf(variance, 2)
        + stats.invgamma.logpdf(point.get("tau", []), 4, scale=9).sum()
    )
    rest += stats.norm.logpdf(point["scaling_error"], 0, variance**0.5).sum()
    assert np.log(total) - rest == pytest.approx(draw.log_density, abs=1e-5)


@pytest.mark.parametrize("name", ["spike-slab", "complex-mixture"])
def test_the_default_fit_converges(rng, name):
    y = bl.datasets.donoho_johnstone("bumps") + rng.normal(size=512) / 7
    table = bl.diagnose(bl.fit(y, name, seed=1)).table
    assert table["r_hat"].max() <= 1.01
    assert table["ess_bulk"].min() >= 400


def test_an_image_has_states_by_band(rng):
    clean = np.zeros((24, 40))
    clean[:, 21:] = 10
    fit = bl.fit(clean + rng.normal(size=clean.shape), bl.SpikeSlab("haar", 2), draws=50, seed=1)
    inclusion = fit.states["inclusion"].sel(level=1, column=20).mean("row")
    assert inclusion.sel(band="ad") > 0.99 > 0.5 > inclusion.sel(band="da")
    assert np.mean((fit.estimate["mean"] - clean) ** 2) < 0.25
