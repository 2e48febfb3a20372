"""AR(1) noise, whose correlation falls with distance."""

from typing import Any, ClassVar

import numpy as np

from bayeslet.kernels.likelihood.series import CORRELATION, Series, State
from bayeslet.models.noise.kind import Kind, Scalar


class Autocorrelated(Kind):
    scalars: ClassVar = {"noise_persistence": Scalar(CORRELATION, -1.0, 2.0)}

    def start(self, state: State, rng: np.random.Generator) -> None:
        state.parameters[CORRELATION] = rng.uniform(0, 0.8)

    def record(self, series: Series, state: State, sigma: float) -> dict[str, Any]:
        return {"autocorrelation": state.parameters[CORRELATION]}
