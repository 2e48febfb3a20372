"""The structural model's hyperparameters, each of which is normal on a scale without bounds.

Sds are in units of the first estimate of the noise's, and times in typical steps. The priors are
wide. Their centres were set on the real series that ``experiments.time_series`` lists.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from bayeslet.kernels.arrays import Floats
from bayeslet.kernels.likelihood.scalars import VARIANCE_PRIOR
from bayeslet.kernels.structural.filter import Systems
from bayeslet.models.core.season import Season


class Normal(NamedTuple):
    centre: float
    sd: float


OF_TREND = {
    "level_sd": Normal(-2.0, 2.0),  # log: of the level's walk over a step
    "slope_sd": Normal(-2.0, 2.0),  # log: of the slope itself
    "slope_time": Normal(3.5, 1.5),  # log: in which the slope falls to 1/e of itself
}
SHORTEST_CYCLE = 4.0
"""A quicker one passes for noise, and would give the posterior narrow modes of no interest."""

OF_CYCLE = {
    "cycle_sd": Normal(-1.0, 2.0),  # log
    "cycle_time": Normal(1.5, 1.2),  # log: in which its correlation falls to 1/e
    "cycle_length": Normal(2.4, 1.3),  # log of what it exceeds the shortest by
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
_NO_CYCLE = {"cycle_sd": -np.inf, "cycle_time": 0.0, "cycle_length": 0.0}


@dataclass(frozen=True)
class Prior:
    """A point is a vector of the hyperparameters, and `points` are indexed (point, entry)."""

    season: Season
    spread: float  # the sd of the first level
    cycle: bool = True
    noise: bool = False  # whether the last entry is the log of the noise's variance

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
        centre, sd = np.repeat(laws, sizes, axis=0).T
        return centre, sd

    def draw(self, count: int, rng: np.random.Generator) -> Floats:
        centre, sd = self.moments
        points = rng.normal(centre, sd, (count, centre.size))
        if self.noise:
            points[:, -1] = np.log(VARIANCE_PRIOR[1] / rng.standard_gamma(VARIANCE_PRIOR[0], count))
        return points

    def log_density(self, points: Floats) -> Floats:
        """Up to a constant."""
        centre, sd = self.moments
        terms = -0.5 * ((points - centre) / sd) ** 2
        if self.noise:
            shape, scale = VARIANCE_PRIOR
            terms[:, -1] = -shape * points[:, -1] - scale * np.exp(-points[:, -1])
        return terms.sum(axis=1)

    def systems(self, points: Floats) -> Systems:
        count, columns = len(points), self.season.columns
        rows = np.ascontiguousarray(points.T)
        found = {name: np.full((1, count), fixed) for name, fixed in _NO_CYCLE.items()}
        found |= {name: rows[place] for name, place in self.places.items()}

        def of_harmonics(sd: str, falloff: str) -> Floats:
            if not self.season:
                return np.empty((0, count))
            lower = found[falloff][columns.owner] * np.log(columns.order)[:, None]
            return np.exp(2 * (found[sd][columns.owner] - lower))

        periods = np.array(self.season.periods)[columns.owner, None]
        return Systems(
            spread=np.full(count, self.spread**2),
            noise=np.exp(found[NOISE][0]) if self.noise else np.ones(count),
            level=np.exp(2 * found["level_sd"][0]),
            slope=np.exp(2 * found["slope_sd"][0]),
            slope_decay=np.exp(-found["slope_time"][0]),
            cycle=np.exp(2 * found["cycle_sd"][0]),
            cycle_decay=np.exp(-found["cycle_time"][0]),
            frequency=1 / (SHORTEST_CYCLE + np.exp(found["cycle_length"][0])),
            start=of_harmonics("season_sd", "season_falloff"),
            drift=of_harmonics("drift_sd", "drift_falloff") / periods,
        )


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
