"""Noise that is more than white: known sds, unknown structure, or counts."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from bayeslet.kernels.arrays import Floats, Integers
from bayeslet.kernels.likelihood import series as kernel
from bayeslet.kernels.likelihood.series import Series, State
from bayeslet.models.noise.kinds import (
    Autocorrelated,
    Kind,
    Level,
    Outliers,
    Overdispersed,
    Proportional,
    Varying,
)
from bayeslet.models.noise.request import COUNTS
from bayeslet.models.noise.white import Known

_FAMILIES = {
    "varying": kernel.VARYING,
    "proportional": kernel.PROPORTIONAL,
    "poisson": kernel.POISSON,
    "negative-binomial": kernel.NEGATIVE_BINOMIAL,
}
_KINDS: dict[str, type[Kind]] = {
    "varying": Varying,
    "proportional": Proportional,
    "outliers": Outliers,
    "autocorrelated": Autocorrelated,
    "negative-binomial": Overdispersed,
}
_CLOSEST = 0.01  # steps; closer observations would be all but perfectly correlated


class Samples(NamedTuple):
    """Every sample in the user's order, flattened and in the data's units. NaN is missing."""

    kinds: tuple[str, ...]
    y: Floats
    cell: Integers
    position: Floats
    scale: Any = None  # an array of known sds, or of exposures
    correlation: float = 0.0  # if it is known

    @property
    def counted(self) -> bool:
        return not COUNTS.isdisjoint(self.kinds)

    def in_order(self) -> Integers:
        """All samples, by position."""
        return np.argsort(self.position, kind="stable")

    def distances(self, chosen: Integers) -> Floats:
        """From each of `chosen` back to the one before, in typical steps. Repeats are one apart."""
        steps = np.diff(np.unique(self.position))
        gaps = np.diff(self.position[chosen]) / (np.median(steps) if steps.size else 1)
        gaps = np.where(np.isclose(gaps, np.rint(gaps), 0, 1e-6), np.rint(gaps), gaps)
        return np.append(np.inf, np.where(gaps > 0, np.maximum(gaps, _CLOSEST), 1))


class Structured(Known):
    """`weight` is each cell's precision as first guessed, and may exceed 1.

    The signal that models see is ``centre + sigma * g``: f itself, or for counts its logarithm.
    """

    def __init__(self, weight: Floats, samples: Samples, centre: float, sigma: float) -> None:
        super().__init__(weight)
        self.samples, self.centre, self.sigma, self.kinds = samples, centre, sigma, samples.kinds

    def mean_of(self, signal: Any) -> Any:
        return np.exp(np.minimum(signal, 700)) if self.samples.counted else signal

    @property
    def typical_sd(self) -> float:
        """In the units of f."""
        return float(self.sigma * np.exp(self.centre)) if self.samples.counted else self.sigma

    @cached_property
    def observed(self) -> Integers:
        """The samples that have a value, by position."""
        order = self.samples.in_order()
        return order[~np.isnan(self.samples.y[order])]

    @cached_property
    def series(self) -> Series:
        samples, chosen = self.samples, self.observed
        y, origin, unit = samples.y[chosen], 0.0, self.sigma
        family = kernel.LEVEL if samples.scale is None else kernel.FIXED
        family = next((_FAMILIES[kind] for kind in self.kinds if kind in _FAMILIES), family)
        scale = np.full(y.size, self.sigma) if samples.scale is None else samples.scale[chosen]
        if samples.counted:
            value, scale = y, scale * np.exp(self.centre)
        else:
            size = float(np.abs(y).mean()) or self.sigma
            value, scale = (y - self.centre) / self.sigma, scale / self.sigma
            origin, unit = self.centre / size, self.sigma / size
        correlated = "autocorrelated" in self.kinds or samples.correlation != 0
        return Series(
            value,
            samples.cell[chosen].astype(np.int64),
            scale,
            samples.distances(chosen),
            family,
            "outliers" in self.kinds,
            bool(correlated),
            "autocorrelated" in self.kinds,
            np.full(y.size, float(origin)),
            float(unit),
        )

    @cached_property
    def parts(self) -> list[Kind]:
        """The kinds that have variables to sample."""
        level: list[Kind] = [Level()] if self.series.family == kernel.LEVEL else []
        return level + [_KINDS[kind]() for kind in self.kinds if kind in _KINDS]

    def start(self, rng: np.random.Generator) -> State:
        size = self.observed.size
        rung, outlying = np.zeros((2, size), np.int64)
        state = State(np.zeros(kernel.PARAMETERS), rung, outlying, np.ones(size), np.zeros(size))
        state.parameters[kernel.VARIANCE] = 1
        state.parameters[kernel.CORRELATION] = self.samples.correlation
        for part in self.parts:
            part.start(state, rng)
        return state

    def record(self, state: State) -> dict[str, Any]:
        found: dict[str, Any] = {}
        for part in self.parts:
            found |= part.record(self.series, state, self.sigma)
        return found

    def variables(self, state: State) -> dict[str, Any]:
        """The state as variables of the PyMC model."""
        found = {}
        for part in self.parts:
            for name, (place, low, width) in part.scalars.items():
                found[name] = (state.parameters[place] - low) / width
            found |= {name: state._asdict()[field] for name, field in part.arrays.items()}
        return found

    def load(self, variables: dict[str, Any], state: State) -> None:
        """The reverse of `variables`."""
        for part in self.parts:
            for name, (place, low, width) in part.scalars.items():
                state.parameters[place] = low + width * variables[name]
            for name, field in part.arrays.items():
                state._asdict()[field][:] = variables[name]

    def on_samples(self, values: Any, missing: float | None = None) -> Any:
        """From the observations on the last axis to all samples.

        A missing sample gets `missing`, or else the value of the nearest observation.
        """
        position, seen = self.samples.position, self.observed
        nearest = np.rint(np.interp(position, position[seen], np.arange(seen.size))).astype(int)
        nearest[seen] = np.arange(seen.size)
        spread = np.asarray(values)[..., nearest]
        return spread if missing is None else np.where(np.isnan(self.samples.y), missing, spread)
