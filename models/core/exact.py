"""A released import path, for models written elsewhere: exact models."""

from bayeslet.kernels.mixture import Posterior
from bayeslet.models.core.engine import Engine, Tuned, default_reach
from bayeslet.models.fitting.exact import infer, tune

__all__ = ["Engine", "Posterior", "Tuned", "default_reach", "infer", "tune"]
