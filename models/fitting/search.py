"""Maximising a marginal likelihood whose evaluations are dear."""

from collections.abc import Callable

import numpy as np

from bayeslet.kernels.compiled import Floats
from bayeslet.models.fitting.blas import serial_blas

_TOLERANCE = 0.01  # in log marginal likelihood
_MOST_STEPS = 300


def maximise(
    objective: Callable[[Floats], tuple[float, Floats]],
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
    if not start.size:
        return start, baseline, True
    from scipy.optimize import minimize

    whiten, visited = np.linalg.inv(np.linalg.cholesky(information)).T, [(baseline, start)]
    rows = np.vstack(
        [np.eye(start.size), -np.eye(start.size), *([] if nonnegative is None else [nonnegative])]
    )
    least = np.concatenate([bounds[:, 0], -bounds[:, 1], np.zeros(len(rows) - 2 * start.size)])

    def negative(z: Floats) -> tuple[float, Floats]:
        x = np.clip(start + whiten @ z, *bounds.T)
        value, gradient = objective(x) if z.any() else first
        if (rows @ x > least - 1e-8).all():
            visited.append((value, x))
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
    value, best = max(visited, key=lambda visit: visit[0])
    return best, value, result.nit < _MOST_STEPS
