"""A wavelet basis for one shape of data, with its coefficients in flat arrays."""

import itertools
import math
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from bayeslet.kernels.arrays import Floats, Integers
from bayeslet.kernels.transforms import pyramid
from bayeslet.kernels.transforms.dwt import Pyramid, dwt, idwt
from bayeslet.kernels.transforms.modwt import imodwt, modwt
from bayeslet.kernels.transforms.wavelets import Wavelet


class Band(NamedTuple):
    level: int  # from 1, the finest
    name: str  # a letter an axis: a for low-pass, d for high-pass
    shape: tuple[int, ...]
    where: slice


class Basis:
    """The DWT in any dimension, or with `redundant` the MODWT of a signal.

    Details lie end to end from the finest level; level j is ``edges[j - 1]:edges[j]``. White
    noise has the same variance in all of them. Each band is rotated so that its coefficients stand
    over the stretch of data that they describe, as in Percival and Walden (2000, section 4.8).
    """

    def __init__(
        self, shape: tuple[int, ...], wavelet: Wavelet, levels: int, redundant: bool = False
    ) -> None:
        self.shape, self.wavelet, self.levels, self.redundant = shape, wavelet, levels, redundant
        self.names = ["".join(name) for name in itertools.product("ad", repeat=len(shape))][1:]
        self.bands: list[Band] = []
        order, start = [], 0
        for level, name in itertools.product(range(1, levels + 1), self.names):
            cells = self._cells(level)
            indices = start + np.arange(math.prod(cells)).reshape(cells)
            delays = [self._rotation(level, letter) for letter in name]
            order.append(np.roll(indices, delays, range(len(shape))).ravel())
            self.bands.append(Band(level, name, cells, slice(start, start + indices.size)))
            start += indices.size
        self._order, self.unrotated = np.concatenate(order), np.empty(start, int)
        self.unrotated[self._order] = np.arange(start)
        self.edges = np.array(
            [band.where.start for band in self.bands[:: len(self.names)]] + [start]
        )
        self.size, self.scaling_size = start, math.prod(self._cells(levels))

    def _cells(self, level: int) -> tuple[int, ...]:
        return self.shape if self.redundant else tuple(length >> level for length in self.shape)

    def _rotation(self, level: int, letter: str) -> int:
        low, high, phase = self.wavelet
        lags, energy = np.arange(low.size), np.abs(high) ** 2
        smooth = float((lags @ low / low.sum()).real)
        delay = (2 ** (level - 1) - 1) * smooth
        delay += 2 ** (level - 1) * (smooth if letter == "a" else lags @ energy)
        if self.redundant:
            return -round(delay)
        return round(((2**level - 1) * (phase - 0.5) - delay) / 2**level)

    def level_of(self) -> Integers:
        """Each detail's level, counted from 0."""
        return np.repeat(np.arange(self.levels), np.diff(self.edges))

    def analyse(self, x: Any) -> tuple[Any, Any]:
        """The details and the scaling coefficients."""
        if self.redundant:
            details, scaling = modwt(x, self.wavelet, self.levels)
            flat = np.concatenate([d * 2 ** (j / 2) for j, d in enumerate(details, 1)])
        elif x.ndim == 1:
            row = np.array(x[None], self.wavelet.low.dtype)
            flat = pyramid.analyse(row, self.wavelet, self.levels)[0]
            scaling = flat[self.size :]
        else:
            levels, scaling = dwt(x, self.wavelet, self.levels)
            flat = np.concatenate([levels[b.level - 1][b.name].ravel() for b in self.bands])
        return flat[self._order], scaling.ravel()

    def synthesise(self, details: Any, scaling: Any, grid: Any = None) -> Any:
        """Invert `analyse` for a batch of rows.

        For the MODWT, `grid` picks for each row the one shift whose DWT is inverted; then
        `scaling` is on the scale of that DWT. Without it all shifts are averaged.
        """
        details = details[:, self.unrotated]
        if self.redundant:
            parts = [
                details[:, band.where] * self._weights(band.level, grid) for band in self.bands
            ]
            scaling = scaling if grid is None else scaling * self._weights(self.levels, grid)
            return imodwt(parts, scaling, self.wavelet)
        if len(self.shape) == 1:
            rows = np.ascontiguousarray(np.hstack([details, scaling]), self.wavelet.low.dtype)
            return pyramid.synthesise(rows, self.wavelet, self.levels)
        levels: list[dict[str, Floats]] = [{} for _ in range(self.levels)]
        for band in self.bands:
            levels[band.level - 1][band.name] = details[:, band.where].reshape(-1, *band.shape)
        smooth = scaling.reshape(-1, *self._cells(self.levels))
        return idwt(Pyramid(levels, smooth), self.wavelet, range(1, smooth.ndim))

    def _weights(self, level: int, grid: Any) -> Any:
        if grid is None:
            return 2 ** (-level / 2)
        return 2 ** (level / 2) * ((np.arange(self.shape[0]) - grid[:, None]) % 2**level == 0)

    def spread(self, values: Floats) -> Floats:
        """Repeat each detail's value over its cell, giving an array (level, band, *shape)."""
        out = np.empty((len(self.bands), *self.shape), np.float32)
        for band, target in zip(self.bands, out, strict=True):
            cells = [np.arange(n) * m // n for n, m in zip(self.shape, band.shape, strict=True)]
            target[...] = values[band.where].reshape(band.shape)[np.ix_(*cells)]
        return out.reshape(self.levels, -1, *self.shape)  # type: ignore[return-value]

    @cached_property
    def parents(self) -> Integers:
        """For each DWT detail, the one a level up in the same band, or -1 at the coarsest level."""
        parents = np.full(self.size, -1)
        for band, above in zip(self.bands, self.bands[len(self.names) :], strict=False):
            halved = tuple(np.indices(band.shape) // 2)
            parents[band.where] = (
                above.where.start + np.ravel_multi_index(halved, above.shape).ravel()
            )
        return parents

    def _first_functions(self) -> Any:
        """Each band with the basis function of its first detail."""
        for band in self.bands:
            unit = np.zeros((1, self.size))
            unit[0, band.where.start] = 1
            function = self.synthesise(unit, np.zeros((1, self.scaling_size)))[0]
            yield band, function / np.linalg.norm(function)

    @cached_property
    def complex_noise_covariances(self) -> Floats:
        """By level, the covariance of a detail's real and imaginary parts under unit white noise.

        Reményi and Vidakovic's eq. 7 prints the wrong sign for the cross term.
        """
        pseudo = np.array([np.conj(function @ function) for _, function in self._first_functions()])
        return (
            np.array([[1 + pseudo.real, pseudo.imag], [pseudo.imag, 1 - pseudo.real]]).T.copy() / 2
        )

    @cached_property
    def _squared_spectra(self) -> list[Any]:
        return [np.fft.rfftn(np.abs(function) ** 2) for _, function in self._first_functions()]

    def _strides(self, band: Band) -> tuple[slice, ...]:
        return tuple(slice(None, None, n // m) for n, m in zip(self.shape, band.shape, strict=True))

    def noise_variances(self, variance: Floats) -> Floats:
        """Each detail's variance when the data are independent with these variances.

        That is diag(W V Wᵀ). A band's functions are translates of one another, so it is a
        correlation with the square of one of them.
        """
        out, spectrum, axes = np.empty(self.size), np.fft.rfftn(variance), range(variance.ndim)
        for band, square in zip(self.bands, self._squared_spectra, strict=True):
            correlation = np.fft.irfftn(spectrum * square.conj(), self.shape, axes)
            out[band.where] = correlation[self._strides(band)].ravel()
        return np.maximum(out, 0)

    def signal_variances(self, variance: Floats) -> Floats:
        """The reverse, diag(Wᵀ V W): the data's variances when the details are independent."""
        spectrum = 0
        for band, square in zip(self.bands, self._squared_spectra, strict=True):
            comb = np.zeros(self.shape)
            comb[self._strides(band)] = variance[band.where].reshape(band.shape)
            spectrum += np.fft.rfftn(comb) * square
        return np.maximum(np.fft.irfftn(spectrum, self.shape, range(len(self.shape))), 0)
