"""A mixture of models, weighted by how well each predicts held-out data."""

from bayeslet.models.stack.model import Stack

__all__ = ["Stack"]
