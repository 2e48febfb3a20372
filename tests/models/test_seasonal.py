"""A fixed season beside the trend and the wavelet samplers."""

from dataclasses import replace
from functools import cache
from importlib import import_module

import joint
import numpy as np
import pymc as pm
import pytest
import series

import bayeslet as bl
from bayeslet.models.core import seasonal
from bayeslet.models.core.frame import Frame
from bayeslet.models.core.season import Season

SEASON = Season((5.5,), (2,))
CARAVAN = bl.Caravan("db2", 3, a_prior=(12, 2), tau_gl_prior=(6, 2), lambda0_prior=(3, 3))
SPIKES = bl.SpikeSlab("db2", 3, tau_prior=(3, 10), eta_prior=(1, 3))


@cache
def simulated(model, name):
    """Priors under which the data say something of every variable."""
    data = series.observations(model, name, SEASON)
    if model.name == "trend":
        sampler = model._sampler(data)
        tame = {"centre": np.array([0.0, 2.0, 5.0]), "sd": np.ones(3), "spread": 1.0}
        tame |= {"start_unit": np.array([1e-3, 1e-6]), "persistence": np.full((3, 2), 4.0)}
        sampler = replace(sampler, prior=sampler.prior._replace(**tame))
    else:
        sampler = model._weighted(Frame.of(model, data))
        vars(sampler)["scaling_variance"] = 4.0
    if model.name == "caravan":
        vars(sampler)["layout"] = sampler.layout._replace(ridge=np.full(3, 0.001))
    declare = import_module(f"bayeslet.models.{model.name.replace('-', '_')}.declaration").declare
    return seasonal.with_any_season(sampler), series.simulations(declare(sampler), 2400)


@pytest.mark.parametrize(
    ("model", "name"),
    [
        (bl.Trend(), "proportional, autocorrelated"),
        (bl.Trend(3), "poisson"),
        (bl.Trend(3), "binomial"),
        (CARAVAN, "white"),
        (CARAVAN, "gamma"),
        (bl.ComplexMixture(levels=3), "error bars, outliers, autocorrelated"),
        (SPIKES, "negative-binomial"),
    ],
    ids=lambda x: getattr(x, "name", x),
)
@pytest.mark.slow
def test_the_joint_distribution_is_kept(model, name):
    assert series.sampler_p_value(*simulated(model, name), sweeps=4) > joint.LEVEL


@pytest.mark.slow
def test_a_handover_that_forgets_the_models_prior_is_caught(monkeypatch):
    sampler, points = simulated(CARAVAN, "white")
    right = type(sampler.trend).handover

    def wrong(*arguments):
        found = right(*arguments)
        return found._replace(prior=0 * found.prior)

    monkeypatch.setattr(type(sampler.trend), "handover", wrong)
    assert series.sampler_p_value(sampler, points, sweeps=4) < joint.LEVEL


@pytest.mark.parametrize("order", [None, 3])
def test_the_trend_hands_over_what_it_would_take_of_a_shape(rng, order):
    """The signal is linear in the standard normal `start` and `shock`."""
    sampler = bl.Trend(order)._sampler(series.observations(bl.Trend(), "error bars", SEASON))
    walker = sampler.start(rng)
    point, columns = sampler.point_of(walker, rng), []
    for unit in np.eye(point["start"].size + point["shock"].size):
        start, shock = np.split(unit, [point["start"].size])
        sampler.load(point | {"start": start, "shock": shock.reshape(-1, 14)}, walker)
        columns.append(sampler.signal(walker).copy())
    weighted = np.array(columns).T @ np.array(columns) * sampler.data.noise.weight
    design = SEASON.design(sampler.data.times)
    left = np.linalg.solve(np.eye(15) + weighted, design)
    np.testing.assert_allclose(sampler.handover(walker.own, design).left, left, atol=1e-6)


@pytest.mark.slow
def test_a_built_model_has_the_season(rng):
    pattern = np.tile([3.0, -1.0, 0.0, -2.0], 16)
    y = 5.0 * (np.arange(64) > 40) + pattern + 0.3 * rng.normal(size=64)
    with bl.Trend().build(y, period=4):
        trace = pm.sample(50, tune=50, chains=1, random_seed=1, progressbar=False)
    found = trace.posterior["season"].mean(("chain", "draw")).values
    assert np.abs(found - pattern).max() < 4 * 0.3 / 4
