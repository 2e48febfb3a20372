"""WARP: Haar wavelets on a random recursive partition, with exact inference."""

from bayeslet.models.warp.model import Warp

__all__ = ["Warp"]
