"""What a model's compiled sampler must offer, and the steps that all such samplers share."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any, ClassVar, NamedTuple

import numpy as np

from bayeslet.kernels.arrays import Floats
from bayeslet.models.core.frame import Frame
from bayeslet.models.core.model import Labelled

type Point = dict[str, Any]
"""A value for each free variable of the declared model, by name, untransformed."""


class Draw(NamedTuple):
    log_density: float  # any measure of fit that helps to judge the chains
    coefficients: Any
    expected: Any  # their mean given some of the other variables
    states: Mapping[str, Floats] = MappingProxyType({})  # probabilities, one a coefficient


@dataclass(frozen=True)
class Sampler(ABC):
    """A Markov kernel for one model and one frame. It keeps no state and can be pickled.

    A subclass updates its own variables given complete data. This class adds the scaling
    coefficients and, where data are missing, alternates the update with imputation.
    """

    tune: ClassVar[int] = 150
    """The default number of draws to discard."""

    frame: Frame
    sweeps: int

    @abstractmethod
    def initial(self, rng: np.random.Generator) -> Point:
        """Random values of the model's own variables, more dispersed than the posterior."""

    @abstractmethod
    def update(self, point: Point, observed: Any, sweeps: int, rng: np.random.Generator) -> Draw:
        """Move the model's own variables in place, given these detail coefficients."""

    @abstractmethod
    def record(self, point: Point) -> dict[str, Labelled]:
        """The hyperparameters that go into the result."""

    def constants(self) -> dict[str, Labelled]:
        """The hyperparameters that are not sampled."""
        return {}

    def coords(self) -> dict[str, Any]:
        """Labels for dimensions that only this model has."""
        return {}

    def median(self) -> Floats | None:
        """The posterior median of each coefficient, where it is known exactly."""
        return None

    def start(self, rng: np.random.Generator) -> Point:
        """A value for every variable."""
        point, frame = self.initial(rng), self.frame
        self._draw_scaling(point, 0.0, rng)
        if not frame.data.noise.complete:
            if frame.basis.redundant:
                raise ValueError(
                    "with missing values, use transform='dwt' and shifts, not the MODWT"
                )
            self._impute(point, np.zeros(frame.weight.size), rng)
        return point

    def advance(self, point: Point, rng: np.random.Generator) -> Draw:
        """Move `point` in place to the next draw."""
        frame = self.frame
        if frame.data.noise.complete:
            draw = self.update(point, frame.observed, self.sweeps, rng)
            self._draw_scaling(point, 0.0, rng)
            return draw
        for _ in range(self.sweeps):
            details, scaling = self.completion(point)
            draw = self.update(point, frame.observed + details, 1, rng)
            self._draw_scaling(point, scaling.real, rng)
            change = frame.change(draw.coefficients[None], point["scaling_error"][None])
            self._impute(point, change.ravel(), rng)
        return draw

    def _draw_scaling(self, point: Point, mean: Any, rng: np.random.Generator) -> None:
        basis, sd = self.frame.basis, np.sqrt(point.get("noise_variance", 1.0))
        point["scaling_error"] = mean + sd * rng.standard_normal(basis.scaling_size)
        if basis.redundant:
            point["grid"] = np.array(rng.integers(2**basis.levels))

    def _impute(self, point: Point, change: Any, rng: np.random.Generator) -> None:
        """Draw the mean of what was not observed in each cell, given the signal."""
        frame, sd = self.frame, np.sqrt(point.get("noise_variance", 1.0))
        noise = sd * rng.standard_normal(frame.gaps.size) / np.sqrt(1 - frame.weight[frame.gaps])
        point["y_unobserved"] = frame.values.ravel()[frame.gaps] + change.real[frame.gaps] + noise
        if np.iscomplexobj(frame.observed):
            point["y_imaginary"] = change.imag + sd * rng.standard_normal(change.size)

    def completion(self, point: Point) -> tuple[Any, Any]:
        """What imputation adds to the frame's details and scaling coefficients."""
        frame, gaps = self.frame, self.frame.gaps
        offset = np.zeros(frame.weight.size)
        offset[gaps] = (1 - frame.weight[gaps]) * (
            point["y_unobserved"] - frame.values.ravel()[gaps]
        )
        if "y_imaginary" in point:
            return frame.basis.analyse(offset + 1j * point["y_imaginary"])
        return frame.basis.analyse(offset.reshape(frame.basis.shape))
