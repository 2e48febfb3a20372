"""Whether a picture's noise is correlated. Texture is too, but it is not everywhere."""

import numpy as np

from bayeslet.kernels.arrays import Floats
from bayeslet.kernels.camera.spectra import Signs, measure_grain, signs_of_grain
from bayeslet.models.default.noise.choice import CLOSE, Choice
from bayeslet.models.fitting.channels import is_colour_picture

_KINDS = ("autocorrelated",)
# Limits on the `Signs`, set on BSD68, LIVE1 and PolyU's photographs other than the benchmark's.
_COARSE, _STRIPED = 2.0, 0.15
# The coarseness must exceed this power of the unevenness. JPEG itself makes noise uneven.
_POWER, _POWER_IF_COMPRESSED = 3.0, 1.2
# From so many pixels a picture is a whole scene, whose quiet blocks are flat however busy the rest
# is. It needs only this coarseness, which PolyU's uncropped photographs reach.
_SCENE, _COARSE_IN_SCENE = 2**19, 1.6
# Of the picture's sd. A picture of grass looks like nothing but noise, and must not be erased.
_MOST_REMOVED = 0.6
_SLABS, _THICKNESS = 8, 128  # along each axis of a large picture, where JPEG's blocks start


def _part_of(channels: Floats) -> Floats:
    for axis, length in enumerate(channels.shape[1:], 1):
        if length > 2 * _SLABS * _THICKNESS:
            starts = np.linspace(0, length // _THICKNESS - 1, _SLABS).astype(int) * _THICKNESS
            channels = channels.take(np.add.outer(starts, np.arange(_THICKNESS)).ravel(), axis)
    return channels


def _evidence(signs: Signs, pixels: int) -> dict[str, float]:
    power = _POWER_IF_COMPRESSED if signs.compressed else _POWER
    needed = max(np.log(_COARSE), power * np.log(signs.unevenness))
    needed = np.log(_COARSE_IN_SCENE) if pixels >= _SCENE else needed
    coarse = (
        f"its flat parts vary {signs.coarseness:.2g} times as much over a few pixels as over one"
    )
    striped = "whole rows or columns have offsets of their own"
    return {coarse: np.log(signs.coarseness) / needed, striped: signs.stripes / _STRIPED}


def as_grain(channels: Floats, most: float = _MOST_REMOVED) -> Choice | None:
    """Judged on a colour picture's brightness, or else on the middle channel."""
    if channels[0].squeeze().ndim != 2:
        return None
    channels = _part_of(channels)
    y = channels.mean(axis=0) if is_colour_picture(channels) else channels[len(channels) // 2]
    if (signs := signs_of_grain(y := y.squeeze())) is None:
        return None
    found = _evidence(signs, y.size)
    if (strength := max(found.values())) < 1:
        return None
    if not signs.compressed and measure_grain(y, y).variance > most**2 * np.nanvar(y):
        return None
    reasons = [reason for reason in found if found[reason] >= 1]
    return Choice(_KINDS, reasons, {_KINDS[0]: strength}, () if strength < CLOSE[1] else None)
