"""A trend whose differences are shrunk by a dynamic horseshoe."""

from bayeslet.models.trend.model import Trend

__all__ = ["Trend"]
