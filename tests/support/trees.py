"""WARP's posterior by listing every tree and state, with dense matrices and no recursion on R."""

import itertools
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp


class Interval(NamedTuple):
    pixels: tuple
    height: int
    halves: tuple = ()


def interval(cells):
    """`cells` has a power-of-two length, and None where it lies outside the data."""
    if len(cells) == 1:
        return None if cells[0] is None else Interval(tuple(cells), 0)
    left, right = interval(cells[: len(cells) // 2]), interval(cells[len(cells) // 2 :])
    if left is None or right is None:
        return left or right
    return Interval(left.pixels + right.pixels, len(cells).bit_length() - 1, (left, right))


def root(length, shift, periodic):
    span = 2 ** (length - 1).bit_length()
    if periodic:
        return interval([*np.roll(np.arange(length), -shift), *[None] * (span - length)])
    start = shift % span - span
    return interval([i if 0 <= i < length else None for i in range(start, start + 2 * span)])


def haar_vector(shape, left, right):
    vector = np.zeros(shape)
    for block, sign in ((left, 1), (right, -1)):
        where = np.ix_(*(axis.pixels for axis in block))
        vector[where] = sign / vector[where].size
    return vector.ravel() / np.linalg.norm(vector)


def cuts(block):
    for axis, side in enumerate(block):
        if side.halves:
            yield axis, *((*block[:axis], half, *block[axis + 1 :]) for half in side.halves)


def configurations(shape, block, prior):
    """Every (prior probability, [(Haar vector, slab variance), ...]) under a block."""
    options = list(cuts(block))
    if not options:
        return [(1.0, [])]
    level = max(len(prior[0]) - sum(axis.height for axis in block), 0)
    tau, rho, eta = (values[level] for values in prior[:3])
    found = [(eta, [])]
    for _, left, right in options:
        vector, weight = haar_vector(shape, left, right), (1 - eta) / len(options)
        below = [configurations(shape, half, prior) for half in (left, right)]
        for (p, slabs), (q, more) in itertools.product(*below):
            found.append((weight * rho * p * q, [(vector, tau), *slabs, *more]))
            found.append((weight * (1 - rho) * p * q, slabs + more))
    return [(p, slabs) for p, slabs in found if p > 0]


class Mixture(NamedTuple):
    """The posterior of f as a mixture of normals, for unit noise."""

    weights: np.ndarray
    means: np.ndarray
    covariances: np.ndarray
    log_evidence: float

    @property
    def mean(self):
        return self.weights @ self.means

    @property
    def covariance(self):
        second = self.covariances + self.means[:, :, None] * self.means[:, None, :]
        return np.tensordot(self.weights, second, 1) - np.outer(self.mean, self.mean)


def normal_mixture(y, probabilities, signal_covariances):
    """Condition a normal-mixture prior on y = f + noise, with a flat prior on the grand mean."""
    n, centred = y.size, y.ravel() - y.mean()
    total = signal_covariances + np.eye(n)
    precision = np.linalg.inv(total)
    log_weights = np.log(probabilities) - 0.5 * (
        centred @ precision @ centred + np.linalg.slogdet(total)[1] + (n - 1) * np.log(2 * np.pi)
    )
    gain, log_evidence = signal_covariances @ precision, logsumexp(log_weights)
    weights = np.exp(log_weights - log_evidence)
    return Mixture(weights, y.mean() + gain @ centred, gain + 1 / n, log_evidence)


def posterior(y, prior, shift=None, periodic=True):
    shift = shift or (0,) * y.ndim
    block = tuple(root(n, s, periodic) for n, s in zip(y.shape, shift, strict=True))
    listed, zero = configurations(y.shape, block, prior), np.zeros((y.size, y.size))
    covariances = [sum((tau * np.outer(v, v) for v, tau in slabs), zero) for _, slabs in listed]
    return normal_mixture(y, np.array([p for p, _ in listed]), np.array(covariances))


def average(parts):
    weights, means, covariances = (np.concatenate([p[i] for p in parts]) for i in range(3))
    return Mixture(weights / len(parts), means, covariances, np.nan)


def spun_posterior(y, prior, reach, periodic):
    shifts = itertools.product(range(-reach, reach + 1), repeat=y.ndim)
    return average([posterior(y, prior, shift, periodic) for shift in shifts])


def assert_draws_match(draws, mixture):
    """Means, covariances and each marginal distribution, within Monte Carlo error."""
    from scipy import stats

    draws = draws.reshape(len(draws), -1)
    centred = draws - mixture.mean
    products = centred[:, :, None] * centred[:, None, :] - mixture.covariance
    for deviations in (centred, products):
        standard_error = deviations.std(axis=0) / np.sqrt(len(draws))
        assert np.abs(deviations.mean(axis=0) / standard_error).max() < 4.5
    for point, values in enumerate(draws.T):
        edges = (
            np.linspace(-2, 2, 9) * np.sqrt(mixture.covariance[point, point]) + mixture.mean[point]
        )
        sd = np.sqrt(mixture.covariances[:, point, point])
        below = stats.norm.cdf(edges[:, None], mixture.means[:, point], sd) @ mixture.weights
        counts = np.bincount(np.searchsorted(edges, values), minlength=10)
        assert stats.chisquare(counts, np.diff([0, *below, 1]) * len(draws)).pvalue > 1e-4
