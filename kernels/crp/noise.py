"""Li and Ghosal's estimates of σ, from the sample variances within the finest groups."""

import numpy as np

from bayeslet.kernels.arrays import Floats

_MOST_STEPS = 200


def group_variances(y: Floats) -> Floats:
    """The sample variance of each complete group of 2 pixels a side."""
    y = np.atleast_1d(y.squeeze())
    whole = y[tuple(slice(length - length % 2) for length in y.shape)]
    split = whole.reshape([part for length in whole.shape for part in (length // 2, 2)])
    return split.var(axis=tuple(range(1, split.ndim, 2)), ddof=1).ravel()


def moments(variances: Floats) -> float:
    """Eq. 17."""
    return float(np.sqrt(variances.mean()))


def two_means(variances: Floats) -> float:
    """The lower cluster of the best split in two, which in one dimension is found exactly."""
    ordered, count = np.sort(variances), np.arange(1, variances.size)
    if not count.size:
        return moments(variances)
    excess = np.cumsum(ordered - ordered.mean())[:-1]
    return moments(ordered[: 1 + np.argmax(excess**2 / (count * count[::-1]))])


def mixture(variances: Floats) -> float:
    """The larger component of a mixture of two normal distributions, fitted by EM (eq. 18)."""
    upper = (variances > variances.mean()).astype(float)
    if not upper.any():
        return moments(variances)
    for _ in range(_MOST_STEPS):
        weights = np.array([1 - upper, upper])
        sizes = weights.sum(axis=1)
        means = weights @ variances / sizes
        squares = (variances - means[:, None]) ** 2
        spreads = (weights * squares).sum(axis=1) / sizes + 1e-9 * variances.var()
        logs = np.log(sizes / np.sqrt(spreads))[:, None] - squares / (2 * spreads[:, None])
        before, upper = upper, 0.5 + 0.5 * np.tanh((logs[1] - logs[0]) / 2)
        if np.abs(upper - before).max() < 1e-5:
            break
    return float(np.sqrt(means[sizes.argmax()]))


ESTIMATES = {"moments": moments, "two-means": two_means, "mixture": mixture}
