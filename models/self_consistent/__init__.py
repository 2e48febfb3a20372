"""Self-consistent estimates from incomplete data."""

from bayeslet.models.self_consistent.model import SelfConsistent

__all__ = ["SelfConsistent"]
