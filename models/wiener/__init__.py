"""A cheap member of the stack. It is not offered by name."""

from bayeslet.models.wiener.model import Spun

__all__ = ["Spun"]
