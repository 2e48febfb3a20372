"""The weights of the mixture that has the least estimated error."""

from typing import Any

import numpy as np

from bayeslet.kernels.arrays import Floats

RIDGE = 2.0
"""A pull towards equal weights, in σ² of the sum of squared errors. It steadies the weights of
members that are much alike."""


def _on_simplex(matrix: Floats) -> Floats:
    """The w ≥ 0 that adds to 1 and minimises wᵀ M w, for a positive definite M."""
    from scipy.optimize import nnls

    values, vectors = np.linalg.eigh(matrix)
    root = np.sqrt(np.maximum(values, 1e-12 * values[-1]))[:, None] * vectors.T
    # Least squares with a row for the sum has the constrained solution, up to a factor.
    rows = np.vstack([root, np.full(len(root), root.max())])
    weights = nnls(rows, np.append(np.zeros(len(root)), 1))[0]
    return weights / weights.sum()


def stacking_weights(products: Floats, handicap: Any = 0.0, least: Any = 0.0) -> Floats:
    """From the products of the members' errors, indexed (point, member, member).

    A member pays its `handicap`, in σ², in proportion to its weight. It gets at least its `least`
    weight, or none.
    """
    points, count = products.shape[:2]
    handicap, least = np.broadcast_to(handicap, count), np.broadcast_to(least, count)
    matrix = products.sum(axis=0) + np.add.outer(handicap, handicap) / 2 + RIDGE * np.eye(count)
    # On the simplex a constant changes nothing, and a large one makes the matrix positive definite.
    matrix += 10 * points - 2 * min(matrix.min(), 0)
    used = np.arange(count)
    while ((found := _on_simplex(matrix[np.ix_(used, used)])) < least[used]).any():
        used = np.delete(used, (found / least[used]).argmin())
    return np.bincount(used, found, count)
