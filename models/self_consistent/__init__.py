"""Self-consistent estimates from incomplete data."""

from bayeslet.models.self_consistent.options import SelfConsistent

__all__ = ["SelfConsistent"]
