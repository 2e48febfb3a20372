"""A released import path, for models written elsewhere: exact models."""

from bayeslet.kernels.mixture import Moments as Posterior
from bayeslet.models.core.engine import Engine, Tuned, default_reach
from bayeslet.models.core.model import Inference, Run
from bayeslet.models.core.observations import Observations
from bayeslet.models.fitting import exact
from bayeslet.models.fitting.exact import tune

__all__ = ["Engine", "Posterior", "Tuned", "default_reach", "infer", "tune"]


def infer(engine: Engine, data: Observations, run: Run) -> Inference:
    return Inference.of(exact.infer(engine, data, run))
