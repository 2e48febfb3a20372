"""One unknown noise level."""

from typing import Any, ClassVar

import numpy as np

from bayeslet.kernels.likelihood.series import CORRELATION, VARIANCE, Series, State
from bayeslet.models.noise.kind import Kind, Scalar


class Level(Kind):
    scalars: ClassVar = {"noise_variance": Scalar(VARIANCE)}

    def start(self, state: State, rng: np.random.Generator) -> None:
        state.parameters[VARIANCE] = np.exp(rng.normal(0, 0.5))

    def record(self, series: Series, state: State, sigma: float) -> dict[str, Any]:
        found = state.parameters
        return {"sigma": sigma * np.sqrt(found[VARIANCE] / (1 - found[CORRELATION] ** 2))}
