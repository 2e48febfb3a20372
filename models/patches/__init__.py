"""Gaussian groups of patches, after WARP."""

from bayeslet.models.patches.model import Patches

__all__ = ["Patches"]
