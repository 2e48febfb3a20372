"""A share of the values lies far from the signal."""

from typing import Any, ClassVar

import numpy as np

from bayeslet.kernels.likelihood.series import SHARE, SIZE, Series, State
from bayeslet.models.noise.kind import Kind, Scalar


class Outliers(Kind):
    scalars: ClassVar = {"outlier_share": Scalar(SHARE), "outlier_size": Scalar(SIZE)}
    arrays: ClassVar = {"outlying": "outlying", "outlier_tail": "tail", "outlier_offset": "offset"}

    def start(self, state: State, rng: np.random.Generator) -> None:
        state.parameters[SHARE] = rng.uniform(0.01, 0.1)
        state.parameters[SIZE] = 30 * np.exp(rng.normal(0, 0.5))

    def record(self, series: Series, state: State, sigma: float) -> dict[str, Any]:
        found = {
            "outlier_share": state.parameters[SHARE],
            "outlier_scale": sigma * np.sqrt(state.parameters[SIZE]),
        }
        if series.correlated:
            found["_offset"] = sigma * state.outlying * state.offset
        return found
