"""A log likelihood b·g − g·Q g / 2 in the form that the kernels take, read from its gradient.

They take a Gaussian Markov chain, which is any tridiagonal Q. For a wider Q, with D the diagonal of
its absolute row sums, an auxiliary ξ ~ N((D − Q) g, D − Q) leaves the precision D and the pull
b + ξ. Either way the update is exact Gibbs.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import linalg

from bayeslet.kernels.arrays import Floats

LEAST_PRECISION = 1e-12
"""What a position gets where nothing is observed. The prior's is some ten orders larger."""

_PROBE = 2.0**20  # so large a step loses no digits to b
_TOLERANCE = 1e-9
_LARGEST_DENSE = 2048


class Working(NamedTuple):
    """With e = value − g, each e_i − carry_i e_(i−1) is N(0, sd_i²)."""

    value: Floats
    sd: Floats
    carry: Floats | None = None


type Source = Callable[[Floats, np.random.Generator], Working]
"""From the current signal to the likelihood for one sweep."""


def independent(pull: Floats, precision: Floats) -> Working:
    precision = np.maximum(precision, LEAST_PRECISION)
    return Working(pull / precision, precision**-0.5)


def _chain(pull: Floats, diagonal: Floats, beside: Floats) -> Working | None:
    """Row i of the Cholesky factor of the reversed Q links position i to the one before."""
    raised = diagonal * (1 + LEAST_PRECISION) + LEAST_PRECISION
    try:
        factor = linalg.cholesky_banded(np.array([np.append(beside, 0), raised])[:, ::-1])
    except linalg.LinAlgError:
        return None
    value = linalg.cho_solve_banded((factor, False), pull[::-1])[::-1]
    link, root = factor[:, ::-1]
    return Working(value, 1 / root, np.append(0, -link[:-1] / root[1:]))


def _agree(a: Floats, b: Floats) -> bool:
    size = np.abs(a) + np.abs(b)
    return bool((np.abs(a - b) <= _TOLERANCE * (size + 1e-4 * size.max())).all())


class _Dense(NamedTuple):
    image: Floats  # of the test vector under Q
    bound: Floats  # D
    slack: Floats  # D − Q
    root: Floats  # its Cholesky factor


class Quadratic:
    """A structure is taken to hold if it gives the right image of one arbitrary vector."""

    def __init__(self, size: int) -> None:
        self._test = np.random.default_rng(0).uniform(1, 2, size)
        self._colours = np.arange(size) % 3 == np.arange(3)[:, None]
        self._dense: _Dense | None = None

    def read(self, gradient: Callable[[Floats], Floats]) -> Working | Source | None:
        """None if the likelihood is no density in g, or its Q too large to hold."""
        test, index = self._test, np.arange(self._test.size)
        pull = gradient(np.zeros(test.size))

        def times(vector: Floats) -> Floats:
            return (pull - gradient(_PROBE * vector)) / _PROBE

        image, sums = times(test), times(np.ones(test.size))
        if not np.isfinite(image + sums).all():
            return None
        if _agree(image, sums * test):
            proper = (sums > 0) | ((sums == 0) & (pull == 0))
            return independent(pull, sums) if proper.all() else None

        probes = np.array([times(1.0 * colour) for colour in self._colours])
        diagonal, beside = probes[index % 3, index], probes[index[1:] % 3, index[:-1]]
        neighbours = np.append(beside * test[1:], 0) + np.append(0, beside * test[:-1])
        if _agree(image - neighbours, diagonal * test):
            return _chain(pull, diagonal, beside)
        return self._augmented(pull, image, times) if test.size <= _LARGEST_DENSE else None

    def _augmented(self, pull: Floats, image: Floats, times: Callable[[Floats], Floats]) -> Source:
        """Q is read afresh unless it is a multiple of the last one, as when only σ has moved."""
        dense, factor = self._dense, 1.0
        if dense is not None:
            factor = float(image @ dense.image / (dense.image @ dense.image))
        if dense is None or factor <= 0 or not _agree(image, factor * dense.image):
            precision = np.array([times(unit) for unit in np.eye(pull.size)])
            bound = np.abs(precision).sum(axis=1) * (1 + 1e-6) + LEAST_PRECISION
            slack = np.diag(bound) - precision
            dense = self._dense = _Dense(image, bound, slack, linalg.cholesky(slack, lower=True))
            factor = 1.0

        def source(signal: Floats, rng: np.random.Generator) -> Working:
            noise = np.sqrt(factor) * (dense.root @ rng.standard_normal(signal.size))
            return independent(pull + factor * (dense.slack @ signal) + noise, factor * dense.bound)

        return source
