"""Classical wavelet thresholding."""

from bayeslet.models.threshold.model import Threshold

__all__ = ["Threshold"]
