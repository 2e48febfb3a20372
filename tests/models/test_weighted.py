"""The wavelet samplers against the weighted likelihood."""

from functools import cache
from importlib import import_module

import joint
import numpy as np
import pytest
import series
from numpy.testing import assert_allclose

import bayeslet as bl
from bayeslet.kernels.transforms.basis import Basis
from bayeslet.kernels.transforms.wavelets import get_wavelet
from bayeslet.kernels.weighted import spike_slab
from bayeslet.kernels.weighted.columns import columns_of, combine
from bayeslet.models.core.frame import Frame
from bayeslet.models.spike_slab import weighted

CARAVAN = bl.Caravan("db2", 3, a_prior=(12, 2), tau_gl_prior=(6, 2), lambda0_prior=(3, 3))
SPIKES = bl.SpikeSlab("db2", 3, tau_prior=(3, 10), eta_prior=(1, 3))


@cache
def simulated(options, name):
    sampler = options._weighted(Frame.of(options, series.observations(options, name)))
    vars(sampler)["scaling_variance"] = 4.0
    if options.name == "caravan":
        vars(sampler)["layout"] = sampler.layout._replace(ridge=np.full(3, 0.001))
    package = options.name.replace("-", "_")
    declare = import_module(f"bayeslet.models.{package}.declaration").declare
    return sampler, series.simulations(declare(sampler), 4000)


@pytest.mark.parametrize(
    ("options", "name"),
    [
        (CARAVAN, "error bars, outliers, autocorrelated"),
        (CARAVAN, "poisson"),
        (bl.ComplexMixture(levels=3), "error bars"),
        (bl.ComplexMixture(levels=3), "proportional, autocorrelated"),
        (SPIKES, "poisson"),
        (bl.SpikeSlab("db2", 3, slab="laplace", tau_prior=(3, 20)), "varying"),
        (bl.SpikeSlab("haar", 3, slab="cauchy", pruning=False), "error bars"),
    ],
    ids=lambda x: getattr(x, "name", x),
)
@pytest.mark.slow
def test_the_joint_distribution_is_kept(options, name):
    def draw_mixing(walker, point, rng):
        """A slab's mixing variance is not declared, so it is drawn given the slab, on a grid."""
        m = np.exp(np.arange(-12, 30, 0.05))
        log_prior = -m if options.slab == "laplace" else -1.5 * np.log1p(m)
        log_chance = log_prior + 0.5 * np.log(m) - point["slab"][:, None] ** 2 / (2 * m)
        walker.own.mixing[:] = m[(log_chance + rng.gumbel(size=log_chance.shape)).argmax(axis=1)]

    mixed = options.name == "spike-slab" and options.slab != "normal"
    found = series.sampler_p_value(
        *simulated(options, name), complete=draw_mixing if mixed else None
    )
    assert found > joint.LEVEL


@pytest.mark.slow
def test_a_planted_bug_is_caught(monkeypatch):
    odds = joint.recompiled(spike_slab._fill_tree_odds, ("odds if odds == odds else ", ""))
    monkeypatch.setattr(
        weighted, "advance", joint.recompiled(spike_slab.advance, _fill_tree_odds=odds)
    )
    assert series.sampler_p_value(*simulated(SPIKES, "poisson")) < joint.LEVEL


@pytest.mark.parametrize("wavelet", ["haar", "la8", "complex"])
@pytest.mark.parametrize("shift", [0, 3, -5])
def test_columns_are_the_inverse_transform(rng, wavelet, shift):
    basis, cells = Basis((96,), get_wavelet(wavelet), 4), np.sort(rng.integers(80, size=70))
    columns = columns_of(basis, shift, cells, 1)
    coefficients, out = rng.normal(size=(96, len(columns.values))), np.empty(70)
    combine(columns, coefficients, out)
    details = coefficients[:90] @ [1, 1j] if wavelet == "complex" else coefficients[:90, 0]
    expected = basis.synthesise(details[None], coefficients[None, 90:, 0])[0].real
    assert_allclose(out, np.roll(expected, shift)[cells], atol=1e-12)


def test_equal_sds_give_the_posterior_of_white_noise(rng):
    y = 4 * bl.datasets.donoho_johnstone("blocks", 128) + rng.normal(size=128)
    plain, by_value = (
        bl.fit(y, bl.SpikeSlab("db2", 3, sweeps=8), sigma=sigma, boundary="periodic", seed=1)
        for sigma in (1, np.ones(128))
    )
    error = (by_value.estimate["mean"] - plain.estimate["mean"]) / plain.estimate["sd"]
    assert abs(error).max() < 4.5 / np.sqrt(2000)
    assert_allclose(by_value.states["pruned"], plain.states["pruned"], atol=0.06)
