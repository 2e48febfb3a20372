"""Maximising a marginal likelihood whose evaluations are costly."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bayeslet.kernels.arrays import Floats
from bayeslet.models.fitting.blas import serial_blas

_TOLERANCE = 0.01  # in log marginal likelihood
_MOST_STEPS = 300
_PROBE = 0.05  # in rough standard errors

type Objective = Callable[[Floats], tuple[float, Floats]]


class _Visit(NamedTuple):
    x: Floats
    value: float
    gradient: Floats


def _is_true_gradient(objective: Objective, at: _Visit, whiten: Floats, bounds: Floats) -> bool:
    """Whether a short step changes the value as the gradients at its two ends say.

    A search also comes to rest where a wrong gradient leaves it no way up.
    """
    direction = np.cos(np.arange(at.x.size) * 2.4 + 0.5)  # favours no parameter
    near = np.clip(at.x + _PROBE * whiten @ direction, *bounds.T)
    value, gradient = objective(near)
    slopes = np.array([at.gradient, gradient]) @ (near - at.x)
    slack = 0.1 * (np.abs(slopes).max() + _PROBE) + 1e-12 * abs(at.value)
    return bool(slopes.min() - slack <= value - at.value <= slopes.max() + slack)


def maximise(
    objective: Objective,
    start: Floats,
    information: Floats,
    bounds: Floats,
    nonnegative: Floats | None = None,
) -> tuple[Floats, float, bool]:
    """The best point, its value, and whether the search came to rest.

    `objective` gives a value and a gradient. A quasi-Newton search runs in coordinates in which
    the rough `information` is the identity. It keeps within `bounds`, a pair for each parameter,
    and keeps ``nonnegative @ x`` from being negative.
    """
    start = np.clip(start, *bounds.T)
    baseline, _ = first = objective(start)
    if not start.size or not (np.isfinite(baseline) and np.isfinite(first[1]).all()):
        return start, baseline, bool(np.isfinite(baseline)) and not start.size
    from scipy.optimize import minimize

    whiten, visited = np.linalg.inv(np.linalg.cholesky(information)).T, [_Visit(start, *first)]
    rows = np.vstack(
        [np.eye(start.size), -np.eye(start.size), *([] if nonnegative is None else [nonnegative])]
    )
    least = np.concatenate([bounds[:, 0], -bounds[:, 1], np.zeros(len(rows) - 2 * start.size)])

    finite: list[bool] = []

    def negative(z: Floats) -> tuple[float, Floats]:
        x = np.clip(start + whiten @ z, *bounds.T)
        value, gradient = objective(x) if z.any() else first
        finite.append(bool(np.isfinite(value) and np.isfinite(gradient).all()))
        if finite[-1] and (rows @ x > least - 1e-8).all():
            visited.append(_Visit(x, value, gradient))
        return baseline - value, -gradient @ whiten

    limits = {
        "type": "ineq",
        "fun": lambda z: rows @ (start + whiten @ z) - least,
        "jac": lambda z: rows @ whiten,
    }
    options = {"ftol": _TOLERANCE, "maxiter": _MOST_STEPS}
    with serial_blas():
        result = minimize(
            negative, 0 * start, jac=True, method="SLSQP", constraints=limits, options=options
        )
    best = max(visited, key=lambda visit: visit.value)
    rested = result.nit < _MOST_STEPS and all(finite)
    return best.x, best.value, rested and _is_true_gradient(objective, best, whiten, bounds)
