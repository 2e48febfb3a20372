"""The base of samplers on a wavelet basis under white noise, which may have gaps."""

from abc import abstractmethod
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import numpy as np

from bayeslet.kernels.arrays import Floats
from bayeslet.models.core.frame import Frame
from bayeslet.models.core.markov import Findings, MarkovSampler, Point
from bayeslet.models.core.observations import Observations
from bayeslet.models.core.posterior import Estimate, Labelled
from bayeslet.models.core.run import Run

_DRAW = "_draw"  # where a chain's point holds the `Draw` that came with it


class Draw(NamedTuple):
    log_density: float  # any measure of fit that helps to judge the chains
    coefficients: Any
    expected: Any  # their mean given some of the other variables
    states: Mapping[str, Floats] = {}  # probabilities, one a coefficient


@dataclass(frozen=True)
class Sampler(MarkovSampler[Point]):
    """A Markov kernel for one model and one frame. It keeps no state and can be pickled.

    A subclass updates its own variables given complete data. This class adds the scaling
    coefficients and, where data are missing, alternates the update with imputation.
    """

    tune: ClassVar[int] = 150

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

    def median(self) -> Floats | None:
        """The posterior median of each coefficient, where it is known exactly."""
        return None

    @property
    def data(self) -> Observations:
        return self.frame.data

    def start(self, rng: np.random.Generator) -> Point:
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

    def step(self, point: Point, rng: np.random.Generator) -> Point:
        point[_DRAW] = self.advance(point, rng)
        return point

    def signal(self, point: Point) -> Floats:
        return self.signals([point])[0]

    def signals(self, points: Iterable[Point]) -> Floats:
        """One inverse transform for them all."""
        rows = [(p[_DRAW].coefficients, p["scaling_error"], p.get("grid", 0)) for p in points]
        coefficients, scaling, grid = map(np.array, zip(*rows, strict=True))
        return self.frame.signal(
            coefficients, scaling, grid if self.frame.basis.redundant else None
        )

    def record_noise(self, point: Point) -> dict[str, Any]:
        if "noise_variance" not in point:
            return {}
        return {"sigma": self.data.sigma * np.sqrt(point["noise_variance"])}

    def log_likelihood(self, point: Point) -> float:
        return point[_DRAW].log_density

    def averaged(self, point: Point) -> dict[str, Any]:
        draw = point[_DRAW]
        own = {name: point[name] for name in ("scaling_error", "noise_variance") if name in point}
        return {"expected": draw.expected, **own, **draw.states}

    @cached_property
    def _known_median(self) -> Floats | None:
        return self.median()

    def coefficients(self, point: Point) -> Floats | None:
        return point[_DRAW].coefficients.view(float) if self._known_median is None else None

    def centres(self, means: dict[str, Any], medians: Floats | None) -> Estimate:
        """The mean is Rao-Blackwellised, and the median is taken of each coefficient."""
        # With complete data the scaling coefficients' errors have a mean of exactly 0.
        scaling = None if self.data.noise.complete else means["scaling_error"][None]
        centres = {"mean": means["expected"]}
        if medians is not None:
            centres["median"] = medians.view(self.frame.observed.dtype)
        elif self._known_median is not None:
            centres["median"] = self._known_median
        return {name: self.frame.signal(values, scaling) for name, values in centres.items()}

    def findings(self, means: dict[str, Any]) -> Findings:
        constants = self.frame.constants() | self.constants()
        if "noise_variance" in means:
            del constants["sigma"]
        names = [k for k in means if k not in ("expected", "scaling_error", "noise_variance")]
        states = {name: self.frame.on_grid(means[name]) for name in names}
        return Findings(constants, states, self.frame.coords() | self.coords())

    def bytes_needed(self, run: Run, shifts: int) -> float:
        """Histograms and sums, the chains' states and scratch space, probabilities, and draws."""
        size, values = self.draw_size, self.frame.observed.view(float).size
        summaries = 120 * run.chains * size * run.judged
        if run.only != "mean":
            summaries += 280 * (size + values) + 16 * len(self.frame.basis.bands) * size
        at_work = 8 * values * (12 * run.chains + 20 * min(run.cores, run.chains))
        chains = run.chains * shifts
        stored = chains * replace(run, chains=chains).stored_draws(size).size
        return summaries + at_work + 8 * size * stored

    def point_of(self, point: Point, rng: np.random.Generator) -> Point:
        return point

    def move_to(self, point: Point, state: Point) -> None:
        state.update(point)
