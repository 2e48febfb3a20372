"""Noise that is more than white: known sds, unknown structure, bounds, or a family with a link."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from bayeslet.kernels.arrays import Floats, Integers
from bayeslet.kernels.likelihood import series as kernel
from bayeslet.kernels.likelihood.series import Series, State
from bayeslet.models.noise.kinds import (
    Autocorrelated,
    Clustered,
    Gamma,
    Imputed,
    Kind,
    Level,
    Outliers,
    Overdispersed,
    Proportional,
    Tweedie,
    Varying,
)
from bayeslet.models.noise.links import IDENTITY, LOG, LOGIT, Link
from bayeslet.models.noise.request import AMOUNTS, COUNTS, link_of
from bayeslet.models.noise.white import Known

_FAMILIES = {
    "varying": kernel.VARYING,
    "proportional": kernel.PROPORTIONAL,
    "poisson": kernel.POISSON,
    "negative-binomial": kernel.NEGATIVE_BINOMIAL,
    "binomial": kernel.BINOMIAL,
    "gamma": kernel.GAMMA,
    "tweedie": kernel.TWEEDIE,
}
_KINDS: dict[str, type[Kind]] = {
    "varying": Varying,
    "proportional": Proportional,
    "outliers": Outliers,
    "autocorrelated": Autocorrelated,
    "negative-binomial": Overdispersed,
    "gamma": Gamma,
    "tweedie": Tweedie,
}
_CLOSEST = 0.01  # steps; closer observations would be all but perfectly correlated


class Excess(NamedTuple):
    """The variance over Poisson's at a `rate`. Counts and exposures were divided by it."""

    factor: Floats
    rate: Floats


class Samples(NamedTuple):
    """Every sample in the user's order, flattened and in the data's units. NaN is missing."""

    kinds: tuple[str, ...]
    y: Floats
    cell: Integers
    position: Floats
    scale: Any = None  # an array of known sds, exposures or trials; ones for amounts
    correlation: float = 0.0  # if it is known
    censored: Any = None  # −1 where y is an upper bound, +1 a lower one, and else 0
    excess: Excess | None = None  # if these are overdispersed counts, held as Poisson's
    worth: Any = None  # if a changing level is held as known sds: 1, or less for an outlier

    @property
    def link(self) -> Link:
        return link_of(self.kinds)

    @property
    def linked(self) -> bool:
        return self.link != IDENTITY

    @property
    def counted(self) -> bool:
        return not COUNTS.isdisjoint(self.kinds)

    def in_order(self) -> Integers:
        """All samples, by position."""
        return np.argsort(self.position, kind="stable")

    def nearest(self, chosen: Integers) -> Integers:
        """For each sample, the place of the nearest among the `chosen`, which are in order."""
        places = np.arange(chosen.size)
        found = np.rint(np.interp(self.position, self.position[chosen], places)).astype(int)
        found[chosen] = places
        return found

    def distances(self, chosen: Integers) -> Floats:
        """From each of `chosen` back to the one before, in typical steps. Repeats are one apart."""
        steps = np.diff(np.unique(self.position))
        gaps = np.diff(self.position[chosen]) / (np.median(steps) if steps.size else 1)
        gaps = np.where(np.isclose(gaps, np.rint(gaps), 0, 1e-6), np.rint(gaps), gaps)
        return np.append(np.inf, np.where(gaps > 0, np.maximum(gaps, _CLOSEST), 1))


class Structured(Known):
    """`weight` is each cell's precision as first guessed, and may exceed 1.

    The signal that models see is ``centre + sigma * g``: f itself, or its link.
    """

    def __init__(self, weight: Floats, samples: Samples, centre: float, sigma: float) -> None:
        super().__init__(weight)
        self.samples, self.centre, self.sigma, self.kinds = samples, centre, sigma, samples.kinds

    def mean_of(self, signal: Any) -> Any:
        return self.samples.link.mean(signal)

    @property
    def typical_sd(self) -> float:
        """In the units of f."""
        return float(self.sigma * self.samples.link.slope(self.mean_of(self.centre)))

    @property
    def value_unit(self) -> float:
        """Of the values of the `series`, unless they are whole numbers."""
        return self.sigma if AMOUNTS.isdisjoint(self.kinds) else float(np.exp(self.centre))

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
        elif samples.link == LOG:
            value = y / self.value_unit
        elif samples.link == LOGIT:
            value, origin = y, self.centre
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
            np.empty(0) if samples.censored is None else samples.censored[chosen],
        )

    @cached_property
    def parts(self) -> list[Kind]:
        """The kinds that have variables to sample."""
        series, parts = self.series, [_KINDS[kind] for kind in self.kinds if kind in _KINDS]
        if series.family == kernel.LEVEL:
            parts.insert(0, Level)
        if series.family == kernel.BINOMIAL and series.scale.max() > 1:
            parts.append(Clustered)
        if series.correlated and series.censored.size:
            parts.append(Imputed)
        return [part() for part in parts]

    def start(self, rng: np.random.Generator) -> State:
        size = self.observed.size
        rung, outlying = np.zeros((2, size), np.int64)
        parameters = np.zeros(kernel.PARAMETERS)
        parameters[[kernel.VARIANCE, kernel.CORRELATION]] = 1, self.samples.correlation
        beyond = np.ones(np.count_nonzero(self.series.censored))
        state = State(parameters, rung, outlying, np.ones(size), np.zeros(size), beyond)
        for part in self.parts:
            part.start(self.series, state, rng)
        return state

    def record(self, state: State) -> dict[str, Any]:
        found: dict[str, Any] = {}
        for part in self.parts:
            found |= part.record(self.series, state, self.value_unit)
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
        spread = np.asarray(values)[..., self.samples.nearest(self.observed)]
        return spread if missing is None else np.where(np.isnan(self.samples.y), missing, spread)
