"""Level, damped slope, drifting seasons and a cycle."""

from bayeslet.models.structural.model import Structural

__all__ = ["Structural"]
