"""The caravan kernel, under the names of the declared model's variables."""

from dataclasses import dataclass

import numpy as np

from bayeslet.kernels.caravan import sweep
from bayeslet.kernels.caravan.density import Prior
from bayeslet.kernels.compiled import Floats
from bayeslet.models.core.frame import Frame
from bayeslet.models.core.mcmc import Point, Sampler

_STATE = ("log_theta", "log_tau", "z", "a", "tau_gl")  # the fields of sweep.State


@dataclass(frozen=True)
class CaravanSampler(Sampler):
    recorded = {"a": ("level",), "tau_gl": ("level",)}  # noqa: RUF012
    tune = 150

    frame: Frame
    prior: Prior
    sweeps: int
    published: bool

    def start(self, rng: np.random.Generator) -> Point:
        state = sweep.init(self.frame.observed, self.frame.edges, rng)
        return dict(zip(_STATE, state, strict=True)) | self.frame.draw_rest(rng)

    def advance(self, point: Point, rng: np.random.Generator) -> float:
        frame, state = self.frame, sweep.State(*(point[name] for name in _STATE))
        point.update(frame.draw_rest(rng))
        return sweep.advance(
            frame.observed, frame.edges, state, self.prior, self.sweeps, self.published, rng
        )

    def coefficients(self, point: Point) -> tuple[Floats, Floats]:
        log_variance = point["log_theta"] + point["log_tau"]
        shrinkage = 0.5 + 0.5 * np.tanh(log_variance / 2)
        return point["z"] * np.exp(log_variance / 2), shrinkage * self.frame.observed
