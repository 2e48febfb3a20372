import declared
import joint
import numba
import numpy as np
import priors
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import bayeslet as bl
from bayeslet.kernels.shrinkage import complex_mixture as kernel
from bayeslet.models.complex_mixture import sampler as wrapper

Y = np.array([0.3, -0.8, 0.1, 6.5, 2.4, 0.2, -0.4, 0.9])
OPTIONS = bl.ComplexMixture(levels=2, degrees=6)


@numba.njit
def gig_draws(b, rng):
    return np.array([kernel.draw_gig(b, rng) for _ in range(4000)])


@numba.njit
def wishart_draws(a, degrees, rng):
    return [
        kernel.draw_inverse_wishart(a[0, 0], a[0, 1], a[1, 1], degrees, rng) for _ in range(8000)
    ]


@pytest.mark.parametrize("b", [0.0, 1e-30, 1e-6, 0.7, 40.0, 1e10])
def test_gig_draws_match_scipy(rng, b):
    if b < 1e-20:
        theirs = stats.gamma.rvs(0.5, scale=8, size=4000, random_state=rng)
    else:
        theirs = stats.geninvgauss.rvs(
            0.5, b**0.5 / 2, scale=2 * b**0.5, size=4000, random_state=rng
        )
    assert stats.ks_2samp(gig_draws(b, rng), theirs).pvalue > 1e-3


@pytest.mark.parametrize(
    ("scale", "degrees"),
    [([[2, 0.5], [0.5, 1]], 10.0), ([[1e8, -0.999], [-0.999, 1e-8]], 2.1), ([[1, 0], [0, 1]], 1e6)],
)
def test_inverse_wishart_draws_match_scipy(rng, scale, degrees):
    real, slope, residual = np.transpose(wishart_draws(np.array(scale, float), degrees, rng))
    theirs = stats.invwishart.rvs(degrees, scale, 8000, rng)
    cross, imaginary = real * slope, real * slope**2 + residual
    direct = {"xx": theirs[:, 0, 0], "xy": theirs[:, 0, 1], "yy": theirs[:, 1, 1]}
    direct["correlation"] = direct["xy"] / np.sqrt(direct["xx"] * direct["yy"])
    ours = {
        "xx": real,
        "xy": cross,
        "yy": imaginary,
        "correlation": cross / np.sqrt(real * imaginary),
    }
    assert joint.smallest_p_value(direct, ours) > joint.LEVEL


def p_value():
    sampler = declared.sampler_of(OPTIONS, Y)
    factor = np.linalg.cholesky(sampler.prior.noise_covariance)[sampler.frame.basis.level_of()]

    def replicate(rng, moved):
        point, coefficients, sigma = priors.complex_mixture(sampler, rng)
        observed = coefficients + sigma * np.matvec(factor, rng.normal(size=(6, 2))) @ [1, 1j]
        if moved:
            coefficients = sampler.update(point, observed, 15, rng).coefficients
        return priors.statistics(list(point)[1:], point, coefficients, observed)

    return joint.smallest_p_value(*priors.two_samples(replicate, 5000))


@pytest.mark.slow
def test_sweeps_keep_the_joint_distribution():
    assert p_value() > joint.LEVEL


@pytest.mark.slow
def test_a_broken_conditional_fails_the_joint_test(monkeypatch):
    level = joint.recompiled(kernel.sweep_level, ("rng.beta(1.0 + count", "rng.beta(1.5 + count"))
    monkeypatch.setattr(wrapper, "advance", joint.recompiled(kernel.advance, sweep_level=level))
    assert p_value() < joint.LEVEL


@pytest.mark.slow
def test_the_declared_density_has_the_kernels_conditionals(rng):
    sampler, model = declared.sampler_of(OPTIONS, Y), OPTIONS.build(Y, boundary="periodic")
    prior, point, compiled = sampler.prior, sampler.start(rng), model.compile_logp(jacobian=False)
    point["z"][:] = [1, 0, 1, 1, 0, 1]

    def logp(index=(), **changes):
        changed = {name: np.array(value) for name, value in point.items()}
        for name, value in changes.items():
            changed[name][index] = value
        return compiled(declared.values(model, changed))

    def check(name, index, conditional, a, b):
        rise = logp(index, **{name: a}) - logp(index, **{name: b})
        assert rise == pytest.approx(conditional.logpdf(a) - conditional.logpdf(b))

    theta, z, v, c = point["theta"], point["z"], point["v"], sampler.record(point)["C"][1]
    misfit = sampler.frame.observed.view(float).reshape(6, 2) - z[:, None] * theta
    precision = np.linalg.inv(prior.noise_covariance)[[0, 0, 0, 0, 1, 1]]
    squares = (
        np.einsum("ia,iab,ib", misfit, precision, misfit) + np.square(point["scaling_error"]).sum()
    )
    check(
        "noise_variance",
        (),
        stats.invgamma(2 + 6 + 1, scale=prior.noise_scale + squares / 2),
        0.7,
        2,
    )
    check("epsilon", 0, stats.beta(4, 2), 0.3, 0.6)
    root = np.sqrt(theta[2] @ np.linalg.solve(c[0], theta[2]))
    check("v", 2, stats.geninvgauss(0.5, root / 2, scale=2 * root), 3, 11)

    wishart = stats.invwishart(6 + 4, prior.wishart_scale[0] + (theta[:4].T / v[:4]) @ theta[:4])
    other, jacobian = np.array([[2, 1], [1, 3.5]]), np.log(2 / c[0, 0, 0])
    rise = logp(0, C_real=2, C_slope=0.5, C_residual=3) - logp()
    assert rise == pytest.approx(wishart.logpdf(other) - wishart.logpdf(c[0]) + jacobian)

    def integrated(on):
        """The density is Gaussian in θ, so six values give its integral and its mean."""
        x, y = np.transpose(places := [(0, 0), (1, 0), (-1, 0), (0, 1), (0, -1), (1, 1)])
        design = np.transpose([x**0, x, y, -x * x / 2, -x * y, -y * y / 2])
        k = np.linalg.solve(design, [logp(1, z=on, theta=place) for place in places])
        mean = np.linalg.solve(precision := k[[[3, 4], [4, 5]]], k[1:3])
        return np.exp(k[0] + k[1:3] @ mean / 2) / np.sqrt(np.linalg.det(precision)), mean

    (off, _), (on, mean) = integrated(0), integrated(1)
    draw = sampler.update(point, sampler.frame.observed, 1, rng)
    assert draw.states["inclusion"][1] == pytest.approx(on / (on + off))
    assert_allclose(draw.expected[1], mean @ [1, 1j] * on / (on + off))


def test_error_is_that_of_the_papers_table(rng):
    published = {"blocks": 0.3138, "bumps": 0.3235, "doppler": 0.2052, "heavisine": 0.1258}
    ratios = []
    for name, error in published.items():
        f = 7 * bl.datasets.donoho_johnstone(name)
        for seed in range(6):
            y, options = f + rng.normal(size=512), bl.ComplexMixture(sweeps=2)
            fit = bl.fit(y, options, boundary="periodic", draws=300, chains=1, seed=seed)
            ratios.append(np.mean((fit.estimate["mean"] - f) ** 2) / error)
    assert np.mean(ratios) == pytest.approx(1, abs=0.1)


def test_inclusion_marks_a_jump(rng):
    fit = bl.fit(
        np.repeat([0, 12], 128) + rng.normal(size=256), "complex-mixture", draws=200, seed=1
    )
    assert fit.states["inclusion"].sel(level=2, position=slice(124, 131)).max() > 0.95
    assert fit.states["inclusion"].sel(level=2, position=slice(20, 100)).mean() < 0.25


def test_a_real_filter_is_refused():
    with pytest.raises(ValueError, match="singular"):
        bl.ComplexMixture("db3")
