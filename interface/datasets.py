"""Test signals, and real data that ship with PyWavelets."""

import numpy as np
import pywt.data

from bayeslet.kernels.compiled import Floats
from bayeslet.kernels.signals import SIGNALS
from bayeslet.models.core.checks import check_choice, check_integer

__all__ = ["camera", "donoho_johnstone", "ecg", "sea_temperature"]


def donoho_johnstone(name: str, n: int = 512) -> Floats:
    """``blocks``, ``bumps``, ``doppler`` or ``heavisine`` at t = 1/n..1, scaled to sample sd 1."""
    check_choice("name", name, *SIGNALS)
    check_integer("n", n, 2)
    signal = SIGNALS[name](np.arange(1, n + 1) / n)
    return signal / signal.std(ddof=1)


def ecg() -> Floats:
    """1,024 samples of an electrocardiogram."""
    return pywt.data.ecg().astype(float)


def sea_temperature() -> Floats:
    """Quarterly standardised sea-surface temperature anomalies of the Niño 3 region, from NOAA."""
    return pywt.data.nino()[1].copy()


def camera() -> Floats:
    """A grey 512 × 512 photograph with values from 0 to 255 (Lav Varshney, CC0)."""
    return pywt.data.camera().astype(float)
