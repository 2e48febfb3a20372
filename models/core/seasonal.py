"""A fixed season beside any model of a signal, under any noise.

The season is a sum of sines and cosines. In units of σ, the two weights of the j-th harmonic are

    weight ~ N(0, v_j)        v_j ~ IG(1/2, (SCALE / j)² / 2)

So they are Cauchy: a harmonic that the data do not ask for is shrunk, and a large one is not.

Drawing the trend and the season in turn would mix slowly wherever the trend can imitate the
season. So whenever the season gains a shape, the trend gives up its imitation of it.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from bayeslet.kernels.arrays import Floats, Integers
from bayeslet.kernels.likelihood.series import needs_anchor
from bayeslet.kernels.likelihood.update import Noise
from bayeslet.kernels.likelihood.working import Likelihood, whole_remainder, working_likelihood
from bayeslet.models.core.markov import Findings, MarkovSampler
from bayeslet.models.core.posterior import Labelled
from bayeslet.models.core.season import Season
from bayeslet.models.core.series import SeriesSampler, Walker
from bayeslet.models.noise.links import LOG, LOGIT

SCALE = 0.5
"""With it, a first harmonic is shrunk if it is within about the noise of a short series."""

_SWEEPS_BETWEEN = 2  # of the trend, from one update of the season to the next


def harmonic_of(season: Season) -> Integers:
    """Which harmonic each column is, counted over all periods."""
    return np.cumsum(season.columns.phase == 0) - 1


def prior_scales(season: Season) -> Floats:
    """The scale of each harmonic's inverse gamma prior, whose shape is 1/2."""
    return (SCALE / season.columns.order[season.columns.phase == 0]) ** 2 / 2


@dataclass
class _Own:
    trend: Any  # the variables of the model
    weights: Floats
    variances: Floats


def whitened(working: Likelihood, rows: Floats) -> Floats:
    """Rows at the observations, as their independent innovations of unit variance."""
    if working.series.correlated:
        rows = rows - working.carry[:, None] * np.roll(rows, 1, axis=0)
    return rows / np.sqrt(working.variance)[:, None]


@dataclass(frozen=True)
class Seasonal(SeriesSampler):
    """The signal is that of `trend` plus the season."""

    trend: SeriesSampler

    @cached_property
    def _design(self) -> Floats:
        return self.data.season.design(self.data.cell_times)

    @cached_property
    def _imitation(self) -> Any:
        return self.trend.imitation(self._design)

    def _alone(self, walker: Walker) -> Walker:
        """The trend's view of the chain: the season is known, and taken out of the data."""
        series, state, anchor, signal = walker.noise
        season = (self._design @ walker.own.weights)[series.cell]
        origin = series.origin + series.unit * season
        if self.data.link == LOG:
            series = series._replace(scale=series.scale * np.exp(series.unit * season))
        elif self.data.link == LOGIT:
            series = series._replace(origin=origin)
        else:
            series = series._replace(value=series.value - season, origin=origin)
        anchor = anchor._replace(mean=anchor.mean - season)
        return Walker(walker.own.trend, Noise(series, state, anchor, signal - season))

    def initial(self, rng: np.random.Generator) -> _Own:
        rough = np.asarray(self.data.rough_weights)
        weights = rough + rng.normal(0, 2 / np.sqrt(len(self._design)), rough.size)
        return _Own(self.trend.initial(rng), weights, self._variances(weights, rng))

    def settle(self, walker: Walker, rng: np.random.Generator) -> None:
        self.trend.settle(self._alone(walker), rng)
        self.refresh(walker)

    def _variances(self, weights: Floats, rng: np.random.Generator) -> Floats:
        harmonic = harmonic_of(self.data.season)
        scales = prior_scales(self.data.season) + np.bincount(harmonic, weights**2) / 2
        return scales / rng.standard_gamma(0.5 + np.bincount(harmonic) / 2)

    def _update_season(self, walker: Walker, rng: np.random.Generator) -> None:
        """Add δ to the weights, drawn from its Gaussian conditional under the working likelihood.

        Each block of rows [A, b] stands for the factor exp(−|b − A δ|² / 2).
        """
        own, (series, state, anchor, signal) = walker.own, walker.noise
        working = working_likelihood(series, state, anchor, rng)
        handover = self.trend.handover(own.trend, self._imitation)
        sd, left = np.sqrt(own.variances[harmonic_of(self.data.season)]), handover.left[series.cell]
        of_season = np.column_stack([np.diag(-1 / sd), own.weights / sd])
        of_data = whitened(working, np.column_stack([left, working.value - signal]))
        triangle = np.linalg.qr(np.vstack([of_season, handover.prior, of_data]), mode="r")[
            : sd.size
        ]
        change = np.linalg.solve(triangle[:, :-1], triangle[:, -1] + rng.standard_normal(sd.size))

        new, gain = signal + left @ change, 0.0
        if needs_anchor(series) and anchor.settled:
            gain = whole_remainder(working, new) - whole_remainder(working, signal)
        if gain > -rng.standard_exponential():
            signal[:] = new
            own.weights += change
            handover.take(change)
        own.variances = self._variances(own.weights, rng)

    def update(self, walker: Walker, sweeps: int, rng: np.random.Generator) -> None:
        for done in range(0, sweeps, _SWEEPS_BETWEEN):
            self.trend.update(self._alone(walker), min(_SWEEPS_BETWEEN, sweeps - done), rng)
            self.refresh(walker)
            self._update_season(walker, rng)

    def _of_trend(self, walker: Walker) -> Walker:
        """For questions about its variables alone."""
        return Walker(walker.own.trend, walker.noise)

    def signal(self, walker: Walker) -> Floats:
        return self.trend.signal(self._of_trend(walker)) + self._design @ walker.own.weights

    def seasons(self, walker: Walker) -> Floats:
        return self.data.season.by_period(self._design, walker.own.weights)

    def record(self, walker: Walker) -> dict[str, Labelled]:
        owner, weights = self.data.season.columns.owner, walker.own.weights
        size = self.data.sigma * np.sqrt(np.bincount(owner, weights**2) / 2)
        return self.trend.record(self._of_trend(walker)) | {"season_size": (("period",), size)}

    def states(self, walker: Walker) -> dict[str, Floats]:
        return self.trend.states(self._of_trend(walker))

    def findings(self, means: dict[str, Any]) -> Findings:
        return self.trend.findings(means)

    def variables(self, walker: Walker, rng: np.random.Generator) -> dict[str, Any]:
        own = {"season_weight": walker.own.weights, "season_variance": walker.own.variances}
        return self.trend.variables(self._of_trend(walker), rng) | own

    def load(self, variables: dict[str, Any], walker: Walker) -> None:
        self.trend.load(variables, self._of_trend(walker))
        walker.own.weights = np.array(variables["season_weight"], float)
        walker.own.variances = np.array(variables["season_variance"], float)


def with_any_season(sampler: Any) -> MarkovSampler[Any]:
    """The sampler, beside the season of its data if they have one."""
    if not getattr(sampler.data, "season", None):  # curves are data of another kind
        return sampler
    return Seasonal(sampler.data, sampler.sweeps, sampler.efforts, sampler)
