"""Counts, whose variance is mean + dispersion × mean². Poisson counts have no parameter."""

from typing import Any, ClassVar

import numpy as np

from bayeslet.kernels.likelihood.series import DISPERSION, Series, State
from bayeslet.models.noise.kind import Kind, Scalar


class Overdispersed(Kind):
    scalars: ClassVar = {"dispersion": Scalar(DISPERSION)}

    def start(self, state: State, rng: np.random.Generator) -> None:
        state.parameters[DISPERSION] = np.exp(rng.normal(-2, 1))

    def record(self, series: Series, state: State, sigma: float) -> dict[str, Any]:
        return {"dispersion": state.parameters[DISPERSION]}
