"""The caravan prior: wavelet coefficients whose sizes cluster along each level."""

from bayeslet.models.caravan.model import Caravan

__all__ = ["Caravan"]
