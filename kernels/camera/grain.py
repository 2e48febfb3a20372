"""A picture's correlated noise: a spectrum, a level that follows the brightness, and stripes.

Frequencies are those of the cosine transform, from 0 to 1, and a spectrum is the variance of that
transform's coefficients. So white noise has its own variance as its spectrum.
"""

from typing import NamedTuple

import numpy as np

from bayeslet.kernels.arrays import Floats
from bayeslet.kernels.patches.vectors import SIDE

_NODES = 64  # an axis, for integrals over the frequencies


def to_cosines(picture: Floats) -> Floats:
    from scipy.fft import dctn

    return dctn(picture, axes=(-2, -1), norm="ortho")


def from_cosines(coefficients: Floats) -> Floats:
    from scipy.fft import idctn

    return idctn(coefficients, axes=(-2, -1), norm="ortho")


def radius(shape: tuple[int, ...]) -> Floats:
    """The size of each coefficient's frequency."""
    return np.hypot.outer(*(np.arange(length) / length for length in shape))


class Grain(NamedTuple):
    table: Floats  # the spectrum, at the frequencies of a small square block
    brightness: Floats
    factors: Floats  # on the variance, at each `brightness`
    stripes: Floats  # the variances of an offset for each row, and for each column
    compressed: bool = False  # so that flat blocks have lost the fine noise that busy ones keep

    def _at(self, down: Floats, across: Floats) -> Floats:
        side = len(self.table)
        first, second = (
            np.transpose([np.interp(side * at, np.arange(side), unit) for unit in np.eye(side)])
            for at in (down, across)
        )
        return np.exp(first @ np.log(self.table) @ second.T)

    def spectrum(self, shape: tuple[int, ...]) -> Floats:
        return self._at(*(np.arange(length) / length for length in shape))

    def covariance(self, scale: int = 1, side: int = SIDE) -> Floats:
        """Of a square patch, in a picture that keeps the lowest 1 / `scale` of its frequencies."""
        nodes, places = (np.arange(_NODES) + 0.5) / _NODES, np.indices((side, side)).reshape(2, -1)
        waves = np.cos(np.pi * np.outer(np.arange(side), nodes)) / _NODES
        by_lag = waves @ self._at(nodes / scale, nodes / scale) @ waves.T
        return by_lag[*np.abs(places[:, :, None] - places[:, None])]

    @property
    def variance(self) -> float:
        """Of a pixel at the typical brightness, without the stripes."""
        return float(self.covariance(side=1)[0, 0])

    def level(self, brightness: Floats) -> Floats:
        return np.interp(brightness, self.brightness, self.factors)

    def as_assumed(self) -> "Grain":
        """In units of its peak. What compression has erased cannot be known, so all of it is taken
        to have been as strong as the coarse noise."""
        table = np.ones(self.table.shape) if self.compressed else self.table / self.table[0, 0]
        return self._replace(table=table)

    def filtered(self, values: Floats, power: float) -> Floats:
        """By this power of the spectrum: 0.5 turns white noise into grain, and −0.5 back."""
        return from_cosines(to_cosines(values) * self.spectrum(values.shape[-2:]) ** power)
