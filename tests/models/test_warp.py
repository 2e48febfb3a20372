import cloudpickle
import numpy as np
import pymc as pm
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import bayeslet as bl

NAMES = ("alpha", "tau0", "beta", "c", "eta")


@pytest.fixture(scope="module")
def picture():
    clean = bl.datasets.camera()[64:192:2, 160:288:2] / 255
    return clean + 0.1 * np.random.default_rng(0).normal(size=clean.shape)


def evidence(y, sigma, **hyperparameters):
    fit = bl.fit(y, bl.Warp(**hyperparameters, shifts=0), sigma=sigma, draws=1, chains=1)
    return fit.attrs["log_marginal_likelihood"]


@pytest.mark.parametrize("index", range(3))
def test_matches_the_authors_package(reference, index):
    case = reference("warp")["cases"][index]
    y, given = np.reshape(case["y"], case["shape"]), {name: case[name] for name in NAMES}
    for shifts, mean in case["mean_by_max_shift"].items():
        model = bl.Warp(**given, shifts=int(shifts))
        fit = bl.fit(y, model, sigma=case["sigma"], boundary="periodic", draws=1)
        assert_allclose(fit.estimate["mean"].values.ravel(), mean, rtol=0, atol=1e-10)
        assert fit.log_marginal_likelihood == pytest.approx(
            case["log_marginal_likelihood"], abs=1e-9
        )


@pytest.mark.parametrize("given", [{}, {"tau0": 3000.0, "eta": 0.3}, {"alpha": 1.0, "c": 4.0}])
def test_no_nearby_hyperparameters_do_better(picture, given):
    fit = bl.fit(picture, bl.Warp(**given, shifts=0), sigma=0.1, draws=1)
    found = {name: float(fit.constant_data[name]) for name in NAMES}
    assert {name: found[name] for name in given} == given
    free = [name for name in NAMES if name not in given]
    better = optimize.minimize(
        lambda x: -evidence(picture, 0.1, **given, **dict(zip(free, np.exp(x), strict=True))),
        np.log([found[name] for name in free]),
        method="Nelder-Mead",
        options={"maxfev": 150},
    )
    assert -better.fun < fit.log_marginal_likelihood + 0.3


@pytest.mark.parametrize("mode", ["NUMBA", "FAST_COMPILE"])
@pytest.mark.slow
def test_the_op_gives_the_evidence_and_its_gradient(picture, mode):
    model = cloudpickle.loads(cloudpickle.dumps(bl.Warp().build(picture, sigma=0.1)))
    point = {name: value - 0.9 for name, value in model.initial_point().items()}
    (term,) = model.replace_rvs_by_values([model["log_marginal_likelihood"]])
    natural = model.replace_rvs_by_values([model[name] for name in NAMES])
    outputs = [model.logp(), model.dlogp(), term, *natural]
    function = model.compile_fn(outputs, inputs=model.value_vars, mode=mode)
    _, gradient, value, *values = function(point)
    given = dict(zip(NAMES, map(float, values), strict=True))
    assert value == pytest.approx(evidence(picture, 0.1, **given), abs=1e-8)
    for variable, slope in zip(model.value_vars, gradient, strict=True):
        up, down = (
            function(point | {variable.name: point[variable.name] + h})[0] for h in (1e-5, -1e-5)
        )
        assert slope == pytest.approx((up - down) / 2e-5, rel=1e-5, abs=1e-5)


@pytest.mark.slow
def test_nuts_matches_quadrature_over_eta(picture):
    y, given = picture[16:24, 16:32], {"alpha": 1, "tau0": 200, "beta": 0.3, "c": 1}
    etas = (np.arange(50) + 0.5) / 50
    fits = [bl.fit(y, bl.Warp(**given, eta=eta, shifts=0), sigma=0.1, draws=1) for eta in etas]
    log_weights = np.array([fit.log_marginal_likelihood for fit in fits])
    weights = np.exp(log_weights - log_weights.max()) * stats.beta.pdf(etas, 2, 2)
    weights /= weights.sum()
    means = np.array([fit.estimate["mean"] for fit in fits])
    fit = bl.fit(
        y, bl.Warp(**given, shifts=0, tuning="nuts"), sigma=0.1, draws=500, tune=300, seed=1
    )
    table = bl.diagnose(fit).table
    assert abs(fit.posterior["eta"].mean() - weights @ etas) < 4 * table.loc["eta", "mcse"]
    exact = np.tensordot(weights, means, 1)
    assert_allclose(fit.estimate["mean"], exact, atol=0.005)
    assert_allclose(
        fit.posterior["f"].mean(["chain", "draw"]), exact, atol=5 * table.loc["f", "mcse"]
    )


@pytest.mark.slow
def test_plain_pymc_samples_it_with_nuts(picture):
    with bl.Warp().build(picture[:16, :16]):
        trace = pm.sample(
            30, tune=60, chains=2, cores=2, random_seed=1, quiet=True, nuts_sampler="pymc"
        )
    assert set(NAMES) <= set(trace.posterior)
    assert trace.sample_stats["tree_depth"].max() > 1


def test_camera_reaches_27_db():
    clean = bl.datasets.camera() / 255
    estimate = bl.denoise(clean + 0.2 * np.random.default_rng(0).normal(size=clean.shape), "warp")
    assert -10 * np.log10(np.mean((estimate - clean) ** 2)) > 27.0
