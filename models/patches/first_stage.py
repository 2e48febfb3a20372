"""WARP as the patches' first stage."""

from dataclasses import replace

import numpy as np

from bayeslet.kernels.camera.grain import Grain
from bayeslet.models.core.model import Model, Posterior, Run
from bayeslet.models.core.observations import Observations


def first_stage(warp: Model, data: Observations, grain: Grain | None, run: Run) -> Posterior:
    """Under grain, WARP sees the picture through the filter that makes the noise white."""
    if grain is None:
        return warp.infer(data, run).frozen()

    def through(values: np.ndarray, power: float) -> np.ndarray:
        return grain.filtered(values.squeeze(), power).reshape(values.shape)

    found = warp.infer(replace(data, standardised=through(data.standardised, -0.5)), run).frozen()
    mean = through(found.estimate["mean"], 0.5)
    if run.estimate_only or found.draws is None:
        return replace(found, estimate={"mean": mean})
    before = after = np.finfo(float).tiny
    for draw in found.draws.reshape(-1, *mean.shape):
        before += np.sum((draw - found.estimate["mean"]) ** 2)
        draw[...] = through(draw, 0.5)
        after += np.sum((draw - mean) ** 2)
    return replace(
        found, estimate={"mean": mean, "sd": found.estimate["sd"] * np.sqrt(after / before)}
    )
