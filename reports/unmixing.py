"""A stretch of data as a polynomial baseline and some peaks, by Laplace's approximation."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import legvander
from scipy.optimize import least_squares

from bayeslet.reports.peak_shapes import SHAPES

# Each peak has normal priors about its first guess, with these sds: on its log area, its centre
# in widths, its log width and its form.
_SPREADS = np.array([1.0, 1.0, 0.5, 1.5])
# The baseline's Legendre coefficients, over the tallest peak's height. Most baselines bend little.
_BASELINE = np.array([1.0, 1.0, 0.1, 0.03, 0.01])
_DEGREES = (4, 2, 1)
_HOPELESS = 10.0  # the log evidence by which a shape may trail, and still be tried further
_FARTHEST, _STEP = 4.0, 1e-5  # in prior sds


class Guess(NamedTuple):
    """A value for each peak. The width is like an sd."""

    centre: np.ndarray
    width: np.ndarray
    height: np.ndarray


class Unmixed(NamedTuple):
    log_evidence: float
    baseline: np.ndarray
    peaks: np.ndarray  # (peak, point)
    areas: np.ndarray
    by_data: np.ndarray  # the log areas' derivatives in the data
    by_prior: np.ndarray  # and in the prior's standardised means
    parameters: np.ndarray


class _Problem(NamedTuple):
    """Its parameters have standard normal priors: four for each peak, then the baseline's."""

    x: np.ndarray
    y: np.ndarray
    sd: np.ndarray
    guess: Guess
    shape: Callable[[np.ndarray, np.ndarray], np.ndarray]
    basis: np.ndarray

    def areas(self, own: np.ndarray) -> np.ndarray:
        first = np.sqrt(2 * np.pi) * self.guess.height * self.guess.width
        return first * np.exp(_SPREADS[0] * own[:, 0])

    def peaks(self, own: np.ndarray) -> np.ndarray:
        _, shift, stretch, form = (own * _SPREADS).T[..., None]
        centre, width = self.guess.centre[:, None], self.guess.width[:, None]
        z = ((self.x - centre) / width - shift) * np.exp(-stretch)
        return self.areas(own)[:, None] * self.shape(z, form) / (width * np.exp(stretch))

    def split(self, parameters: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        count = self.basis.shape[1]
        return parameters[:-count].reshape(-1, _SPREADS.size), self.basis @ parameters[-count:]

    def misfit(self, parameters: np.ndarray) -> np.ndarray:
        own, baseline = self.split(parameters)
        return np.append((self.peaks(own).sum(axis=0) + baseline - self.y) / self.sd, parameters)

    def jacobian(self, parameters: np.ndarray) -> np.ndarray:
        own = self.split(parameters)[0]
        moved = [self.peaks(own + step) for step in _STEP * np.eye(_SPREADS.size)]
        slopes = ((moved - self.peaks(own)) / _STEP).T.reshape(self.x.size, -1)
        return np.vstack(
            [np.hstack([slopes, self.basis]) / self.sd[:, None], np.eye(parameters.size)]
        )

    def solved(self, start: np.ndarray) -> Unmixed:
        limit = np.append(np.full(start.size, _FARTHEST), np.full(self.basis.shape[1], np.inf))
        start = np.append(start, np.zeros(self.basis.shape[1]))
        found = least_squares(
            self.misfit, start, self.jacobian, (-limit, limit), ftol=1e-5, max_nfev=60
        )
        own, baseline = self.split(found.x)
        gram = found.jac.T @ found.jac
        moves = _SPREADS[0] * np.linalg.solve(gram, found.jac.T)[: own.size : _SPREADS.size]
        evidence = -found.cost - np.linalg.slogdet(gram)[1] / 2
        by_data, by_prior = moves[:, : self.x.size] / self.sd, moves[:, self.x.size :]
        return Unmixed(
            evidence, baseline, self.peaks(own), self.areas(own), by_data, by_prior, own.ravel()
        )


def unmixings(x: np.ndarray, y: np.ndarray, sd: np.ndarray, guess: Guess) -> list[Unmixed]:
    """One for each shape of the peaks and degree of the baseline that has a chance."""
    floor, position = y.min(), 2 * (x - x[0]) / np.ptp(x) - 1
    basis = legvander(position, _BASELINE.size - 1) * _BASELINE * np.ptp(y)
    problems = [_Problem(x, y - floor, sd, guess, shape, basis) for shape in SHAPES]
    found = [problem.solved(np.zeros(guess.centre.size * _SPREADS.size)) for problem in problems]
    best = max(each.log_evidence for each in found)
    for problem, first in zip(problems, found.copy(), strict=True):
        for degree in _DEGREES[1:] if first.log_evidence > best - _HOPELESS else ():
            found.append(problem._replace(basis=basis[:, : degree + 1]).solved(first.parameters))
    return [each._replace(baseline=each.baseline + floor) for each in found]
