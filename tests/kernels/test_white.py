"""The kernels for white noise do what those for any noise do."""

from copy import deepcopy

import numpy as np
import pytest
from series import NOISES, observations

import bayeslet as bl
from bayeslet.kernels.compiling.decorators import kernel
from bayeslet.kernels.likelihood.series import structure
from bayeslet.kernels.likelihood.update import update_noise
from bayeslet.kernels.likelihood.white import refresh_white, update_white
from bayeslet.kernels.likelihood.working import Anchor, new_likelihood, refresh

WHITE = ["white", "error bars"]


@kernel
def refreshed(likelihood):
    refresh_white(likelihood)


def test_only_white_noise_has_no_structure():
    series = {name: observations(bl.Trend(), name).structured.series for name in NOISES}
    assert [name for name in series if structure(series[name]) is None] == WHITE


@pytest.mark.parametrize("name", WHITE)
def test_they_agree(rng, name):
    noise = observations(bl.Trend(), name).structured
    series, general = noise.series, noise.start(rng)
    white, signal = deepcopy(general), rng.normal(size=series.value.size)
    update_noise(series, general, signal, np.random.default_rng(1))
    update_white(series, white, signal, np.random.default_rng(1))
    assert white.parameters == pytest.approx(general.parameters, rel=1e-12)

    expected, found = new_likelihood(series, general), new_likelihood(series, white)
    refresh(expected, Anchor(signal, np.ones(signal.size), True), rng)
    refreshed(found)
    np.testing.assert_allclose([*found.terms, *found[3:]], [*expected.terms, *expected[3:]], 1e-12)
