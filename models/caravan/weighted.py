"""The caravan's sampler for noise that is more than white."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from bayeslet.kernels.arrays import Floats
from bayeslet.kernels.caravan import sweep
from bayeslet.kernels.caravan.density import Prior
from bayeslet.kernels.weighted import caravan
from bayeslet.models.caravan.sampler import STATE
from bayeslet.models.core.model import Labelled
from bayeslet.models.core.series import Walker, vague_sd
from bayeslet.models.core.weighted import WeightedSampler


class _Own(NamedTuple):
    state: sweep.State
    coefficients: Floats


@dataclass(frozen=True)
class WeightedCaravan(WeightedSampler):
    prior: Prior

    @cached_property
    def layout(self) -> caravan.Layout:
        """The ridge keeps a coefficient's function within about the range of the data."""
        levels: Any = np.arange(1, self.frame.basis.levels + 1)
        return caravan.layout_of(self.columns, (5 / vague_sd(self.data)) ** 2 / 2.0**levels)

    def initial(self, rng: np.random.Generator) -> _Own:
        state = sweep.init(self.frame.observed, self.frame.basis.edges, rng)
        state.standardised[:] = 0
        return _Own(state, self.zeros())

    def update(self, walker: Walker, sweeps: int, rng: np.random.Generator) -> None:
        fixed = self.columns, self.layout, self.prior, self.scaling_variance
        caravan.advance(
            *fixed, walker.own.state, walker.own.coefficients, walker.noise, sweeps, rng
        )

    def _sds(self, state: sweep.State) -> Floats:
        return np.exp(np.minimum(state.log_chain + state.log_local, 300) / 2)

    def roots(self, own: _Own) -> Floats:
        sds, ridge = self._sds(own.state), self.layout.ridge[self.frame.basis.level_of()]
        return (sds / np.sqrt(1 + ridge * sds**2))[:, None, None]

    def moved(self, own: _Own) -> None:
        details = own.coefficients[: self.frame.basis.size, 0]
        own.state.standardised[:] = details / np.maximum(self._sds(own.state), 1e-300)

    def record(self, walker: Walker) -> dict[str, Labelled]:
        state = walker.own.state
        return {
            "a": (("level",), state.smoothness.copy()),
            "tau_gl": (("level",), state.tail.copy()),
        }

    def variables(self, walker: Walker, rng: np.random.Generator) -> dict[str, Any]:
        return dict(zip(STATE, walker.own.state, strict=True)) | {"coarse": self.split(walker)[1]}

    def load(self, variables: dict[str, Any], walker: Walker) -> None:
        state, (details, scaling) = walker.own.state, self.split(walker)
        for name, field in zip(STATE, state, strict=True):
            field[:] = variables[name]
        details[:, 0] = state.standardised * self._sds(state)
        scaling[:] = variables["coarse"]
