"""Gaussian approximations of any other likelihood, from which the kernels draw their proposals.

Each proposal is accepted or refused by the true likelihood, so only the speed of mixing depends on
what is here. An approximation must not depend on the current signal, unless through an auxiliary
variable whose density joins the target. What is learnt from the chain is frozen after tuning.
"""

from collections import deque
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import optimize

from bayeslet.kernels.arrays import Floats
from bayeslet.models.symbolic.conditional.gaussian import LEAST_PRECISION, Working, independent
from bayeslet.models.symbolic.conditional.graph import Conditional
from bayeslet.models.symbolic.term import SIZE

_FARTHEST = 5.0  # working sds from the centre to a working value
_DAMPED, _RECALLED = 0.2, 0.3  # shares of the sweeps
_KEPT, _KEPT_EVERY = 32, 8  # past draws


class Proposal(NamedTuple):
    working: Working
    target: Callable[[Floats], float]  # the log likelihood that `working` stands in for


def rough_signal(likelihood: Conditional, size: int, rng: np.random.Generator) -> Floats:
    """The mode under a random walk, whose roughness differs by chain."""
    stiffness = size / (SIZE * rng.uniform(2, 6)) ** 2

    def cost(signal: Floats) -> tuple[float, Floats]:
        steps = np.diff(signal)
        penalty = float(stiffness * steps @ steps + signal @ signal / (size * SIZE**2)) / 2
        slope = signal / (size * SIZE**2) - stiffness * np.diff(steps, prepend=0, append=0)
        return penalty - float(likelihood.value(signal)), slope - likelihood.gradient(signal)

    def guarded(signal: Floats) -> tuple[float, Floats]:
        value, slope = cost(signal)
        finite = np.isfinite(value) and np.isfinite(slope).all()
        return (value, slope) if finite else (worse, np.zeros(size))

    worse = 2 * abs(cost(np.zeros(size))[0]) + 1
    options = {"maxiter": 200}
    return optimize.minimize(
        guarded, np.zeros(size), jac=True, method="L-BFGS-B", options=options
    ).x


def _finite(values: Floats) -> Floats:
    return np.where(np.abs(values) < 1e100, values, 0.0)


def _secant(likelihood: Conditional, centre: Floats, step: Floats) -> tuple[Floats, Floats]:
    """The score and a positive information, averaged over a point on each side of the centre."""
    above, below = likelihood.gradient(centre + step), likelihood.gradient(centre - step)
    score, curvature = _finite((above + below) / 2), _finite((below - above) / (2 * step))
    positive = np.maximum(curvature, 0)
    # Heavy tails give some values a negative curvature, for which the others make up.
    positive *= max(curvature.sum() / (positive.sum() + LEAST_PRECISION), 0.3)
    return score, np.maximum(positive, (score / _FARTHEST) ** 2) + LEAST_PRECISION


class Guide:
    """Roughly the posterior of a signal, less an offset that follows the other variables."""

    def __init__(self, rough: Floats) -> None:
        self._mean, self._variance = rough.copy(), np.full(rough.size, (SIZE / 20) ** 2)
        self._past: deque[Floats] = deque(maxlen=_KEPT)  # as departures from the mean
        self._count = 0

    def learn(self, signal: Floats) -> None:
        """Early draws are soon forgotten."""
        self._count += 1
        rate, departure = 4 / (self._count + 7), signal - self._mean
        self._mean += rate * departure
        self._variance += rate * ((1 - rate) * departure**2 - self._variance)
        if self._count % _KEPT_EVERY == 0:
            self._past.append(signal - self._mean)

    def move(self, change: Floats | float) -> None:
        self._mean += change

    def expansion(
        self, likelihood: Conditional, offset: Floats | float, rng: np.random.Generator
    ) -> Working:
        """About the mean, or about a past draw, which may lie in another mode."""
        centre, step = self._mean + offset, np.sqrt(self._variance) + 1e-6
        if self._past and rng.random() < _RECALLED:
            centre, step = centre + self._past[rng.integers(len(self._past))], step / 2
        if rng.random() < 0.5:  # where positions interact, rough moves meet another curvature
            step = np.copysign(step, rng.random(step.size) - 0.5)
        score, information = _secant(likelihood, centre, step)
        return independent(score + information * centre, information)

    def proposal(
        self,
        likelihood: Conditional,
        signal: Floats,
        offset: Floats | float,
        rng: np.random.Generator,
    ) -> Proposal:
        """Some sweeps get auxiliary data about the current signal, and follow the gradient there.

        Their short steps move a chain on from wherever the expansion is poor (Titsias and
        Papaspiliopoulos, Auxiliary gradient-based sampling algorithms).
        """
        working = self.expansion(likelihood, offset, rng)
        if rng.random() > _DAMPED:
            return Proposal(working, likelihood.value)
        information = working.sd**-2
        damping = 50 ** rng.random() * (information + SIZE**-2)
        nearby = signal + rng.standard_normal(signal.size) / np.sqrt(damping)

        def target(signal: Floats) -> float:
            return likelihood.value(signal) - damping @ (signal - nearby) ** 2 / 2

        precision = information + damping
        pull = _finite(likelihood.gradient(nearby)) + precision * nearby
        return Proposal(independent(pull, precision), target)
