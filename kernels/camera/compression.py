"""Whether JPEG has rounded away a picture's faint detail, and the faint noise with it."""

import numpy as np

from bayeslet.kernels.arrays import Floats
from bayeslet.kernels.camera.grain import radius, to_cosines

_SIDE = 8
# The middle frequencies. JPEG rounds the fine ones away even where it leaves most of the noise.
_BAND = (radius((_SIDE, _SIDE)) > 0.3) & (radius((_SIDE, _SIDE)) < 0.55)
_CLEAR = 1.5  # below it, pictures of LIVE1 and PolyU lose as often as gain by counting as such


def _grid(y: Floats) -> int:
    """The first row of a block: the third differences of rows are largest across a seam."""
    sizes = np.nan_to_num(np.log1p(np.abs(np.diff(y, 3, axis=0)) / np.nanstd(y) * 1e3)).mean(axis=1)
    return int(np.argmax([sizes[phase::_SIDE].mean() for phase in range(_SIDE)]) + 2) % _SIDE


def _typical_coefficients(y: Floats, top: int, left: int) -> Floats:
    rows, columns = (y.shape[0] - top) // _SIDE, (y.shape[1] - left) // _SIDE
    blocks = y[top:, left:][: rows * _SIDE, : columns * _SIDE].reshape(rows, _SIDE, columns, _SIDE)
    return np.nanmedian(np.abs(to_cosines(blocks.swapaxes(1, 2))), axis=(0, 1))[_BAND]


def is_compressed(y: Floats) -> bool:
    """Whether the cosines' coefficients are much larger between JPEG's blocks than in them."""
    top, left = _grid(y), _grid(y.T)
    inside = _typical_coefficients(y, top, left)
    between = _typical_coefficients(y, (top + _SIDE // 2) % _SIDE, (left + _SIDE // 2) % _SIDE)
    return bool(between.sum() > _CLEAR * inside.sum())
