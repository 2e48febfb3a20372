"""What the values near one end of a signal say of it, with nothing assumed beyond the end.

A polynomial is fitted to ever longer windows that start at the end, until the data contradict it.
The window is then halved, which leaves a bias that is small beside the sd. The degrees 1 to 4 are
mixed in proportion to their precision.
"""

from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from bayeslet.kernels.arrays import Floats

_DEGREES = np.arange(1, 5)
_TESTED = 7  # the highest degree that is looked for in a window
_SHORTEST, LONGEST, _GROWTH = 3, 2**12, 1.2
_NEXT_TERMS = 10.0  # χ² of the three terms after a degree's own, beyond which it is contradicted
_ALL_TERMS = 3.5  # the same for the residuals as a whole, as a normal score
_ONE_TERM = 4.2  # and for the largest of them
_AVERAGED = 0.85  # the variance of the degrees' average over their mixture's, by simulation


class _Polynomial(NamedTuple):
    """In the distance from the end, as a Legendre series over its window."""

    length: float  # of the window
    coefficients: Floats
    root: Floats  # R, where R Rᵀ is the coefficients' covariance

    def moments(self, distance: Floats) -> tuple[Floats, Floats]:
        design = legendre.legvander(2 * distance / self.length - 1, self.coefficients.size - 1)
        return design @ self.coefficients, np.square(design @ self.root).sum(axis=1)


class End(NamedTuple):
    polynomials: list[_Polynomial]

    def moments(self, distance: Floats) -> tuple[Floats, Floats]:
        """The mean and the variance of the signal at these distances from the end."""
        means, variances = np.swapaxes([p.moments(distance) for p in self.polynomials], 0, 1)
        mean = np.average(means, axis=0, weights=1 / variances)
        spread = np.average(variances + (means - mean) ** 2, axis=0, weights=1 / variances)
        return mean, _AVERAGED * spread

    @property
    def reach(self) -> float:
        """The distance over which the end point draws on the data."""
        widths = [p.length / p.coefficients.size for p in self.polynomials]
        precisions = [1 / p.moments(np.zeros(1))[1][0] for p in self.polynomials]
        return float(np.average(widths, weights=precisions))


def _factor(distance: Floats, root_weight: Floats, degree: int) -> tuple[Floats, Floats]:
    design = legendre.legvander(2 * distance / distance[-1] - 1, min(degree, distance.size - 1))
    return np.linalg.qr(design * root_weight[:, None])


def _holds(distance: Floats, y: Floats, root_weight: Floats) -> np.ndarray:
    """For each degree, whether a polynomial of it can stand for this window."""
    basis, scaled = _factor(distance, root_weight, _TESTED)[0], y * root_weight
    terms, holds = scaled @ basis, []
    for degree in _DEGREES.tolist():
        residual = scaled - basis[:, : degree + 1] @ terms[: degree + 1]
        freedom = max(y.size - degree - 1, 1)
        spread = 2 / (9 * freedom)
        score = (np.cbrt(residual @ residual / freedom) - 1 + spread) / np.sqrt(spread)
        smooth = np.square(terms[degree + 1 : degree + 4]).sum() < _NEXT_TERMS
        holds.append(smooth and score < _ALL_TERMS and np.abs(residual).max() < _ONE_TERM)
    return np.array(holds)


def _fit(distance: Floats, y: Floats, root_weight: Floats, degree: int) -> _Polynomial:
    basis, triangle = _factor(distance, root_weight, degree)
    root = np.linalg.pinv(triangle)
    return _Polynomial(float(distance[-1]), root @ (y * root_weight @ basis), root)


def fit_end(distance: Floats, y: Floats, weight: Floats) -> End:
    """From at least two values, at rising distances from the end, with these precisions."""
    root_weight, most = np.sqrt(weight), min(y.size, LONGEST)
    steps = int(np.ceil(np.log(max(most / _SHORTEST, 1)) / np.log(_GROWTH))) + 1
    longest, strikes = np.minimum(_DEGREES + 1, most), np.zeros(_DEGREES.size, int)
    for count in np.unique(np.geomspace(min(_SHORTEST, most), most, steps).round().astype(int)):
        holds = _holds(distance[:count], y[:count], root_weight[:count])
        # Chance contradicts a window now and then, but seldom several in a row.
        strikes = np.where(holds & (strikes < 3), 0, strikes + 1)
        longest[strikes == 0] = count
        if strikes.min() >= 3:
            break
    counts = np.maximum((longest + 1) // 2, np.minimum(_DEGREES + 1, most))
    return End(
        [
            _fit(distance[:count], y[:count], root_weight[:count], degree)
            for degree, count in zip(_DEGREES.tolist(), counts, strict=True)
        ]
    )
