"""Ties between neighbouring blocks from a Chinese restaurant process, with exact inference."""

from bayeslet.models.crp.model import Crp

__all__ = ["Crp"]
