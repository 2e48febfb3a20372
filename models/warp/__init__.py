"""WARP: Haar wavelets on a random recursive partition, with exact inference."""

from bayeslet.models.warp.options import Warp

__all__ = ["Warp"]
