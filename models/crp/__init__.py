"""Ties between neighbouring blocks from a Chinese restaurant process, with exact inference."""

from bayeslet.models.crp.options import Crp

__all__ = ["Crp"]
