"""What the models on a fixed wavelet basis share: shifts, noise by level, and the PyMC step."""

from dataclasses import replace

import declared
import numpy as np
import pymc as pm
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal

import bayeslet as bl

HIERARCHICAL = [bl.Caravan(sweeps=2), bl.ComplexMixture(sweeps=3), bl.SpikeSlab(sweeps=3)]


def named(models):
    return pytest.mark.parametrize("model", models, ids=lambda model: model.name)


@pytest.mark.parametrize(
    ("options", "shape", "boundary"),
    [
        (bl.Caravan("la8", 2), (21,), "reflect"),
        (bl.Caravan("db2", 2, "modwt"), (21,), "periodic"),
        (bl.ComplexMixture(levels=2, noise_by_level=True), (21, 1), "reflect"),
        (bl.SpikeSlab("db2", 2, slab="cauchy"), (6, 9), "periodic"),
    ],
)
def test_the_declared_signal_is_the_fitted_one(rng, options, shape, boundary):
    y = rng.normal(5, 3, size=shape)
    sampler, model = (
        declared.sampler_of(options, y, None, boundary),
        options.build(y, boundary=boundary),
    )
    point, frame = sampler.start(rng), sampler.frame
    draw = sampler.advance(point, rng)
    given = {model[name]: value for name, value in point.items()}
    rest = (point[name][None] for name in ("scaling_error", "grid") if name in point)
    assert_allclose(
        model["f"].eval(given, on_unused_input="ignore", mode="FAST_COMPILE"),
        frame.data.in_data_units(frame.signal(draw.coefficients, *rest)),
    )


@named(HIERARCHICAL)
@pytest.mark.slow
def test_pymc_gives_the_same_draws_in_one_process_or_two(rng, model):
    options = {"tune": 5, "chains": 2, "random_seed": 3, "quiet": True, "var_names": ["beta"]}
    with replace(model, levels=1).build(3 * rng.normal(size=8) ** 3, boundary="periodic"):
        one = pm.sample(10, cores=1, **options)
        assert list(one.sample_stats) == ["lp"]
        assert one.posterior["beta"].std("draw").max() > 0
        for context in ("fork", "spawn"):
            two = pm.sample(10, cores=2, mp_ctx=context, **options)
            # Freshly compiled and cached kernels may round differently.
            np.testing.assert_allclose(one.posterior["beta"], two.posterior["beta"], atol=1e-10)


@pytest.mark.parametrize("length", [64, 61])
def test_random_grids_keep_the_modwt_mean(rng, length):
    frame = declared.sampler_of(bl.Caravan("la8", 3, "modwt"), rng.normal(size=length)).frame
    coefficients = rng.normal(size=frame.observed.size)
    by_grid = frame.signal(np.tile(coefficients, (8, 1)), grid=np.arange(8))
    assert_allclose(by_grid.mean(axis=0), frame.signal(coefficients), atol=1e-10)


@pytest.mark.parametrize(
    ("model", "shape", "reach"),
    [
        (bl.EBayes(levels=3), (64,), 2),
        (bl.Threshold("db2", 2), (16, 8), 1),
        (bl.Threshold("complex", 3), (64,), "all"),
        (bl.SpikeSlab(levels=2, tau=9, rho=0.4, eta=0.2), (32,), "all"),
    ],
)
def test_shifts_equal_the_plain_average(rng, model, shape, reach):
    y, axes = rng.normal(size=shape) ** 3, range(len(shape))
    offsets = np.arange(8) if reach == "all" else np.arange(-reach, reach + 1)

    def mean(y, model):
        return (
            bl.fit(y, model, sigma=1, boundary="periodic", draws=2, tune=0).estimate["mean"].values
        )

    shifts = [offsets[list(index)] for index in np.ndindex(*[offsets.size] * len(shape))]
    plain = [np.roll(mean(np.roll(y, s, axes), model), -s, axes) for s in shifts]
    assert_allclose(mean(y, replace(model, shifts=reach)), np.mean(plain, axis=0), atol=1e-8)


@named(HIERARCHICAL)
def test_bands_mix_the_shifts_and_convergence_is_judged_within_each(rng, model):
    y = np.repeat([0, 8, 2], [21, 22, 21]) + rng.normal(size=64)
    fit = bl.fit(y, replace(model, shifts=1, sweeps=10), seed=1)
    f, estimate = fit.posterior["f"], fit.estimate
    assert_array_equal(f["shift"], np.repeat([0, 1, 2], 4))
    assert (
        np.abs(
            (f.quantile(0.975, ["chain", "draw"]) - estimate["posterior_upper"]) / estimate["sd"]
        ).max()
        < 0.06
    )
    assert bl.diagnose(fit).ok
    fit.posterior["f"].values[:4] += 5
    assert bl.diagnose(fit).ok
    fit.posterior["f"].values[5] += 5
    assert not bl.diagnose(fit).ok


@named([*HIERARCHICAL, bl.EBayes(), bl.Threshold()])
def test_noise_by_level_follows_correlated_noise(rng, model):
    f = 4 * np.sin(np.linspace(0, 2 * np.pi, 2048))
    y = f + signal.lfilter([0.6], [1, -0.8], rng.normal(size=2048))
    white, coloured = (
        bl.fit(
            y, replace(model, levels=6, noise_by_level=flag), draws=60, tune=60, chains=1, seed=1
        )
        for flag in (False, True)
    )
    assert np.mean((coloured.estimate["mean"] - f) ** 2) < 0.4 * np.mean(
        (white.estimate["mean"] - f) ** 2
    )
    # The noise spectrum, 0.6 / |1 − 0.8 exp(iω)|, in the middle of each level's octave.
    spectrum = 0.6 / np.abs(1 - 0.8 * np.exp(1.5j * np.pi / 2.0 ** np.arange(1, 5)))
    assert_allclose(coloured.constant_data["sigma_level"][:4], spectrum, rtol=0.25)
