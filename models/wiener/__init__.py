"""A cheap member of the stack. It is not offered by name."""

from bayeslet.models.wiener.model import WienerShrinkage

__all__ = ["WienerShrinkage"]
