"""A point mass and a heavy-tailed slab for complex wavelet coefficients (CGSWS)."""

from bayeslet.models.complex_mixture.model import ComplexMixture

__all__ = ["ComplexMixture"]
