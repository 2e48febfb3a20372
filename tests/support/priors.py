"""Each hierarchical model's prior, written from the papers, for joint-distribution tests.

A simulator returns the sampler's variables, the detail coefficients and the noise sd.
"""

import numpy as np


def caravan(sampler, rng):
    prior, basis = sampler.prior, sampler.frame.basis
    a = rng.gamma(prior.smoothness_shape, 1 / prior.smoothness_rate, basis.levels)
    tau_gl = rng.gamma(prior.tail_shape, 1 / prior.tail_rate, basis.levels)
    theta = []
    for shape, size in zip(a, np.diff(basis.edges), strict=True):
        bridge = prior.start_scale / rng.gamma(prior.start_shape)
        for _ in range(size):
            theta.append(shape / bridge / rng.gamma(shape))
            bridge = shape / theta[-1] / rng.gamma(shape)
    tau, z = (
        tau_gl[basis.level_of()] / rng.gamma(tau_gl[basis.level_of()]),
        rng.normal(size=basis.size),
    )
    point = {"a": a, "tau_gl": tau_gl, "log_theta": np.log(theta), "log_tau": np.log(tau), "z": z}
    return point, z * np.sqrt(theta * tau), 1.0


def complex_mixture(sampler, rng):
    prior, level = sampler.prior, sampler.frame.basis.level_of()
    variance, epsilon = prior.noise_scale / rng.gamma(prior.noise_shape), rng.random(level[-1] + 1)
    normals = rng.normal(size=(epsilon.size, 2, round(prior.wishart_degrees)))
    roots = np.linalg.cholesky(np.linalg.inv(prior.wishart_scale)) @ normals
    c = np.linalg.inv(roots @ roots.mT)
    z, v = rng.binomial(1, epsilon[level]), rng.gamma(1.5, 8, level.size)
    theta = np.matvec(np.linalg.cholesky(v[:, None, None] * c[level]), rng.normal(size=(v.size, 2)))
    point = {"z": z, "theta": theta, "v": v, "epsilon": epsilon, "noise_variance": variance}
    point |= {"C_real": c[:, 0, 0].copy(), "C_slope": c[:, 0, 1] / c[:, 0, 0]}
    point["C_residual"] = np.linalg.det(c) / c[:, 0, 0]
    return point, z * (theta @ [1, 1j]), np.sqrt(variance)


def spike_slab(sampler, rng):
    pairs, basis = sampler.prior.parameters, sampler.frame.basis
    level, size = basis.level_of(), basis.size
    point = {"tau": pairs[0, 1] / rng.gamma(pairs[0, 0], size=basis.levels)}
    point |= {"rho": rng.beta(*pairs[1], basis.levels), "eta": rng.beta(*pairs[2], basis.levels)}
    point["noise_variance"] = pairs[3, 1] / rng.gamma(pairs[3, 0])
    known = point | sampler.fixed
    pruned = rng.random(size) < known["eta"][level]
    for i in reversed(range(size)):
        pruned[i] |= basis.parents[i] >= 0 and pruned[basis.parents[i]]
    unit = [
        rng.normal(size=size),
        rng.laplace(0, 0.5**0.5, size),
        rng.normal(size=size) * np.sqrt(1 / rng.beta(0.5, 1, size) - 1),
    ][sampler.prior.slab]
    kept, sigma = ~pruned & (rng.random(size) < known["rho"][level]), point["noise_variance"] ** 0.5
    free = {name: value for name, value in point.items() if name not in sampler.fixed}
    return free, kept * unit * sigma * np.sqrt(known["tau"][level]), sigma


def statistics(names, point, coefficients, observed):
    """The hyperparameters, the coefficients, and how both relate to the data."""
    found = {
        f"{name} {i}": v
        for name in names
        if name in point
        for i, v in enumerate(np.ravel(point[name]))
    }
    misfit = np.abs(observed - coefficients) ** 2
    return found | {
        "zeros": np.count_nonzero(coefficients),
        "first": coefficients[0].real,
        "last": abs(coefficients[-1]),
        "misfit": misfit.mean() / point.get("noise_variance", 1),
        "misfit of the largest": misfit[np.abs(observed).argmax()],
    }


def two_samples(replicate, count):
    """Statistics before and after the kernel, from separate replicates."""
    rng = np.random.default_rng(1)
    sides = [[replicate(rng, moved) for _ in range(count)] for moved in (False, True)]
    return [{name: np.array([row[name] for row in rows]) for name in rows[0]} for rows in sides]
