"""Noise that grows with the signal: its variance is a + b |f|^p."""

from typing import Any, ClassVar

import numpy as np

from bayeslet.kernels.likelihood.series import CORRELATION, FLOOR, GAIN, POWER, Series, State
from bayeslet.models.noise.kind import Kind, Scalar


class Proportional(Kind):
    scalars: ClassVar = {
        "noise_floor": Scalar(FLOOR),
        "noise_gain": Scalar(GAIN),
        "noise_power": Scalar(POWER, 1.0),
    }

    def start(self, state: State, rng: np.random.Generator) -> None:
        state.parameters[[FLOOR, GAIN]] = 0.5 * np.exp(rng.normal(0, 0.5, 2))
        state.parameters[POWER] = 1 + rng.random()

    def record(self, series: Series, state: State, sigma: float) -> dict[str, Any]:
        found = state.parameters
        unit, typical_size = sigma**2 / (1 - found[CORRELATION] ** 2), sigma / series.unit
        return {
            "noise_a": unit * found[FLOOR],
            "noise_b": unit * found[GAIN] / typical_size ** found[POWER],
            "noise_p": found[POWER],
        }
