"""The model of curves in PyMC, on one tree."""

from typing import Any, cast

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayeslet.kernels.curves import deviations, effects
from bayeslet.models.curves.sampler import CurvesSampler
from bayeslet.models.symbolic.step import attach


def _active(sampler: CurvesSampler, scales: Any, gate: Any) -> Any:
    """A node is active if its gate lies below its chance, which depends on its parent's state."""
    layout, first = sampler.layout, sampler.first_fine
    chance, depth = pt.sigmoid(scales), np.zeros(layout.parent.size, int)
    for node in range(first, depth.size):
        depth[node] = depth[layout.parent[node]] + 1
    active = pt.switch(depth == 0, 1, gate < chance[:, effects.TOP, None])
    for generation in range(2, depth.max() + 1):
        inherited = pt.switch(active[:, layout.parent], chance[:, effects.HEIR, None], layout.seed)
        active = pt.switch(depth == generation, gate < inherited, active)
    return active


def _coefficients(sampler: CurvesSampler) -> Any:
    layout, count = sampler.layout, sampler.data.matrix.shape[1]
    present = pm.Bernoulli("present", sampler.data.chances, dims="effect")
    scales = pm.Logistic(
        "scales", effects.CENTRE, effects.SPREAD, shape=(count, effects.CENTRE.size)
    )
    gate = pm.Uniform("gate", shape=(count, layout.parent.size), default_transform=None)
    slab = pm.Normal("slab", shape=(count, layout.node.size))
    height, reference = layout.height[layout.node], layout.reference[0]
    size, rows = layout.coarse, []
    for k in range(count):
        own = scales[k, effects.COARSE] + scales[k, effects.COARSE_RISE] * height[:size]
        variance = reference * pt.exp(own[0].set(scales[k, effects.CONSTANT]))
        covariance = pt.diag(variance) + pt.exp(scales[k, effects.ALIKE]) * layout.shape
        own = scales[k, effects.FINE] + scales[k, effects.FINE_RISE] * height[size:]
        fine = pt.sqrt(reference * pt.exp(own)) * slab[k, size:]
        rows.append(pt.concatenate([pt.linalg.cholesky(covariance) @ slab[k, :size], fine]))
    return present[:, None] * _active(sampler, scales, gate)[:, layout.node] * pt.stack(rows)


def _log_density(sampler: CurvesSampler, left: Any, variances: Any) -> Any:
    """Of the deviations' coefficients, with their covariance integrated out: a matrix t."""
    layout, size, (curves, points) = sampler.layout, sampler.layout.coarse, sampler.observed.shape
    variance = (layout.reference * (pt.exp(variances[:-2]) + deviations.FLOOR))[layout.level]
    nu = 1 + pt.exp(variances[-2:])
    prior, freedom = nu[0] * variance[:size], nu[0] + size - 1
    root = pt.linalg.cholesky(pt.diag(prior) + left[:, :size].T @ left[:, :size])
    margins = freedom - np.arange(size)
    coarse = pt.gammaln((margins + curves) / 2) - pt.gammaln(margins / 2)
    coarse += freedom / 2 * pt.log(prior) - (freedom + curves) * pt.log(pt.diagonal(root))
    prior, squares = nu[1] * variance[size:], pt.square(left[:, size:]).sum(axis=0)
    fine = pt.gammaln((nu[1] + curves) / 2) - pt.gammaln(nu[1] / 2)
    fine += nu[1] / 2 * pt.log(prior) - (nu[1] + curves) / 2 * pt.log(prior + squares)
    return coarse.sum() + fine.sum() - curves * points / 2 * np.log(np.pi)


def declare(sampler: CurvesSampler, coords: dict[str, Any], order: Any) -> pm.Model:
    """`coords` has the effects, then the positions, to whose order `order` takes the sampler's.

    `f` is in the data's units, and all else in those of the residuals' sd.
    """
    data, functions = sampler.data, sampler.functions.toarray()
    centre = np.append(np.zeros(sampler.layout.reference.size), [deviations.FREEDOM_CENTRE] * 2)
    with pm.Model(coords=coords, model=None) as model:
        curves = _coefficients(sampler) @ functions
        f = data.restore @ curves + data.offset[:, None]
        pm.Deterministic("f", f[:, order], dims=tuple(coords))
        variances = pm.Normal("variances", centre, deviations.SPREAD)
        y = pt.as_tensor_variable(data.filled)
        if data.missing.any():
            unobserved = pm.Flat("y_unobserved", shape=int(data.missing.sum()))
            y = y[np.nonzero(data.missing)].set(unobserved)
        left = (y - data.matrix @ curves) @ functions.T
        pm.Potential("likelihood", _log_density(sampler, left, variances))
    return attach(model, cast(Any, sampler))
