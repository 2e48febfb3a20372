"""The structural model's hyperparameters, each of which is normal on a scale without bounds.

Sds are in units of the first estimate of the noise's, and times in typical steps. The priors are
wide. The season's were set on the real series that ``experiments.time_series`` lists, and the rest
on some 400, which the model's page in the manual names.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from bayeslet.kernels.arrays import Floats
from bayeslet.kernels.likelihood.scalars import VARIANCE_PRIOR
from bayeslet.kernels.structural.filter import Systems
from bayeslet.kernels.structural.hyperparameters import (
    SHORTEST_CYCLE,
    Layout,
    log_prior,
    systems_of,
)
from bayeslet.models.core.season import Season


class Normal(NamedTuple):
    centre: float
    sd: float


OF_TREND = {
    "level_sd": Normal(-0.7, 1.3),  # log: of the level's walk over a step
    "slope_sd": Normal(-2.3, 1.5),  # log: of the slope itself
    "slope_time": Normal(4.5, 1.8),  # log: in which the slope falls to 1/e of itself
}
OF_CYCLE = {
    "cycle_sd": Normal(-0.5, 1.6),  # log
    "cycle_time": Normal(1.8, 1.2),  # log: in which its correlation falls to 1/e
    "cycle_length": Normal(3.0, 1.6),  # log of what it exceeds the shortest by
}
OF_SEASON = {
    "season_sd": Normal(1.0, 2.0),  # log: of the first harmonic's weights
    "season_falloff": Normal(1.0, 0.7),  # the j-th harmonic has j^−falloff times that sd
    "drift_sd": Normal(-1.8, 1.3),  # log: of the first harmonic's walk over one period
    "drift_falloff": Normal(0.5, 0.7),
}
NOISE = "noise_variance"
"""Its log is a hyperparameter too if one level is unknown, with the noise's usual prior."""

_NOISE_ROUGHLY = Normal(-0.8, 1.3)  # the mean and sd of that log


@dataclass(frozen=True)
class Prior:
    """A point is a vector of the hyperparameters, and `points` are indexed (point, entry)."""

    season: Season
    spread: float  # the sd of the first level
    cycle: bool = True
    noise: bool = False  # whether the last entry is the log of the noise's variance
    freedom: float = np.inf  # of the filter's surprises; the model is Gaussian only if infinite

    @cached_property
    def laws(self) -> dict[str, Normal]:
        """Without the noise's. A season's hyperparameter has an entry for each period."""
        return OF_TREND | (OF_CYCLE if self.cycle else {}) | (OF_SEASON if self.season else {})

    @cached_property
    def places(self) -> dict[str, slice]:
        names = [*self.laws, *[NOISE] * self.noise]
        sizes = [len(self.season.periods) if name in OF_SEASON else 1 for name in names]
        ends = np.cumsum(sizes).tolist()
        return {n: slice(end - size, end) for n, size, end in zip(names, sizes, ends, strict=True)}

    @cached_property
    def moments(self) -> tuple[Floats, Floats]:
        """The mean and sd of each entry."""
        laws = [self.laws.get(name, _NOISE_ROUGHLY) for name in self.places]
        sizes = [place.stop - place.start for place in self.places.values()]
        centre, sd = np.repeat(laws, sizes, axis=0).T.copy()
        return centre, sd

    def draw(self, count: int, rng: np.random.Generator) -> Floats:
        centre, sd = self.moments
        points = rng.normal(centre, sd, (count, centre.size))
        if self.noise:
            points[:, -1] = np.log(VARIANCE_PRIOR[1] / rng.standard_gamma(VARIANCE_PRIOR[0], count))
        return points

    @cached_property
    def layout(self) -> Layout:
        columns, periods = self.season.columns, np.array(self.season.periods, float)
        harmonics = periods, np.array(columns.owner, int), np.log(columns.order)
        kind = bool(self.cycle), bool(self.noise), float(self.freedom)
        return Layout(float(self.spread), *kind, *harmonics, *self.moments)

    def log_density(self, points: Floats) -> Floats:
        """Up to a constant."""
        return log_prior(self.layout, np.ascontiguousarray(points))

    def systems(self, points: Floats) -> Systems:
        return systems_of(self.layout, np.ascontiguousarray(points))


def natural(name: str, entry: Any, unit: float) -> Any:
    """A hyperparameter as the result has it: an sd in the data's units, or a time in steps."""
    if name.endswith("_falloff"):
        return entry
    if name == "cycle_length":
        return SHORTEST_CYCLE + np.exp(entry)
    return np.exp(entry) * (unit if name.endswith("_sd") else 1)


def unbounded(name: str, value: Floats, unit: float) -> Floats:
    """The reverse of `natural`."""
    if name.endswith("_falloff"):
        return value
    if name == "cycle_length":
        return np.log(value - SHORTEST_CYCLE)
    return np.log(value / (unit if name.endswith("_sd") else 1))
