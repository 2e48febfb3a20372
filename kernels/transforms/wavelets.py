"""Orthogonal and unitary wavelet filters by name."""

import re
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import pywt

COMPLEX = "complex"
"""The name of Lina and Mayrand's symmetric complex Daubechies wavelet with 3 vanishing moments."""


class Wavelet(NamedTuple):
    """A filter pair. One DWT step gives ``sum(filter[l] * x[2 t + phase - l])`` at position t."""

    low: Any
    high: Any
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


def _complex_daubechies() -> Wavelet:
    root = 1j * np.sqrt(15)
    half = np.array([-3 - root, 5 - root, 30 + 2 * root]) / (32 * np.sqrt(2))
    low = np.concatenate([half, half[::-1]])
    return Wavelet(low, low.conj() * (-1.0) ** np.arange(6), 3)


@cache
def get_wavelet(name: str) -> Wavelet:
    """Look up a PyWavelets name (``haar``, ``db4``, ``sym8``, ``coif2``) or one of Percival and
    Walden's (``d4``, ``la8``, ``c6``). Each keeps the signs and the phase of its source."""
    if name.lower() == COMPLEX:
        return _complex_daubechies()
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
