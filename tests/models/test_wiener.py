"""Wiener shrinkage of tall peaks that are noisier than their baseline, as in a spectrum."""

import numpy as np
import pytest

import bayeslet as bl
from bayeslet.models.default import recipe, structure
from bayeslet.models.wiener import WienerShrinkage
from bayeslet.models.wiener.bend import Bend

AT = np.arange(600)
RATE = (
    40
    + 20 * np.sin(AT / 70)
    + 1e5 * np.exp(-(((np.subtract.outer(AT, [50, 130, 340, 500])) / 3) ** 2) / 2).sum(axis=1)
)


@pytest.mark.parametrize(("noise", "shape"), [("poisson", 1e12), ("negative-binomial", 15)])
def test_the_peaks_and_the_baseline_are_both_kept(rng, monkeypatch, noise, shape):
    y = rng.poisson(RATE * rng.gamma(shape, 1 / shape, AT.size))
    alone = {"wiener": recipe.Candidate(WienerShrinkage("sym10"), recipe.NO_CHAIN)}
    monkeypatch.setattr(recipe, "candidates", lambda data: alone)
    monkeypatch.setattr(structure, "competes", lambda data: False)
    found = bl.fit(y, noise=noise, draws=50, seed=1, check=False).estimate
    mean = found["mean"].values
    assert mean.sum() == pytest.approx(y.sum(), rel=0.05)
    assert np.mean(np.log(mean / RATE) ** 2) < np.mean(np.log(y / RATE) ** 2) / 2
    assert np.mean((found["lower"] < RATE) & (found["upper"] > RATE)) > 0.85


def test_a_bent_count_is_never_overshot():
    bend, rates = Bend(2.0, np.full(4, 10.0)), np.array([0.0, 10, 100, 1e4])
    back = bend.rates(bend.of(rates))
    assert back[1:] == pytest.approx(rates[1:])
    assert 0 < back[0] < 10


@pytest.mark.parametrize("noise", ["varying", "proportional"])
def test_noisy_peaks_of_a_long_signal_are_not_taken_for_gaps(rng, noise):
    apart = np.subtract.outer(np.arange(5000), rng.uniform(0, 5000, 50))
    f = 40 + np.exp(-((apart / 3) ** 2) / 2) @ rng.uniform(150, 500, 50)
    y = rng.normal(f, np.hypot(0.15 * f, 6))
    assert np.mean((bl.denoise(y, noise=noise, seed=1) - f) ** 2) < np.mean((y - f) ** 2) / 2
