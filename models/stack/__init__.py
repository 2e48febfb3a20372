"""A mixture of models, weighted by their estimated errors."""

from bayeslet.models.stack.model import Stack

__all__ = ["Stack"]
