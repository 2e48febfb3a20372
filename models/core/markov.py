"""The one protocol of all Markov chain samplers: `start`, `step` and `signal`."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from typing import Any, ClassVar, NamedTuple

import numpy as np

from bayeslet.kernels.arrays import Floats
from bayeslet.models.core.posterior import Estimate, Labelled
from bayeslet.models.core.run import Run

type Point = dict[str, Any]
"""A value for each free variable of the declared model, by name, untransformed."""

_BYTES = 900  # for each value of each chain at work


class Findings(NamedTuple):
    """What a sampler makes of its chains' averages."""

    constants: dict[str, Labelled]
    states: dict[str, Labelled]  # probabilities, laid over the data's grid
    coords: dict[str, Any]
    outlier: Floats | None = None  # a probability for each observation


class MarkovSampler[State](ABC):
    """A Markov kernel. It keeps no state of its own, so that all chains can share it.

    Only the three abstract methods are needed. The others add to the result, or save time.
    """

    data: Any
    """The `Observations`."""

    tune: ClassVar[int] = 100
    """The default number of draws to discard."""

    efforts: tuple[float, ...] = ()
    """Factors on the field `sweeps`, tried in turn while the chains have not mixed."""

    @abstractmethod
    def start(self, rng: np.random.Generator) -> State:
        """A random state, more dispersed than the posterior."""

    @abstractmethod
    def step(self, state: State, rng: np.random.Generator) -> State:
        """The next draw. It may be `state` itself, moved in place."""

    @abstractmethod
    def signal(self, state: State) -> Floats:
        """f, in the units of ``data.standardised``."""

    # What is kept of each draw.

    def record(self, state: State) -> dict[str, Labelled]:
        """The hyperparameters that go into the result."""
        return {}

    def record_noise(self, state: State) -> dict[str, Any]:
        """The noise's parameters, as a `Kind` records them."""
        return {}

    def seasons(self, state: State) -> Floats | None:
        """Each period's share of the `signal`, indexed (period, cell), if there is a season."""
        return None

    def log_likelihood(self, state: State) -> float:
        """Or any other measure of fit that helps to judge the chains."""
        return float(self.data.log_likelihood(self.signal(state)))

    def averaged(self, state: State) -> dict[str, Any]:
        """What `centres` and `findings` want the means of."""
        return {}

    def coefficients(self, state: State) -> Floats | None:
        """What `centres` wants the medians of."""
        return None

    # What is made of all draws.

    def centres(self, means: dict[str, Any], medians: Floats | None) -> Estimate:
        """A standardised mean or median that is better than that of the draws of f."""
        return {}

    def findings(self, means: dict[str, Any]) -> Findings:
        return Findings({"sigma": ((), self.data.typical_sd)}, {}, self.coords())

    def coords(self) -> dict[str, Any]:
        """Labels for dimensions that only this model has."""
        return {}

    def bounds(self, signals: Floats) -> tuple[Any, Any]:
        """For a posterior without moments: how far out a draw counts, given the first few."""
        return -np.inf, np.inf

    # Time and memory.

    def warm_up(self, state: State, draws: int, rng: np.random.Generator) -> State:
        for _ in range(draws):
            state = self.step(state, rng)
        return state

    def signals(self, states: Iterable[State]) -> Floats:
        """Those of consecutive states, each of which lasts only until the next is asked for."""
        return np.array([self.signal(state).copy() for state in states])

    @property
    def draw_size(self) -> int:
        """The number of values in a stored draw."""
        return int(self.data.standardised.size)

    def bytes_needed(self, run: Run, shifts: int) -> float:
        return _BYTES * self.draw_size * run.chains

    # For the PyMC step.

    def point_of(self, state: State, rng: np.random.Generator) -> Point:
        """A value for each variable of the PyMC model."""
        raise NotImplementedError

    def move_to(self, point: Point, state: State) -> None:
        """The reverse of `point_of`."""
        raise NotImplementedError
