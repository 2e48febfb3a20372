"""The periodic orthogonal discrete wavelet transform, in any number of dimensions."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pywt

from bayeslet.kernels.arrays import Floats
from bayeslet.kernels.transforms.wavelets import Wavelet


class Pyramid(NamedTuple):
    """Detail coefficients from the finest level to the coarsest, and the scaling coefficients.

    A level maps each band to its array. A band has a letter for each transformed axis, ``a`` for
    the low-pass filter and ``d`` for the high-pass: ``"d"`` for a signal, ``"ad"``, ``"da"`` and
    ``"dd"`` for an image.
    """

    details: list[dict[str, Floats]]
    scaling: Floats


def _filter_bank(wavelet: Wavelet) -> tuple[pywt.Wavelet, int]:
    """PyWavelets' filter bank, and the roll that turns its phase into the wavelet's."""
    low, high = wavelet.low, wavelet.high
    bank = pywt.Wavelet(filter_bank=[low, high, low[::-1], high[::-1]])
    return bank, low.size // 2 - wavelet.phase


def dwt(x: Floats, wavelet: Wavelet, levels: int) -> Pyramid:
    """Transform along all axes, whose lengths must be multiples of 2^levels."""
    bank, roll = _filter_bank(wavelet)
    axes = tuple(range(x.ndim))
    if any(length % 2**levels for length in x.shape):
        raise ValueError(f"{levels} levels need lengths divisible by {2**levels}, not {x.shape}")
    details = []
    for _ in range(levels):
        bands = pywt.dwtn(np.roll(x, roll, axes), bank, "periodization", axes)
        x = bands.pop("a" * len(axes))
        details.append(bands)
    return Pyramid(details, x)


def idwt(pyramid: Pyramid, wavelet: Wavelet, axes: Sequence[int] | None = None) -> Floats:
    """Invert `dwt`, along `axes` if the others make a batch."""
    x = pyramid.scaling
    bank, roll = _filter_bank(wavelet)
    axes = tuple(range(x.ndim) if axes is None else axes)
    for bands in reversed(pyramid.details):
        x = pywt.idwtn({"a" * len(axes): x, **bands}, bank, "periodization", axes)
        x = np.roll(x, -roll, axes)
    return x
