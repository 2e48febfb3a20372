"""The covariance of the curves about their fitted values.

With s the variance of a level, a fine coefficient's variance is InvGamma(ν / 2, ν s / 2). The
coarse ones have the inverse Wishart with these margins, and a ν of their own. The `state` holds
log(s / reference) by level, then log(ν − 1) for the coarse and the fine coefficients.
"""

import math

import numpy as np

from bayeslet.kernels.arrays import Floats
from bayeslet.kernels.compiling.decorators import kernel
from bayeslet.kernels.curves.dense import backward, cholesky, forward
from bayeslet.kernels.curves.layout import Layout
from bayeslet.kernels.special.elementary import log
from bayeslet.kernels.special.random import accepts, any_step

FREEDOM_CENTRE, SPREAD = 2.5, 1.5  # of the state's normal prior; the levels' is centred on 0
FLOOR = 1e-4  # of s over its reference, for curves without noise
_ROUNDS = 2


@kernel
def prior_scatter(layout: Layout, state: Floats) -> Floats:
    """ν s for each coefficient."""
    variance = layout.reference * (np.exp(state[:-2]) + FLOOR)
    coarse, fine = 1 + math.exp(state[-2]), 1 + math.exp(state[-1])
    found = np.empty(layout.level.size)
    for c in range(found.size):
        found[c] = variance[layout.level[c]] * (coarse if c < layout.coarse else fine)
    return found


@kernel
def _coarse_root(block: Floats, prior: Floats) -> tuple[Floats, float]:
    root = block.copy()
    for c in range(len(root)):
        root[c, c] += prior[c]
    return root, cholesky(root)


@kernel
def log_density(
    layout: Layout, state: Floats, block: Floats, squares: Floats, curves: int
) -> float:
    """Of the state and the deviations, with the covariance integrated out, up to a constant.

    `block` has the sums of products of the coarse deviations, and `squares` those of squares.
    """
    prior, size = prior_scatter(layout, state), layout.coarse
    total = 0.0
    for k in range(state.size):
        total -= 0.5 * ((state[k] - FREEDOM_CENTRE * (k >= state.size - 2)) / SPREAD) ** 2
    freedom = math.exp(state[-2]) + size
    total -= (freedom + curves) * _coarse_root(block, prior)[1]
    for c in range(size):
        total += math.lgamma((freedom + curves - c) / 2) - math.lgamma((freedom - c) / 2)
        total += freedom / 2 * log(prior[c])
    freedom = math.exp(state[-1]) + 1
    total += (prior.size - size) * (math.lgamma((freedom + curves) / 2) - math.lgamma(freedom / 2))
    for c in range(size, prior.size):
        total += freedom / 2 * log(prior[c]) - (freedom + curves) / 2 * log(prior[c] + squares[c])
    return total


@kernel
def update_deviations(
    layout: Layout,
    state: Floats,
    block: Floats,
    squares: Floats,
    curves: int,
    rng: np.random.Generator,
) -> tuple[Floats, Floats, float]:
    """Move `state` in place. Return a root R of the coarse precision RᵀR, the fine precisions, and
    the log density."""
    current = log_density(layout, state, block, squares, curves)
    for move in range(_ROUNDS * state.size):
        k = move % state.size
        before = state[k]
        state[k] += any_step(rng, 0.03, 2.0)
        proposed = log_density(layout, state, block, squares, curves)
        if accepts(rng, proposed - current):
            current = proposed
        else:
            state[k] = before

    prior, size = prior_scatter(layout, state), layout.coarse
    root, factor = _coarse_root(block, prior)[0], np.zeros((size, size))
    for c in range(size):  # Bartlett's decomposition
        factor[c, c] = math.sqrt(
            2 * rng.standard_gamma((math.exp(state[-2]) + size + curves - c) / 2)
        )
        for later in range(c + 1, size):
            factor[c, later] = rng.standard_normal()
        backward(root, factor[c])
    fine, shape = np.zeros(prior.size), (math.exp(state[-1]) + 1 + curves) / 2
    for c in range(size, prior.size):
        fine[c] = 2 * rng.standard_gamma(shape) / (prior[c] + squares[c])
    return factor, fine, current


@kernel
def error_covariance(
    block: Floats,
    prior: Floats,
    freedom: float,
    weight: float,
    miss: Floats,
    rng: np.random.Generator,
) -> Floats:
    """Of one effect's coarse estimates, which now `miss` it by so much.

    A drawn covariance would take up whatever the effect lacks, and hold it there. Integrated out,
    it leaves a t distribution, which is a normal one with a single random factor. `block` has the
    deviations' sums of products without their part along the effect's column, whose sum of squares
    is `weight`.
    """
    whitened, distance = miss[: len(block)].copy(), 1.0
    forward(_coarse_root(block, prior)[0], whitened)
    for value in whitened:
        distance += weight * value**2
    factor = distance / (2 * rng.standard_gamma(freedom / 2) * weight)
    found = factor * block
    for c in range(len(block)):
        found[c, c] += factor * prior[c]
    return found
