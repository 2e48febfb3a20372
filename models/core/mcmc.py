"""A released import path, for models written elsewhere: running a `Sampler`."""

from bayeslet.models.fitting.shifts import sample

__all__ = ["sample"]
