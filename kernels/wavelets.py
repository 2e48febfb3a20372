"""Orthogonal wavelet filters by name."""

import re
from functools import cache
from typing import NamedTuple

import numpy as np
import pywt

from bayeslet.kernels.compiled import Floats


class Wavelet(NamedTuple):
    """A filter pair. One DWT step gives ``sum(filter[l] * x[2 t + phase - l])`` at position t."""

    low: Floats
    high: Floats
    phase: int


def _percival_walden(family: str, width: int) -> Wavelet:
    """Their tables hold PyWavelets' filters, some reversed, and they keep the odd samples."""
    name, taps = {"d": ("db", 2), "la": ("sym", 2), "c": ("coif", 6)}[family]
    if width % taps:
        raise ValueError(f"the width must be a multiple of {taps}")
    bank = pywt.Wavelet(f"{name}{width // taps}")
    reverse = family == "d" or (family == "la" and width % 4 == 2)
    low = np.array(bank.rec_lo if reverse else bank.dec_lo)
    return Wavelet(low, low[::-1] * (-1.0) ** np.arange(width), 1)


@cache
def get_wavelet(name: str) -> Wavelet:
    """Look up a PyWavelets name (``haar``, ``db4``, ``sym8``, ``coif2``) or one of Percival and
    Walden's (``d4``, ``la8``, ``c6``). Each keeps the signs and the phase of its source."""
    try:
        if match := re.fullmatch(r"(d|la|c)(\d+)", name.lower()):
            return _percival_walden(match[1], int(match[2]))
        bank = pywt.Wavelet(name.lower())
    except (ValueError, TypeError):
        raise ValueError(
            f"unknown wavelet {name!r}: use haar, db1-db38, sym2-sym20, coif1-coif17, "
            "or Percival and Walden's d4, la8, c6 and so on"
        ) from None
    low = np.array(bank.dec_lo)
    if not bank.orthogonal or abs(low @ low - 1) > 1e-8:
        raise ValueError(f"wavelet {name!r} is not orthogonal, so it would not keep noise white")
    return Wavelet(low, np.array(bank.dec_hi), low.size // 2)
