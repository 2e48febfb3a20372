"""Classical wavelet thresholding."""

from bayeslet.models.threshold.options import Threshold

__all__ = ["Threshold"]
