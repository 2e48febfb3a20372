"""A noise level that walks along the data, and may jump."""

from typing import Any, ClassVar

import numpy as np

from bayeslet.kernels.likelihood.series import (
    CORRELATION,
    DRIFT,
    JUMP,
    PHASE,
    RUNG_HEIGHT,
    RUNGS,
    Series,
    State,
)
from bayeslet.models.noise.kind import Kind, Scalar


class Varying(Kind):
    scalars: ClassVar = {
        "noise_phase": Scalar(PHASE),
        "noise_drift": Scalar(DRIFT),
        "noise_jump": Scalar(JUMP),
    }
    arrays: ClassVar = {"noise_rung": "rung"}

    def start(self, state: State, rng: np.random.Generator) -> None:
        state.parameters[PHASE] = rng.random()
        state.parameters[[DRIFT, JUMP]] = rng.uniform(0.2, 1, 2) * [0.1, 0.002]
        state.rung[:] = RUNGS // 2

    def record(self, series: Series, state: State, sigma: float) -> dict[str, Any]:
        found = state.parameters
        log_variance = RUNG_HEIGHT * (state.rung - RUNGS // 2 + found[PHASE])
        sd = sigma * np.exp(log_variance / 2) / np.sqrt(1 - found[CORRELATION] ** 2)
        return {"noise_drift": found[DRIFT], "noise_jump": found[JUMP], "_sd": sd}
