"""`prior`: a signal as a term of the user's own model, and the step that samples it."""

from dataclasses import replace

import declared
import joint
import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from arviz_stats.base import array_stats
from numpy.testing import assert_allclose
from pymc.model.transform.optimization import freeze_dims_and_data
from pymc.step_methods import CompoundStep
from scipy.special import expit

import bayeslet as bl
from bayeslet.models.symbolic.conditional.degree import degree
from bayeslet.models.symbolic.conditional.step import TermStep
from bayeslet.models.symbolic.conditional.update import Update

PYTHON = {"mode": "FAST_COMPILE"}
QUIET = {"quiet": True, "compute_convergence_checks": False}
MODELS = [bl.Trend(), bl.Caravan(), bl.ComplexMixture(), bl.SpikeSlab()]
NORMAL = bl.SpikeSlab("db2", 2, pruning=False, rho=1, tau=1, sweeps=4)  # a Gaussian prior
N = 8


@pytest.mark.parametrize("options", MODELS, ids=lambda options: options.name)
def test_default_draws_are_finite_and_of_the_scale(options):
    with pm.Model(coords={"day": range(100)}) as model:
        f = options.prior("f", 100, dims="day", scale=50)
    assert not model.observed_RVs + model.potentials
    assert all(name.startswith("f::") for name in {*model.named_vars} - {"f"})
    assert model.named_vars_to_dims["f"] == ("day",)
    largest = np.abs(pm.draw(f, 400, random_seed=1, **PYTHON)).max(axis=1) / 50
    assert np.isfinite(largest).all()
    assert 0.7 < np.median(largest) < 4
    assert np.mean(largest < 20) > 0.96


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.slow
def test_compiled_prior_draws_equal_the_plain_ones():
    with pm.Model() as model:
        bl.Trend().prior("f", 4)
        bl.Caravan("haar", 2).prior("g", 4, boundary="periodic")
    rvs = [model[name] for name in ("f::h", "g::log_theta", "g::log_tau")]

    def sample(seed, **mode):
        draws = pm.draw(rvs, 1500, random_seed=seed, **mode)
        rows = np.vstack([values.reshape(1500, -1).T for values in draws])
        return dict(enumerate([*rows, *np.diff(rows, axis=0)]))

    assert joint.smallest_p_value(sample(1), sample(2, **PYTHON)) > joint.LEVEL


def autocorrelated():
    """Exact Gibbs for the trend, Metropolis for the sd's signal, and NUTS for the intercept."""
    y = pm.Data("data", np.zeros(N))
    mean = pm.Normal("a") + bl.Trend(sweeps=2).prior("f", N)
    sd = 0.3 + pm.math.sigmoid(2 * bl.SpikeSlab("haar", 2, sweeps=3).prior("g", N))
    pm.Normal("y", mean + 0.9 * pt.concatenate([[0], (y - mean)[:-1]]), sd, observed=y)

    def simulate(v, rng):
        error = (0.3 + expit(2 * v["g"])) * rng.standard_normal(N)
        for i in range(1, N):
            error[i] += 0.9 * error[i - 1]
        return v["a"] + v["f"] + error

    return simulate


def heavy_tailed():
    """Metropolis for all three signals, which share one likelihood."""
    f = bl.Caravan("haar", 2, sweeps=3).prior("f", N, boundary="periodic")
    g = bl.ComplexMixture(levels=1, sweeps=3).prior("g", N, boundary="periodic")
    mean = pm.Normal("a") + f + 2 * pt.tanh(g) + bl.Trend(2, sweeps=2).prior("h", N)
    pm.StudentT("y", nu=3, mu=mean, sigma=0.7, observed=pm.Data("data", np.zeros(N)))
    return lambda v, rng: (
        v["a"] + v["f"] + 2 * np.tanh(v["g"]) + v["h"] + 0.7 * rng.standard_t(3, N)
    )


class Joint:
    """Gandy and Scott's test of the steps that `pm.sample` would use, tuned on other data."""

    def __init__(self, declare):
        self.rng = np.random.default_rng(1)
        with pm.Model() as self.model:
            self.simulate = declare()
            ours = [rv for rv in self.model.free_RVs if rv.name != "a"]
            self.step = CompoundStep([TermStep(ours), pm.NUTS([self.model["a"]])])
        signals = [v for v in self.model.deterministics if "::" not in v.name]
        self.names = [v.name for v in signals]
        self.signals = pytensor.function(
            self.model.free_RVs, signals, on_unused_input="ignore", **PYTHON
        )
        self.draw = pm.compile([], self.model.free_RVs, random_seed=1, **PYTHON)
        self.logp = self.model.compile_logp(self.model["y"], **PYTHON)
        self.step.setup_chain(self.rng, 100, 0)
        point = self.model.initial_point()
        for _ in range(100):
            point, self.stats = self.step.step(point)
        self.step.stop_tuning()

    def with_signals(self, values):
        found = self.signals(*(values[rv.name] for rv in self.model.free_RVs))
        return values | dict(zip(self.names, found, strict=True))

    def statistics(self, steps):
        values = {rv.name: v for rv, v in zip(self.model.free_RVs, self.draw(), strict=True)}
        y = self.simulate(self.with_signals(values), self.rng)
        self.model["data"].set_value(y)
        point = declared.values(self.model, values)
        for _ in range(steps):
            point = self.step.step(point)[0]
        for rv in self.model.free_RVs:
            value = point[self.model.rvs_to_values[rv].name]
            transform = getattr(self.model.rvs_to_transforms[rv], "name", None)
            values[rv.name] = {None: np.asarray, "log": np.exp, "logodds": expit}[transform](value)
        values = self.with_signals(values)
        found = {name: np.ravel(value)[0] for name, value in values.items()}
        for name in self.names:
            signal = values[name]
            found[f"{name} level"] = signal.mean() + values["a"]
            found[f"{name} roughness"] = np.abs(np.diff(signal)).mean()
            found[f"{name} fit"] = np.tanh(signal) @ np.tanh(y)
        return found | {"log likelihood": self.logp(point)}

    def p_value(self, count):
        samples = [[self.statistics(steps) for _ in range(count)] for steps in (0, 3)]
        return joint.smallest_p_value(*({k: [r[k] for r in s] for k in s[0]} for s in samples))


@pytest.mark.parametrize(
    ("declare", "gibbs"), [(autocorrelated, [True, False]), (heavy_tailed, [False] * 3)]
)
@pytest.mark.slow
def test_a_mixed_model_keeps_the_joint_distribution(declare, gibbs, monkeypatch):
    test = Joint(declare)
    assert list(test.stats[0].values()) == gibbs
    assert test.step.methods[0]._updates["f"]._ridges
    assert test.p_value(400) > joint.LEVEL

    sweep = Update._sweep

    def broken(self, working, count=1, target=None):
        sweep(self, working._replace(carry=None), count)

    monkeypatch.setattr(Update, "_sweep", broken)
    assert test.p_value(200) < joint.LEVEL


def covariance(options, n):
    """Of the Gaussian prior, from the graph that declares it."""
    with pm.Model() as model:
        f = options.prior("f", n)
    slab, coarse = model["f::slab"], model["f::coarse"]
    function = pytensor.function([model["f::included"], slab, coarse], f, **PYTHON)
    size, kept = slab.type.shape[0], np.ones(slab.type.shape, int)
    units = np.eye(size + coarse.type.shape[0])
    columns = np.array([function(kept, unit[:size], unit[size:]) for unit in units])
    return columns.T @ columns


def assert_normal(draws, mean, variance):
    """`draws` is indexed (chain, draw, element)."""
    centred = np.moveaxis(draws - mean, -1, 0)
    for values, expected in ((centred, 0), (centred**2, variance)):
        error = array_stats.mcse(values, method="mean")
        assert np.abs((values.mean(axis=(1, 2)) - expected) / error).max() < 4


def sampled(model, draws=1000):
    return pm.sample(draws, tune=0, chains=1, model=model, random_seed=1, **QUIET)


@pytest.mark.parametrize(
    "design",
    [
        np.eye(N)[[0, 0, 1, 4, 7, 7, 7]],
        (np.eye(N) - 0.8 * np.eye(N, k=-1))[1:],
        0.7 ** np.square(np.subtract.outer(np.arange(N), np.arange(N))),
    ],
    ids=["gaps and repeats", "autoregression", "blur"],
)
def test_gaussian_likelihoods_get_exact_gibbs(rng, design):
    y = 2 * rng.normal(size=len(design))
    with pm.Model() as model:
        pm.Normal("y", design @ NORMAL.prior("f", N), 0.5, observed=y)
    trace = sampled(model)
    assert trace.sample_stats["f::gibbs"].all()
    posterior = np.linalg.inv(np.linalg.inv(covariance(NORMAL, N)) + design.T @ design / 0.25)
    assert_normal(trace.posterior["f"].values, posterior @ design.T @ y / 0.25, np.diag(posterior))


@pytest.mark.slow
def test_an_intercept_and_an_offset_covariate_mix_under_spawn(rng):
    x, n = 20 + rng.normal(size=32), 32
    y = 2 * x + np.sin(np.arange(n) / 9) + 0.1 * rng.normal(size=n)
    smooth = replace(NORMAL, tau=0.003)
    with pm.Model() as model:
        mean = smooth.prior("f", n) + pm.Normal("b", 0, 5, shape=2) @ np.array([np.ones(n), x])
        pm.Normal("y", mean, 0.1, observed=y)
    options = {"chains": 2, "cores": 2, "mp_ctx": "spawn", "target_accept": 0.85}
    options["random_seed"] = 1
    trace = pm.sample(300, tune=400, model=freeze_dims_and_data(model), **options, **QUIET)
    assert {"f::gibbs", "tree_depth"} <= set(trace.sample_stats)
    design = np.array([np.ones(n), x]).T
    weighted = np.linalg.solve(covariance(smooth, n) + 0.01 * np.eye(n), design).T
    posterior = np.linalg.inv(weighted @ design + np.eye(2) / 25)
    draws = trace.posterior["b"].values
    assert array_stats.ess(np.moveaxis(draws, -1, 0)).min() > 100
    assert_normal(draws, posterior @ weighted @ y, np.diag(posterior))


@pytest.mark.parametrize(
    ("quadratic", "density"),
    [
        (True, lambda f: pm.Normal.dist(2 * f[[0, 0, 3]] + f.mean() - f.cumsum()[:3], 2)),
        (True, lambda f: pm.MvNormal.dist(f[:3], np.eye(3) + 1)),
        (True, lambda f: pm.LogNormal.dist(pt.diff(f))),
        (False, lambda f: pm.Normal.dist(0, pt.exp(f[:3]))),
        (False, lambda f: pm.Normal.dist(pt.clip(f[:3], -1e9, 1e9))),
        (False, lambda f: pm.Normal.dist(f[:3] * f[1:])),
        (False, lambda f: pm.Normal.dist(pt.where(f[:3] > 50, 0, f[:3]))),
        (False, lambda f: pm.TruncatedNormal.dist(f[:3], lower=-100)),
    ],
)
def test_only_a_true_quadratic_counts_as_gaussian(quadratic, density):
    f = pt.vector(shape=(4,))
    assert (degree(pm.logp(density(f), np.ones(3)).sum(), f) <= 2) == quadratic


def small_model():
    with pm.Model() as model:
        pm.Poisson("y", pt.exp(bl.Trend().prior("f", N)), observed=np.arange(N))
    return model


def with_shortcut(model):
    pm.Potential("penalty", -(model["f::mu"] ** 2).sum(), model=model)
    return model


def without_gradient(model):
    opaque = pytensor.wrap_py([pt.dvector], [pt.dscalar])(lambda f: np.asarray(f.sum()))
    pm.Potential("opaque", opaque(model["f"]), model=model)
    return model


@pytest.mark.parametrize(
    ("alter", "message"),
    [
        (with_shortcut, "penalty depends on f::mu directly"),
        (without_gradient, "gradient of opaque in f"),
        (lambda model: pm.do(model, {"f::phi": np.full(2, 0.5)}), "another step: f::h, f::phi"),
    ],
)
def test_what_cannot_be_sampled_is_refused_by_name(alter, message):
    with pytest.raises(ValueError, match=message):
        pm.sample(5, tune=0, model=alter(small_model()), **QUIET)


def test_sharing_a_prior_with_another_step_is_refused():
    with small_model() as model, pytest.raises(ValueError, match="another step: f::mu"):
        pm.sample(5, step=pm.Slice([model["f::mu"]], compile_kwargs=PYTHON), **QUIET)


def test_an_error_in_the_likelihood_passes_through_the_kernel(monkeypatch):
    with small_model() as model:
        step = TermStep(model.free_RVs, compile_kwargs=PYTHON)
    point, sweep = step.step(model.initial_point())[0], Update._sweep

    def interrupt(signal):
        raise KeyboardInterrupt

    monkeypatch.setattr(Update, "_sweep", lambda self, to, *_: sweep(self, to, 1, interrupt))
    with pytest.raises(KeyboardInterrupt):
        step.step(point)


@pytest.mark.parametrize(
    ("options", "arguments", "message"),
    [
        (bl.Caravan(shifts=2), {}, "cannot honour shifts=2"),
        (bl.Caravan(transform="modwt"), {}, "cannot honour transform='modwt'"),
        (bl.SpikeSlab(levels=9), {}, "at most 3 levels"),
        (bl.Trend(), {"boundary": "periodic"}, "cannot join its ends"),
        (bl.Trend(), {"n": 1}, "n must be an integer of at least 2"),
        (bl.Trend(), {"scale": 0}, "scale must be a number"),
        (bl.Trend(), {"dims": "day"}, "'day' has length 3, not 8"),
        (bl.Trend(), {"name": "taken"}, "already has a variable named 'taken'"),
    ],
)
def test_bad_arguments_leave_the_model_as_it_was(options, arguments, message):
    with pm.Model(coords={"day": range(3)}) as model:
        pm.Normal("taken")
        with pytest.raises(ValueError, match=message):
            options.prior(**{"name": "f", "n": N} | arguments)
    assert list(model.named_vars) == ["taken"]
    assert list(model.coords) == ["day"]


def test_a_prior_needs_an_open_model():
    with pytest.raises(TypeError, match="call it inside"):
        bl.Trend().prior("f", N)


def test_the_scale_multiplies_the_signal():
    with pm.Model("outer"):
        one = bl.Trend().prior("f", N)
    with pm.Model():
        three = bl.Trend().prior("f", N, scale=pm.Data("scale", 3.0))
    assert one.name == "outer::f"
    assert_allclose(*(pm.draw(f, random_seed=1, **PYTHON) for f in (3 * one, three)))
