"""A released import path, for models written elsewhere: the PyMC step."""

from bayeslet.models.symbolic.step import KernelStep, attach

__all__ = ["KernelStep", "attach"]
