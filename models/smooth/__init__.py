"""A member of the stack for curves that are smooth throughout. It is not offered by name."""

from bayeslet.models.smooth.model import Smooth

__all__ = ["Smooth"]
