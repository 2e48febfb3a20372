"""WARP's posterior under any Markov tree and slab, by listing trees and states, and quadrature."""

import itertools
from functools import cache

import numpy as np
import trees
from scipy import integrate, special, stats


@cache
def coefficient(slab, tau, noise, w):
    """The density of w, and the first two posterior moments of its mean."""
    if tau == 0:
        return stats.norm.pdf(w, 0, noise), 0.0, 0.0

    def integrand(z, power):
        x = abs(z) / noise
        density = {
            "normal": lambda: np.exp(-x * x / (2 * tau)) / np.sqrt(2 * np.pi * tau),
            "laplace": lambda: np.exp(-x * np.sqrt(2 / tau)) / np.sqrt(2 * tau),
            "cauchy": lambda: 1 / np.sqrt(2 * np.pi) - x * special.erfcx(x / np.sqrt(2)) / 2,
        }[slab]()
        return (
            z**power
            * density
            * np.exp(-0.5 * ((w - z) / noise) ** 2)
            / (noise**2 * np.sqrt(2 * np.pi))
        )

    total, first, second = (
        integrate.quad(integrand, -30, 30, (k,), points=[0, w], epsabs=1e-13)[0] for k in range(3)
    )
    return total, first / total, second / total


def posterior(y, transition, variances, slab="normal", noise=None, weights=None, shift=None):
    """The log evidence, the mean and the variance. Arrays are by level, from the root."""
    noise, weights = noise or [1] * len(transition), np.array(weights or [1] * y.ndim)

    def listed(block, parent):
        options = list(trees.cuts(block))
        if not options:
            return [(1.0, 0, 0)]
        level, found = max(len(transition) - sum(axis.height for axis in block), 0), []
        for (axis, left, right), state in itertools.product(options, range(len(transition[0]))):
            vector = trees.haar_vector(y.shape, left, right)
            density, first, second = coefficient(
                slab, variances[level][state], noise[level], float(vector @ y.ravel())
            )
            p = (
                transition[level][parent][state]
                * weights[axis]
                / weights[[o[0] for o in options]].sum()
            )
            for a, b in itertools.product(listed(left, state), listed(right, state)) if p else ():
                mean, variance = (
                    first * vector + a[1] + b[1],
                    (second - first**2) * vector**2 + a[2] + b[2],
                )
                found.append((p * density * a[0] * b[0], mean, variance))
        return found

    root = tuple(
        trees.root(n, s, False) for n, s in zip(y.shape, shift or (0,) * y.ndim, strict=True)
    )
    joint, means, variance = map(np.array, zip(*listed(root, 0), strict=True))
    chance = joint / joint.sum()
    mean = chance @ means
    return (
        np.log(joint.sum()),
        y.mean() + mean,
        chance @ (variance + means**2) - mean**2 + 1 / y.size,
    )


def pruning(tau, rho, eta):
    """The paper's section 2.2.3: the states slab, spike and pruned."""
    rows = [[(1 - e) * r, (1 - e) * (1 - r), e] for r, e in zip(rho, eta, strict=True)]
    return [[row, row, [0, 0, 1]] for row in rows], [[t, 0, 0] for t in tau]
