"""The paper's five hyperparameters, and the values of greatest marginal likelihood."""

from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import LinearConstraint, minimize

from bayeslet.kernels.compiled import Floats
from bayeslet.kernels.warp.downward import ENERGY, PRUNES, SLABS, SPIKES
from bayeslet.kernels.warp.evidence import Evidence, gradient_from
from bayeslet.kernels.warp.upward import Prior

_LOG_2 = np.log(2)
_TOLERANCE = 0.01  # in log marginal likelihood
_MOST_STEPS = 200


class Hyperparameters(NamedTuple):
    """None stands for a value still to be estimated."""

    alpha: Any
    tau0: Any
    beta: Any
    c: Any
    eta: Any

    def prior(self, levels: int) -> Prior:
        j = np.arange(levels, dtype=float)
        slab_probability = np.minimum(1, self.c * 2 ** (-self.beta * j))
        return Prior(
            self.tau0 * 2 ** (-self.alpha * j), slab_probability, np.full(levels, float(self.eta))
        )


class _Curves:
    """The free hyperparameters x, as a linear map to log τ, log ρ and logit η by level.

    τ and ρ are measured at the finest level, so that sensible values do not depend on the size of
    the data.
    """

    def __init__(self, given: Hyperparameters, levels: int) -> None:
        self.given, self.levels = given, levels
        self.free = np.array([value is None for value in given])
        self.finest = _LOG_2 * max(levels - 1, 0)
        from_root = _LOG_2 * np.arange(levels)
        design = np.zeros((3, levels, 5))
        design[0, :, 0] = self.finest * self.free[1] - from_root
        design[1, :, 2] = self.finest * self.free[3] - from_root
        design[0, :, 1] = design[1, :, 3] = design[2, :, 4] = 1
        self.design = design[..., self.free]
        self.start = np.array([0.8, 0.0, 0.6, -1.0, -1.0])[self.free]
        self.bounds = np.array([(0, 5), (-15, 75), (0, 5), (-25, 10), (-8, 8)])[self.free]

    def values(self, x: Floats) -> Hyperparameters:
        full, given = np.zeros(5), self.given
        full[self.free] = np.clip(x, *self.bounds.T)
        alpha = full[0] if given.alpha is None else given.alpha
        beta = full[2] if given.beta is None else given.beta
        return Hyperparameters(
            alpha,
            np.exp(full[1] + alpha * self.finest) if given.tau0 is None else given.tau0,
            beta,
            np.exp(full[3] + beta * self.finest) if given.c is None else given.c,
            1 / (1 + np.exp(-full[4])) if given.eta is None else given.eta,
        )

    def prior(self, x: Floats) -> Prior:
        return self.values(x).prior(self.levels)


def _better_start(curves: _Curves, counts: Floats) -> Floats:
    """Fit τ's curve to the slabs' mean square, which brings any signal-to-noise ratio in range."""
    slabs = counts[:, SLABS] + 1e-9
    log_variance = np.log(np.maximum(counts[:, ENERGY] / slabs - 1, 0.1))
    misfit = log_variance - np.log(curves.prior(curves.start).slab_variance)
    weight = np.sqrt(slabs)
    step = np.linalg.lstsq(curves.design[0] * weight[:, None], misfit * weight)[0]
    return np.clip(curves.start + step, *curves.bounds.T)


def _information(curves: _Curves, prior: Prior, counts: Floats) -> Floats:
    """Roughly the Fisher information: a fraction of what the hidden states would give."""
    variance, keep, prune = prior
    cuts = counts[:, SLABS] + counts[:, SPIKES]
    shrinkage = variance / (1 + variance)
    by_level = [
        counts[:, SLABS] * shrinkage**2 / 2,
        cuts * keep * shrinkage**2 * (keep < 1) * 0.3,
        (cuts + counts[:, PRUNES]) * prune * (1 - prune) * shrinkage * 0.3,
    ]
    information = np.einsum("kj,kja,kjb->ab", by_level, curves.design, curves.design)
    return information + np.eye(curves.start.size)


def maximise(
    evidence: Evidence, given: Hyperparameters, levels: int
) -> tuple[Hyperparameters, bool]:
    """Maximise over the hyperparameters not given; also say whether the search came to rest.

    A quasi-Newton search runs in coordinates in which the information is the identity.
    """
    curves = _Curves(given, levels)
    if not curves.start.size or not levels:
        return curves.values(curves.start), True
    start = _better_start(curves, evidence.with_counts(curves.prior(curves.start))[1])
    baseline, counts = first = evidence.with_counts(curves.prior(start))
    whiten = np.linalg.inv(np.linalg.cholesky(_information(curves, curves.prior(start), counts))).T
    visited = []

    def objective(z: Floats) -> tuple[float, Floats]:
        prior = curves.prior(start + whiten @ z)
        value, counts = evidence.with_counts(prior) if z.any() else first
        visited.append((value, start + whiten @ z))
        chain_rule = [*prior[:2], prior.prune_probability * (1 - prior.prune_probability)]
        gradient = np.einsum("kj,kja->a", gradient_from(counts, prior) * chain_rule, curves.design)
        return baseline - value, -gradient @ whiten

    result = minimize(
        objective,
        np.zeros(start.size),
        jac=True,
        method="SLSQP",
        constraints=LinearConstraint(whiten, *(curves.bounds.T - start)),
        options={"ftol": _TOLERANCE, "maxiter": _MOST_STEPS},
    )
    best = max(visited, key=lambda visit: visit[0])[1]
    return curves.values(best), result.nit < _MOST_STEPS
