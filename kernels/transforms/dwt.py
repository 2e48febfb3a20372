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


def _plan(
    wavelet: Wavelet, ndim: int, axes: Sequence[int] | None
) -> tuple[pywt.Wavelet, tuple[int, ...], int]:
    """PyWavelets' filter bank, the axes, and the roll that turns its phase into the wavelet's."""
    low, high = wavelet.low, wavelet.high
    bank = pywt.Wavelet(filter_bank=[low, high, low[::-1], high[::-1]])
    return bank, tuple(range(ndim) if axes is None else axes), low.size // 2 - wavelet.phase


def dwt(x: Floats, wavelet: Wavelet, levels: int, axes: Sequence[int] | None = None) -> Pyramid:
    """Transform along `axes` (default: all), whose lengths must be multiples of 2^levels."""
    bank, axes, roll = _plan(wavelet, x.ndim, axes)
    if any(x.shape[axis] % 2**levels for axis in axes):
        raise ValueError(f"{levels} levels need lengths divisible by {2**levels}, not {x.shape}")
    details = []
    for _ in range(levels):
        bands = pywt.dwtn(np.roll(x, roll, axes), bank, "periodization", axes)
        x = bands.pop("a" * len(axes))
        details.append(bands)
    return Pyramid(details, x)


def idwt(pyramid: Pyramid, wavelet: Wavelet, axes: Sequence[int] | None = None) -> Floats:
    """Invert `dwt`."""
    x = pyramid.scaling
    bank, axes, roll = _plan(wavelet, x.ndim, axes)
    for bands in reversed(pyramid.details):
        x = pywt.idwtn({"a" * len(axes): x, **bands}, bank, "periodization", axes)
        x = np.roll(x, -roll, axes)
    return x
