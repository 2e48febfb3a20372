"""The base of samplers of a signal under any noise."""

from abc import abstractmethod
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any, ClassVar, NamedTuple

import numpy as np

from bayeslet.kernels.arrays import Floats
from bayeslet.kernels.likelihood.series import PROPORTIONAL, Series, needs_anchor, structure
from bayeslet.kernels.likelihood.update import Noise, log_density, update_noise
from bayeslet.kernels.likelihood.white import update_white
from bayeslet.kernels.likelihood.working import Anchor
from bayeslet.models.core.markov import Findings, MarkovSampler, Point
from bayeslet.models.core.observations import Observations
from bayeslet.models.core.posterior import Labelled
from bayeslet.models.noise.links import IDENTITY, LOG, LOGIT

_NOISE_SWEEPS = 5
_FAR = 10  # noise sds


def running_median(values: Floats, width: int) -> Floats:
    """A robust first guess at the signal."""
    from scipy.ndimage import median_filter, uniform_filter1d

    return uniform_filter1d(median_filter(values, width, mode="mirror"), 3, mode="nearest")


def vague_sd(data: Observations) -> float:
    """The sd of a vague prior on the standardised signal."""
    if data.link != IDENTITY:
        return float(10 / data.sigma)
    return 10 * float(np.abs(data.standardised).max() + 1)


def plugged_in(series: Series, anchor: Anchor) -> Series:
    """Proportional noise with the variance that it has at the anchor, whatever the signal."""
    if series.family != PROPORTIONAL:
        return series
    return series._replace(origin=series.origin + series.unit * anchor.mean, unit=0.0)


@dataclass
class Walker:
    """One chain's state."""

    own: Any  # the model's variables
    noise: Noise


class Handover(NamedTuple):
    """A way for a model to give up the shapes ``design @ δ``, so that a season can take them."""

    left: Floats  # (cell, shape): the part of each that it cannot give up
    prior: Floats  # rows [A, b]: its prior is then proportional to exp(−|b − A δ|² / 2)
    take: Callable[[Floats], None]  # makes the change to its variables, given δ


@dataclass(frozen=True)
class SeriesSampler(MarkovSampler[Walker]):
    """A Markov kernel on a model's variables and the noise's. It keeps no state of its own.

    A subclass sees the noise only through the working likelihood of `kernels.likelihood`.
    """

    rough_draws: ClassVar[tuple[int, ...]] = (8,) * 12
    fine_draws: ClassVar[tuple[int, ...]] = 40, 80, 160
    """Between moves of the anchor, before and after a chain's moves begin to be corrected."""

    data: Observations
    sweeps: int
    efforts: tuple[int, ...] = field()
    hurried: bool = field(default=False, kw_only=True)  # for a few draws, a rough anchor will do

    @abstractmethod
    def initial(self, rng: np.random.Generator) -> Any:
        """Dispersed values of the model's own variables."""

    @abstractmethod
    def update(self, walker: Walker, sweeps: int, rng: np.random.Generator) -> None:
        """Move the walker in place."""

    @abstractmethod
    def variables(self, walker: Walker, rng: np.random.Generator) -> dict[str, Any]:
        """The model's own variables, as the PyMC model declares them."""

    @abstractmethod
    def load(self, variables: dict[str, Any], walker: Walker) -> None:
        """The reverse of `variables`."""

    def states(self, walker: Walker) -> dict[str, Floats]:
        """What is averaged over the draws into probabilities."""
        return {}

    def on_grid(self, values: Floats) -> Labelled:
        """Such an average, laid over the cells."""
        return (), values

    def constants(self) -> dict[str, Labelled]:
        """The hyperparameters that are not sampled."""
        return {}

    def imitation(self, design: Floats) -> Any:
        """What `handover` needs of a season's shapes, worked out once."""
        return design

    def handover(self, own: Any, imitation: Any) -> Handover:
        """Only a model that stands beside a fixed season needs it."""
        raise NotImplementedError

    def first_guess(self, rng: np.random.Generator) -> Floats:
        """At the observations: a running median, whose width differs by chain, and any season."""
        data, cell = self.data, self.data.structured.series.cell
        smooth = running_median(data.standardised.ravel()[cell], int(2 * rng.integers(2, 5) + 1))
        if data.season:
            smooth += data.season.design(data.cell_times[cell]) @ np.asarray(data.rough_weights)
        return smooth

    def at_rest(self, anchor: Anchor, rng: np.random.Generator) -> Walker:
        """A chain that has yet to move. Its noise starts from the residuals about the anchor."""
        series, state = self.data.structured.series, self.data.structured.start(rng)
        update = update_noise if structure(series) else update_white
        for _ in range(_NOISE_SWEEPS):
            update(series, state, anchor.mean, rng)
        walker = Walker(self.initial(rng), Noise(series, state, anchor, anchor.mean.copy()))
        self.refresh(walker)
        return walker

    def start(self, rng: np.random.Generator) -> Walker:
        """Until moves are corrected, the noise is `plugged_in`. Otherwise one draw that misses a
        peak would raise the variance so far that the next draws lose every peak."""
        smooth = self.first_guess(rng)
        walker = self.at_rest(Anchor(smooth, np.zeros(smooth.size), False), rng)
        series, _, anchor, _ = noise = walker.noise
        walker.noise = noise._replace(series=plugged_in(series, anchor))
        self.settle(walker, rng)
        if needs_anchor(series):
            for draws in self.rough_draws[:: 1 + self.hurried]:
                self._anchor(walker, draws, rng)
                walker.noise = noise._replace(series=plugged_in(series, anchor))
            walker.noise = noise._replace(anchor=anchor._replace(settled=True))
            for draws in self.fine_draws[: 0 if self.hurried else None]:
                self._anchor(walker, draws, rng)
        return walker

    def settle(self, walker: Walker, rng: np.random.Generator) -> None:
        """Any first moves that keep a new chain out of a mode with no mass."""

    def step(self, walker: Walker, rng: np.random.Generator) -> Walker:
        return self.warm_up(walker, 1, rng)

    def warm_up(self, walker: Walker, draws: int, rng: np.random.Generator) -> Walker:
        self.update(walker, draws * self.sweeps, rng)
        return walker

    def signals(self, walkers: Iterable[Walker]) -> Floats:
        return super().signals(walkers).reshape(-1, *self.data.standardised.shape)

    def record_noise(self, walker: Walker) -> dict[str, Any]:
        return self.data.structured.record(walker.noise.state)

    def log_likelihood(self, walker: Walker) -> float:
        return log_density(walker.noise)

    def averaged(self, walker: Walker) -> dict[str, Any]:
        return {"outlier": walker.noise.state.outlying, **self.states(walker)}

    def findings(self, means: dict[str, Any]) -> Findings:
        return Findings(
            {"sigma": ((), self.data.structured.typical_sd)} | self.constants(),
            {name: self.on_grid(values) for name, values in means.items() if name != "outlier"},
            self.coords(),
            means["outlier"] if "outliers" in self.data.noise.kinds else None,
        )

    def bounds(self, signals: Floats) -> tuple[Any, Any]:
        """Inside a gap the priors' tails are too heavy for f to have moments. So for those, a draw
        counts as no further out than the data's range, or on logs than thrice the top value."""
        y, middle = self.data.standardised, np.median(signals, axis=0)
        if self.data.link == LOGIT:
            return -np.inf, np.inf
        if self.data.link == LOG:
            return -np.inf, np.maximum(y.max(), middle) + np.log(3) / self.data.sigma
        reach = np.ptp(y) + _FAR * self.data.structured.series.scale.max()
        return middle - reach, middle + reach

    @property
    def draw_size(self) -> int:
        """The noise may record a value for each observation."""
        parts = 1 + len(self.data.season.periods)
        return parts * self.data.standardised.size + self.data.structured.observed.size

    def point_of(self, walker: Walker, rng: np.random.Generator) -> Point:
        return self.variables(walker, rng) | self.data.structured.variables(walker.noise.state)

    def move_to(self, point: Point, walker: Walker) -> None:
        self.load(point, walker)
        self.data.structured.load(point, walker.noise.state)
        self.refresh(walker)

    def refresh(self, walker: Walker) -> None:
        """Bring the signal at the observations up to date with the model's variables."""
        walker.noise.signal[:] = self.signal(walker)[walker.noise.series.cell]

    def _anchor(self, walker: Walker, draws: int, rng: np.random.Generator) -> None:
        """Move the working likelihood's anchor to the mean and sd of some new draws."""
        anchor = walker.noise.anchor
        total, squares = np.zeros((2, anchor.mean.size))
        for _ in range(draws):
            self.update(walker, 1, rng)
            total += (step := walker.noise.signal - anchor.mean)
            squares += step**2
        variance = np.maximum(squares / draws - (total / draws) ** 2, 0)
        anchor.mean[:] += total / draws
        anchor.sd[:] = np.sqrt(0.7 * variance + 0.3 * anchor.sd**2)
