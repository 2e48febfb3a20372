"""The complex mixture's sampler for noise that is more than white."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from bayeslet.kernels.arrays import Floats
from bayeslet.kernels.shrinkage.complex_mixture import Prior
from bayeslet.kernels.weighted.complex_mixture import State, advance
from bayeslet.models.complex_mixture.sampler import PART_COORDS, hyperparameters
from bayeslet.models.core.model import Labelled
from bayeslet.models.core.series import Walker
from bayeslet.models.core.weighted import WeightedSampler

_SHAPE = ("C_real", "C_slope", "C_residual")


@dataclass(frozen=True)
class WeightedComplex(WeightedSampler):
    prior: Prior

    def initial(self, rng: np.random.Generator) -> State:
        basis, scale = self.frame.basis, self.prior.wishart_scale / self.prior.wishart_degrees
        shape = np.exp(rng.standard_normal(basis.levels)) * scale[:, [0, 0, 1], [0, 1, 1]].T
        shape[1] = 0
        weight = rng.uniform(0.02, 0.5, basis.levels)
        return State(self.zeros(), rng.gamma(1.5, 8, basis.size), weight, shape.copy())

    def update(self, walker: Walker, sweeps: int, rng: np.random.Generator) -> None:
        advance(
            self.columns, self.prior, self.scaling_variance, walker.own, walker.noise, sweeps, rng
        )

    def roots(self, own: State) -> Floats:
        real, slope, rest = own.shape[:, self.frame.basis.level_of()]
        mixing = own.mixing * (own.coefficients[: own.mixing.size, 0] != 0)
        first, second = np.sqrt(mixing * [real, rest])
        return np.array([[first, 0 * first], [slope * first, second]]).transpose(2, 0, 1)

    def record(self, walker: Walker) -> dict[str, Labelled]:
        return hyperparameters(walker.own.weight, *walker.own.shape)

    def states(self, walker: Walker) -> dict[str, Floats]:
        return {"inclusion": 1.0 * (self.split(walker)[0][:, 0] != 0)}

    def coords(self) -> dict[str, Any]:
        return super().coords() | PART_COORDS

    def variables(self, walker: Walker, rng: np.random.Generator) -> dict[str, Any]:
        own, (details, scaling) = walker.own, self.split(walker)
        real, slope, rest = own.shape[:, self.frame.basis.level_of()]
        x, y = np.sqrt(own.mixing * [real, rest]) * rng.standard_normal((2, len(details)))
        included = details[:, 0] != 0
        theta = np.where(included[:, None], details, np.column_stack([x, slope * x + y]))
        found = {"z": included, "theta": theta, "v": own.mixing, "epsilon": own.weight}
        return found | dict(zip(_SHAPE, own.shape, strict=True)) | {"coarse": scaling}

    def load(self, variables: dict[str, Any], walker: Walker) -> None:
        own, (details, scaling) = walker.own, self.split(walker)
        details[:], scaling[:] = variables["z"][:, None] * variables["theta"], variables["coarse"]
        own.mixing[:], own.weight[:] = variables["v"], variables["epsilon"]
        own.shape[:] = [variables[name] for name in _SHAPE]
