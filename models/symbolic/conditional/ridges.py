"""Joint moves of one of the user's variables with the smoothest shapes of a signal.

An intercept, or the slope of a covariate whose mean is not 0, trades off against the signal's
level. Updated in turn, the two would creep along that ridge. Ridges are found while tuning; each is
then a fixed direction for Metropolis steps on the model's own density.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from bayeslet.kernels.arrays import Floats
from bayeslet.models.core.sampler import Point
from bayeslet.models.symbolic.conditional.graph import Formula, Likelihood
from bayeslet.models.symbolic.term import Coarse

_TINY = 1e-6  # a step for finite differences
_MOST_ELEMENTS = 32  # a larger variable moves only as a whole
_WORTHWHILE = 1.4  # the width along a ridge, over that with the signal held
_TRIES = 3


class Ridge(NamedTuple):
    """What one unit along the ridge adds to a variable, to the coarse weights and to the signal."""

    variable: str
    direction: Floats
    weights: Floats
    signal: Floats

    def times(self, factor: float) -> "Ridge":
        return Ridge(self.variable, *(factor * part for part in self[1:]))


class Terrain(NamedTuple):
    """The log density about the current state."""

    total: Formula
    name: str  # of the signal
    values: Point
    coarse: Coarse

    def moved(self, ridge: Ridge, distance: float) -> "Terrain":
        changed = {
            ridge.variable: np.asarray(self.values[ridge.variable] + distance * ridge.direction),
            self.name: self.values[self.name] + distance * ridge.signal,
        }
        coarse = Coarse(self.coarse.weights + distance * ridge.weights, self.coarse.sd)
        return Terrain(self.total, self.name, self.values | changed, coarse)

    def height(self) -> float:
        scores = self.coarse.weights / self.coarse.sd
        return float(self.total(self.values) - scores @ scores / 2)


def _width(terrain: Terrain, ridge: Ridge) -> float:
    """The distance at which the log density falls by a half, as it does at one sd of a normal."""
    top, width = terrain.height(), 0.01
    for _ in range(16):
        fall = 2 * top - sum(terrain.moved(ridge, way * width).height() for way in (1, -1))
        if 0.7 < fall < 1.4:
            break
        width *= np.clip(max(fall, 1e-9) ** -0.5, 0.1, 10) if np.isfinite(fall) else 0.1
    return width


def _directions(likelihood: Likelihood, values: Point, movable: set[str]) -> Iterator[tuple]:
    """Each element of the variables in the likelihood, and all elements of each together."""
    for name in (given.name for given in likelihood.value.inputs if given.name in movable):
        shape, size = values[name].shape, values[name].size
        yield name, np.ones(shape)
        if 1 < size <= _MOST_ELEMENTS:
            yield from ((name, unit.reshape(shape)) for unit in np.eye(size))


def _derivative(gradient: Callable[[Floats], Floats], at: Floats, direction: Floats) -> Floats:
    above, below = (gradient(np.asarray(at + way * _TINY * direction)) for way in (1, -1))
    return (above - below) / (2 * _TINY)


def find_ridges(
    terrain: Terrain, likelihood: Likelihood, shapes: Floats, movable: set[str]
) -> list[Ridge]:
    """Each is scaled to its width. The weights follow the variable as their conditional mode."""
    values, found = terrain.values, []
    directions = list(_directions(likelihood, values, movable))
    if not directions:
        return []
    along = partial(_derivative, likelihood.at(values).gradient, values[terrain.name])
    precision = np.diag(terrain.coarse.sd**-2) - np.array([along(s) for s in shapes.T]) @ shapes
    for name, direction in directions:
        cross = _derivative(likelihood.gradient.of(name, values), values[name], direction) @ shapes
        if not (np.isfinite(precision).all() and np.isfinite(cross).all()):
            continue
        weights = np.linalg.lstsq(precision, cross, rcond=1e-14)[0]
        ridge = Ridge(name, direction, weights, shapes @ weights)
        held = ridge._replace(weights=0 * weights, signal=0 * ridge.signal)
        if (width := _width(terrain, ridge)) > _WORTHWHILE * _width(terrain, held):
            found.append(ridge.times(width))
    return found


def slide(terrain: Terrain, ridges: list[Ridge], rng: np.random.Generator) -> Terrain:
    """Random-walk Metropolis steps along each ridge."""
    height = terrain.height()
    for ridge in ridges * _TRIES:
        proposed = terrain.moved(ridge, 2.4 * rng.standard_normal())
        if (new := proposed.height()) - height > -rng.standard_exponential():
            terrain, height = proposed, new
    return terrain


def offset(ridges: list[Ridge], values: Point, origin: Point) -> Floats | float:
    """How far the ridges have carried the signal since the variables were at `origin`."""
    total: Floats | float = 0.0
    for name in dict.fromkeys(ridge.variable for ridge in ridges):
        own = [ridge for ridge in ridges if ridge.variable == name]
        directions = np.array([ridge.direction.ravel() for ridge in own])
        distances = np.linalg.lstsq(directions.T, np.ravel(values[name] - origin[name]))[0]
        total = total + distances @ [ridge.signal for ridge in own]
    return total
