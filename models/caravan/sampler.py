"""The caravan kernel, under the names of the declared model's variables."""

from dataclasses import dataclass

import numpy as np

from bayeslet.kernels.arrays import Floats
from bayeslet.kernels.caravan import sweep
from bayeslet.kernels.caravan.density import Prior
from bayeslet.models.core.model import Labelled
from bayeslet.models.core.sampler import Draw, Point, Sampler

STATE = ("log_theta", "log_tau", "z", "a", "tau_gl")  # the fields of sweep.State


@dataclass(frozen=True)
class CaravanSampler(Sampler):
    prior: Prior
    published: bool

    def initial(self, rng: np.random.Generator) -> Point:
        state = sweep.init(self.frame.observed, self.frame.basis.edges, rng)
        return dict(zip(STATE, state, strict=True))

    def update(self, point: Point, observed: Floats, sweeps: int, rng: np.random.Generator) -> Draw:
        state, edges = sweep.State(*(point[name] for name in STATE)), self.frame.basis.edges
        observed = np.ascontiguousarray(observed)
        log_density = sweep.advance(observed, edges, state, self.prior, sweeps, self.published, rng)
        half_log_variance = (state.log_chain + state.log_local) / 2
        shrinkage = 0.5 + 0.5 * np.tanh(half_log_variance)
        return Draw(
            log_density, state.standardised * np.exp(half_log_variance), shrinkage * observed
        )

    def record(self, point: Point) -> dict[str, Labelled]:
        return {name: (("level",), point[name].copy()) for name in ("a", "tau_gl")}
