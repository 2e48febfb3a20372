"""The CRP model in PyMC: the hyperparameters, with ties and offsets integrated out."""

import math
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayeslet.kernels.crp.pyramid import children
from bayeslet.models.core.observations import Observations
from bayeslet.models.crp.engine import CrpEngine
from bayeslet.models.crp.op import CrpLogEvidence


def declare(engine: CrpEngine, data: Observations) -> pm.Model:
    """M and τ get a weak prior at the finest level, and grow by half-normal steps in logs."""
    levels = engine.grid.levels(data.standardised)

    def growing(name: str, given: Any, mu: float) -> Any:
        if given is not None:
            return given
        finest = pm.Normal(f"log_{name}_finest", mu, 2)
        steps = [pm.HalfNormal(f"log_{name}_step", 2, shape=len(levels) - 1)] if levels[1:] else []
        return pm.Deterministic(
            name, pt.exp(pt.concatenate([finest[None], *steps]).cumsum()), dims="level"
        )

    with pm.Model(coords={"level": np.arange(1, len(levels) + 1)}, model=None) as model:
        m, tau = growing("m", engine.m, -1), growing("tau", engine.tau, 0)
        total = -(data.standardised.size - 1) * np.log(data.sigma)
        for j, level in enumerate(levels):
            z, pair = (
                children(level, 0, math.prod(level.groups)),
                pt.stack([m[j], tau[j] ** 2 / level.pixels]),
            )
            total += CrpLogEvidence()(pair, z, *engine.grid.circuit(level))[0]
        pm.Potential("log_marginal_likelihood", total)
    return model
