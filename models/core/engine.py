"""What an exact model must offer."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from bayeslet.kernels.arrays import Floats
from bayeslet.kernels.mixture import Moments, Reach
from bayeslet.models.core.model import Inference, Labelled, Run, normal_band
from bayeslet.models.core.observations import Observations


class Tuned(NamedTuple):
    prior: Any
    constants: dict[str, Labelled]
    coords: dict[str, Any]
    log_evidence: float | None  # of the standardised data
    settled: bool


class Engine(ABC):
    """An exact model for one shape of data. `y` is always complete and has unit noise."""

    @abstractmethod
    def bytes_needed(self, shape: tuple[int, ...], run: Run) -> float:
        """The least working memory with which the posterior can be computed."""

    @abstractmethod
    def tune(self, y: Floats, cores: int) -> Tuned:
        """Estimate the hyperparameters that were not given."""

    @abstractmethod
    def posterior(
        self,
        y: Floats,
        prior: Any,
        run: Run,
        variance: bool,
        streams: Sequence[np.random.Generator] = (),
    ) -> Moments:
        """Exact moments of the mixture over shifts, and a draw from each of `streams`."""

    @abstractmethod
    def draw(self, y: Floats, prior: Any, rng: np.random.Generator) -> Floats:
        """One draw from the mixture."""

    def describe(self, y: Floats, tuned: Tuned, run: Run, inference: Inference) -> None:  # noqa: B027
        """Add to a full fit whatever else the model infers."""


def search_problems(settled: Any) -> tuple[str, ...]:
    return () if settled else ("The search for the hyperparameters did not come to rest.",)


def default_reach(shape: tuple[int, ...], shifts: Reach | None) -> Reach:
    """The papers' 121 shifts for images and 125 for volumes; up to 1,025 for signals."""
    if shifts is not None:
        return shifts
    if (ndim := sum(length > 1 for length in shape)) > 1:
        return {2: 5, 3: 2}.get(ndim, 0)
    return "all" if max(shape) <= 1024 else 512


def in_data_units(data: Observations, log_evidence: float | None) -> float | None:
    """A log density of the n − 1 contrasts of standardised data, as one of the data's own."""
    return (
        None
        if log_evidence is None
        else log_evidence - (data.standardised.size - 1) * np.log(data.sigma)
    )


def mixture_estimate(parts: Iterable[Moments], data: Observations, run: Run) -> dict[str, Floats]:
    """The estimate of an equal-weight mixture of posteriors. It is empty if there are none."""
    count, mean, squares = 0, np.zeros(()), np.zeros(())
    for count, part in enumerate(parts, 1):
        step = part.mean - mean
        mean = mean + step / count
        squares = (
            squares + step * (part.mean - mean) + (0 if part.variance is None else part.variance)
        )
    if not count:
        return {}
    return normal_band(
        data.in_data_units(mean), data.sigma * np.sqrt(squares / count), run.probability
    )
