"""Independent offsets of whole rows or columns, as a sensor's readout or a scanner leaves them."""

import numpy as np

from bayeslet.kernels.arrays import Floats

_QUARTILE = 0.6745
_LEAST_AGREEMENT = 3.0  # of the two halves: their sum's variance over their difference's


def row_steps(y: Floats) -> Floats:
    """From each row to the next: the mean of the middle half of its steps, which omits edges."""
    steps = np.sort(np.diff(y, axis=0), axis=1)  # gaps come last
    count, rank = np.sum(~np.isnan(steps), axis=1, keepdims=True), np.arange(y.shape[1])
    middle = (count // 4 <= rank) & (rank < count - count // 4)
    return np.sum(steps, axis=1, where=middle) / np.maximum(middle.sum(axis=1), 1)


def _of_rows(y: Floats) -> float:
    """What the left and the right half share, in third differences, which have 20 times of it."""
    left, right = (np.diff(row_steps(half), 2) for half in np.array_split(y, 2, axis=1))
    both, apart = (np.median(np.abs(left + sign * right)) ** 2 for sign in (1, -1))
    return float((both - apart) / (80 * _QUARTILE**2)) if both > _LEAST_AGREEMENT * apart else 0.0


def stripe_variances(y: Floats) -> Floats:
    """Of the rows' offsets and of the columns'. Each is 0 unless the picture's halves agree."""
    return np.array([_of_rows(y), _of_rows(y.T)])
