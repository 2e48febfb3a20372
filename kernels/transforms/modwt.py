"""The maximal overlap discrete wavelet transform of Percival and Walden (2000, chapter 5).

It acts on the last axis, is periodic, and takes any length and any depth.
"""

import numpy as np

from bayeslet.kernels.arrays import Floats
from bayeslet.kernels.transforms.wavelets import Wavelet


def _filter(x: Floats, taps: Floats, stride: int) -> Floats:
    out = np.zeros(x.shape, np.result_type(x, taps))
    for lag, tap in enumerate(taps / np.sqrt(2)):
        out += tap * np.roll(x, lag * stride % x.shape[-1], axis=-1)
    return out


def modwt(x: Floats, wavelet: Wavelet, levels: int) -> tuple[list[Floats], Floats]:
    """Detail coefficients, finest first, and scaling coefficients, each as long as `x`.

    White noise of variance 1 has variance 2^-j at level j.
    """
    details = []
    for level in range(levels):
        details.append(_filter(x, wavelet.high, 2**level))
        x = _filter(x, wavelet.low, 2**level)
    return details, x


def imodwt(details: list[Floats], scaling: Floats, wavelet: Wavelet) -> Floats:
    """Invert `modwt`; for altered coefficients this is the least-squares inverse."""
    x, low, high = scaling, wavelet.low.conj(), wavelet.high.conj()
    for level in reversed(range(len(details))):
        stride = -(2**level)
        x = _filter(x, low, stride) + _filter(details[level], high, stride)
    return x
