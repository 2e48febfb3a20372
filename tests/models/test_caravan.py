import arviz as az
import declared
import numpy as np
import pymc as pm
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

import bayeslet as bl
from bayeslet.models.core.frame import Frame
from bayeslet.models.core.observations import observe
from bayeslet.models.symbolic.step import KernelStep

TAME = {"a_prior": (6, 2), "tau_gl_prior": (6, 2), "lambda0_prior": (3, 3)}
QUIET = {"quiet": True, "compute_convergence_checks": False}
SMALL = np.array([0.3, -0.8, 0.1, 3.5, 2.4, 0.2, -0.4, 0.9])


@pytest.fixture(scope="module")
def model():
    return bl.Caravan("haar", 2, sweeps=3, **TAME).build(SMALL, sigma=1, boundary="periodic")


def test_declared_density_is_the_papers_with_lambda_integrated_out(rng, model):
    a, tau_gl = rng.gamma(3, size=(2, 2))
    u, v, z = rng.normal(size=(3, 6))
    error, w = rng.normal(size=2), model.rvs_to_values[model["w"]].eval()
    theta, tau = np.exp(u), np.exp(v)

    def inverse_gamma(x, shape, scale):
        return stats.invgamma.pdf(x, shape, scale=scale)

    def chain(i, a):
        def integrand(bridge):
            before = inverse_gamma(bridge, *((3, 3) if i in (0, 4) else (a, a / theta[i - 1])))
            return before * inverse_gamma(theta[i], a, a / bridge)

        return integrate.quad(integrand, 0, np.inf, epsabs=0)[0]

    level = [0, 0, 0, 0, 1, 1]
    expected = (
        stats.gamma.logpdf([a, tau_gl], 6, scale=0.5).sum()
        + sum(np.log(chain(i, a[j]) * theta[i]) for i, j in enumerate(level))
        + np.log(inverse_gamma(tau, tau_gl[level], tau_gl[level]) * tau).sum()
        + stats.norm.logpdf([*z, *error, *(w - z * np.sqrt(theta * tau))]).sum()
    )
    point = {"a_log__": np.log(a), "tau_gl_log__": np.log(tau_gl), "scaling_error": error}
    point |= {"log_theta": u, "log_tau": v, "z": z}
    assert model.compile_logp(jacobian=False)(point) == pytest.approx(expected, abs=1e-7)


@pytest.mark.slow
def test_the_step_and_fit_agree_with_nuts(model):
    with model:
        nuts = pm.sample(2000, chains=2, step=pm.NUTS(target_accept=0.95), random_seed=1, **QUIET)
        step = pm.sample(4000, tune=100, chains=2, random_seed=1, **QUIET)
    options = bl.Caravan("haar", 2, sweeps=3, **TAME)
    fit = bl.fit(SMALL, options, sigma=1, boundary="periodic", draws=2000, seed=1)
    assert "tree_depth" in nuts.sample_stats
    assert "tree_depth" not in step.sample_stats

    def summary(trace):
        return az.summary(trace, ["f", "a", "tau_gl"], kind="all", round_to="none")

    for ours in map(summary, (step, fit)):
        for name in ("mean", "sd"):
            error = np.hypot(ours[f"mcse_{name}"], summary(nuts)[f"mcse_{name}"])
            assert np.abs((ours[name].values - summary(nuts)[name].values) / error.values).max() < 4


def test_prior_draws_follow_the_declared_density(model):
    a, u, v = pm.draw([model["a"], model["log_theta"], model["log_tau"]], 4000, random_seed=1)
    ratio = stats.betaprime(a[:, 0], a[:, 0]).cdf(np.exp(u[:, 2] - u[:, 1]))
    first = stats.betaprime(3, a[:, 1]).cdf(np.exp(u[:, 4]) * 3 / a[:, 1])
    tau_gl = np.random.default_rng(0).gamma(6, 0.5, 4000)
    assert stats.kstest(ratio, "uniform").pvalue > 1e-3
    assert stats.kstest(first, "uniform").pvalue > 1e-3
    direct = stats.invgamma.rvs(tau_gl, scale=tau_gl, random_state=1)
    assert stats.ks_2samp(np.exp(v[:, 0]), direct).pvalue > 1e-3


def test_chains_start_apart_unless_given_a_start(rng):
    options = bl.Caravan(levels=1, sampler="published", sweeps=1)
    with options.build(rng.normal(size=256), boundary="periodic") as model:
        step = KernelStep()

    def first_draws(point):
        draws = []
        for chain in rng.spawn(30):
            step.setup_chain(chain, 0, 1)
            draws.append(step.step(point)[0]["a_log__"])
        return np.array(draws)

    assert first_draws(model.initial_point()).std() > 0.8
    assert_allclose(first_draws(model.initial_point() | {"a_log__": np.array([3.0])}), 3, atol=0.8)


def add_potential(model):
    pm.Potential("extra", -(model["a"] ** 2).sum(), model=model)
    return model


def add_observation(model):
    with model:
        pm.Normal("more", model["f"][0], observed=1.0)
    return model


def other_prior(model):
    from pymc.model.fgraph import fgraph_from_model, model_from_fgraph

    graph, memo = fgraph_from_model(model)
    gamma = memo[model["a"]].owner.inputs[0]
    graph.replace(gamma, pm.Gamma.dist(1, 1, shape=gamma.type.shape), import_missing=True)
    return model_from_fgraph(graph)


@pytest.mark.parametrize(
    ("alter", "culprit"),
    [
        (add_potential, "extra"),
        (add_observation, "more"),
        (other_prior, "a,"),
        (lambda model: pm.do(model, {"a": np.ones(2)}), "a,"),
        (lambda model: pm.observe(model, {"tau_gl": np.ones(2)}), "tau_gl"),
        (lambda model: pm.observe(model, {"w": np.zeros(6)}), "w"),
        (pm.model.transform.conditioning.remove_value_transforms, "a, tau_gl"),
    ],
)
def test_an_altered_model_is_refused(alter, culprit):
    model = alter(bl.Caravan("haar", 2).build(SMALL, sigma=1, boundary="periodic"))
    with pytest.raises(ValueError, match=f"another step: {culprit}"):
        pm.sample(5, tune=0, model=model, **QUIET)


def test_sharing_variables_with_another_step_is_refused(model):
    with model, pytest.raises(ValueError, match="another step: a_log__"):
        pm.sample(5, tune=0, step=pm.Slice([model["a"]]), **QUIET)


def test_a_copy_with_a_new_deterministic_keeps_the_step(model):
    with model.copy() as copy:
        pm.Deterministic("peak", copy["f"].max())
        trace = pm.sample(5, tune=0, chains=1, **QUIET)
    assert list(trace.sample_stats) == ["lp"]
    assert_allclose(trace.posterior["peak"], trace.posterior["f"].max("position"))


def test_the_kernels_density_is_the_declared_one_with_beta_integrated_out(rng, model):
    options, logp = bl.Caravan("haar", 2, **TAME), model.compile_logp()
    sampler, gaps = options._sampler(Frame.of(options, observe(SMALL, 1, "periodic"))), []
    for _ in range(4):
        point = sampler.start(rng)
        kernel = sampler.update(point, sampler.frame.observed, 0, rng).log_density
        variance = np.exp(point["log_theta"] + point["log_tau"])
        mean = sampler.frame.observed * np.sqrt(variance) / (1 + variance)
        rest = stats.norm.logpdf(point["z"], mean, (1 + variance) ** -0.5).sum()
        rest += stats.norm.logpdf(point["scaling_error"]).sum()
        gaps.append(logp(declared.values(model, point)) - rest - kernel)
    assert np.ptp(gaps) < 1e-9


@pytest.mark.parametrize(("transform", "published"), [("dwt", 1.8), ("modwt", 1.5)])
def test_error_and_coverage_on_doppler(rng, transform, published):
    f, errors, covered = bl.datasets.donoho_johnstone("doppler"), [], []
    for seed in range(6):
        y, options = f + rng.normal(size=512) / 7, bl.Caravan(transform=transform, sweeps=2)
        fit = bl.fit(y, options, boundary="periodic", draws=250, chains=2, seed=seed).estimate
        errors.append([np.square(fit[name] - f).sum() for name in ("mean", "median")])
        covered.append(((fit["lower"] < f) & (f < fit["upper"])).mean())
    # The paper's Tables 3.1 and 3.2, whose replicates have an sd of up to 20%.
    assert_allclose(np.mean(errors, axis=0), published, rtol=3 * 0.2 / np.sqrt(6))
    assert 0.93 < np.mean(covered) < 0.995


def test_the_default_fit_converges():
    y = bl.datasets.donoho_johnstone("bumps") + np.random.default_rng(7).normal(size=512) / 7
    assert bl.diagnose(bl.fit(y, "caravan", seed=1)).ok
