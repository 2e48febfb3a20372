"""Each kind's update keeps the joint distribution of its declared model, given the signal."""

from functools import cache

import joint
import numpy as np
import pytensor.tensor as pt
import pytest
import series
from scipy import stats

import bayeslet as bl
from bayeslet.kernels.likelihood import (
    censored,
    dispersion,
    outliers,
    scalars,
    tweedie,
    update,
    varying,
)
from bayeslet.kernels.likelihood.update import Noise

SIGNAL = np.linspace(-1.5, 2, 15) ** 3 / 2
CORRELATED = "error bars, outliers, autocorrelated"
SAMPLED = [name for name in series.NOISES if name not in ("error bars", "poisson")]


@cache
def simulated(name):
    data = series.observations(bl.Trend(), name)
    count = 1600 if name in ("binomial", "tweedie") else 4000  # their residuals are slow to find
    return data.structured, series.simulations(series.noise_model(data, pt.constant(SIGNAL)), count)


def p_value(name, kernel, censor=False):
    (structured, points), rng, rows = simulated(name), np.random.default_rng(3), []
    noise = Noise(structured.series, structured.start(rng), None, SIGNAL[structured.series.cell])
    for index, point in enumerate(points):
        noise = series.with_data(noise, structured, point["y"])
        structured.load(point, noise.state)
        noise = series.censored(noise) if censor else noise
        for _ in range(index % 2 * 30):
            kernel(noise.series, noise.state, noise.signal, rng)
        noise = series.uncensored(noise)
        rows.append(series.statistics(structured.variables(noise.state), structured, noise))
    return series.p_value(rows)


@pytest.mark.parametrize("name", SAMPLED)
@pytest.mark.slow
def test_the_joint_distribution_is_kept(name):
    assert p_value(name, update.update_noise) > joint.LEVEL


@pytest.mark.parametrize("name", ["varying", "proportional, outliers", CORRELATED])
@pytest.mark.slow
def test_censored_values_keep_it_too(name):
    assert p_value(name, update.update_noise, censor=True) > joint.LEVEL


def broken(function, edit=None, **replacements):
    return {function.__name__: joint.recompiled(function, edit, **replacements)}


def with_likelihood(edit=None, **replacements):
    likelihood = broken(dispersion._log_likelihood, edit, **replacements)
    return broken(dispersion.update_dispersion, **likelihood)


BUGS = {
    "white": lambda: broken(scalars.update_variance, ("0.5 * squares.size", "0.55 * squares.size")),
    "varying": lambda: broken(
        varying.update_ladder, **broken(varying._filter, ("- RUNG_HEIGHT * k -", "- 0.4 * k -"))
    ),
    "proportional": lambda: broken(
        scalars.update_growth,
        **broken(scalars._log_growth, ("squares[i] / variance", "0.8 * squares[i] / variance")),
    ),
    "outliers": lambda: broken(outliers.update_outliers, ("odds * math.sqrt(lost)", "odds")),
    "autocorrelated": lambda: broken(
        scalars.update_correlation,
        **broken(scalars._log_correlated, ("carry[i + 1] * error[i]", "-carry[i + 1] * error[i]")),
    ),
    "negative-binomial": lambda: with_likelihood(
        **broken(dispersion._log_counts, ("counts[i] > 1", "counts[i] > 3"))
    ),
    "gamma": lambda: with_likelihood(
        **broken(dispersion._log_gammas, ("shape * total", "1.3 * shape * total"))
    ),
    "tweedie": lambda: with_likelihood(
        **broken(
            tweedie.fill_log_densities, ("- math.log(above * dispersion)", "- math.log(above)")
        )
    ),
    "binomial": lambda: with_likelihood(("total -= log_rising", "total -= 1.1 * log_rising")),
}


@pytest.mark.parametrize("name", BUGS)
@pytest.mark.slow
def test_a_planted_bug_is_caught(name):
    bug = BUGS[name]()
    if alone := bug.get("update_dispersion"):  # it is all that these kinds update

        def kernel(values, state, signal, rng):
            alone(values, state, signal, np.empty((3, signal.size)), rng)
    else:
        kernel = joint.recompiled(update.update_noise, **bug)
    assert p_value(name, kernel) < joint.LEVEL


@pytest.mark.slow
def test_a_censored_value_drawn_too_far_out_is_caught():
    bug = broken(censored.update_censored, ("sd * normal_excess(", "1.6 * sd * normal_excess("))
    assert p_value(CORRELATED, joint.recompiled(update.update_noise, **bug), True) < joint.LEVEL


def test_the_declared_correlated_likelihood_is_the_multivariate_normal():
    data = series.observations(bl.Trend(), "error bars, outliers, autocorrelated")
    model, seen = series.noise_model(data, pt.constant(SIGNAL)), ~np.isnan(series.Y)
    point = model.initial_point() | {"noise_persistence_logodds__": np.log(4)}  # φ = 0.6
    x = series.X[seen] + (np.arange(15) >= 3)  # the repeat counts as one step on
    covariance = np.outer(series.SD[seen], series.SD[seen]) * 0.6 ** np.abs(x[:, None] - x)
    mean = data.in_data_units(SIGNAL)[data.structured.series.cell]
    found = model.compile_fn(
        model.logp([model["y"]]),
        inputs=model.value_vars,
        on_unused_input="ignore",
        mode="FAST_COMPILE",
    )(point)
    assert found == pytest.approx(
        stats.multivariate_normal(mean, covariance).logpdf(series.Y[seen])
    )


def test_the_declared_ladder_has_the_density_of_its_draws():
    model = series.noise_model(series.observations(bl.Trend(), "varying"), pt.constant(SIGNAL))
    rungs = np.array([39, 39, 0, 1, 20] + [20] * 10)
    point = model.initial_point() | {
        "noise_rung": rungs,
        "noise_drift_logodds__": 0.0,
        "noise_jump_logodds__": -np.log(4),
    }
    found = model.compile_fn(
        model.logp([model["noise_rung"]]),
        inputs=model.value_vars,
        on_unused_input="ignore",
        mode="FAST_COMPILE",
    )(point)
    assert found == pytest.approx(np.log(0.405**11 * 0.205**2 * 0.005 / 40))
