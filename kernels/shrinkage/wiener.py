"""Empirical Wiener shrinkage of a signal over all shifts, in time n log n and without a sampler.

A first pass keeps the coefficients that stand out from the noise. Those of its result then
serve as prior sds for a second pass (Ghael, Sayeed and Baraniuk, 1997).

Coefficients are scaled to keep the variance of white noise, and stand over what they describe.
"""

from collections.abc import Callable, Iterator
from functools import lru_cache
from typing import Any

import numpy as np

from bayeslet.kernels.arrays import Floats
from bayeslet.kernels.compiling.decorators import kernel
from bayeslet.kernels.measuring.noise import mad
from bayeslet.kernels.transforms.extension import extend
from bayeslet.kernels.transforms.wavelets import Wavelet, get_wavelet

_CAUTION = 1.5  # on the noise: the first pass has seen it, which inflates the prior
_FREQUENCIES = 2**13


@kernel
def _add_filtered(x: Floats, taps: Floats, lags: np.ndarray, out: Floats) -> None:
    """out[t] += Σ taps[l] x[t + lags[l]], round the circle, in pieces that stay in cache."""
    for start in range(0, x.size, 1024):
        target = out[start : start + 1024]
        for tap, lag in zip(taps, lags):  # noqa: B905
            first = (start + lag) % x.size
            head = x[first : first + target.size]
            for t in range(head.size):
                target[t] += tap * head[t]
            rest = target[head.size :]
            for t in range(rest.size):
                rest[t] += tap * x[t]


def local_mean(x: Floats, width: int) -> Floats:
    from scipy.ndimage import uniform_filter1d

    return uniform_filter1d(x, min(width, x.size - 1) | 1, mode="wrap")


@lru_cache(256)
def _placed(taps: bytes, level: int, back: bool) -> tuple[Floats, np.ndarray]:
    """A level's taps, and their lags about the centre of their energy."""
    values = np.frombuffer(taps).copy()
    lags = 2**level * np.arange(values.size)
    lags -= round(lags @ values**2)
    return (values / 2, lags) if back else (values, -lags)


def _filtered(x: Floats, taps: Floats, level: int, out: Any = None, back: bool = False) -> Floats:
    out = np.zeros(x.size) if out is None else out
    _add_filtered(x, *_placed(taps.tobytes(), level, back), out)
    return out


def _details(x: Floats, wavelet: Wavelet, levels: int) -> Iterator[Floats]:
    """From the finest level, and last the smooth."""
    for level in range(levels):
        yield _filtered(x, wavelet.high, level)
        x = _filtered(x, wavelet.low, level)
    yield x


def _shrunk(x: Floats, wavelet: Wavelet, levels: int, gain: Callable[[int, Floats], Any]) -> Floats:
    """Multiply each level by ``gain(level, details)``, and invert."""
    kept = [
        details * gain(level, details) if level < levels else details
        for level, details in enumerate(_details(x, wavelet, levels))
    ]
    smooth = kept.pop()
    for level in reversed(range(levels)):
        smooth = _filtered(smooth, wavelet.low, level, back=True)
        _filtered(kept.pop(), wavelet.high, level, smooth, back=True)
    return smooth


def level_variances(wavelet: Wavelet, levels: int, correlation: float) -> Floats:
    """Each level's variance under AR(1) noise of variance 1, and last the smooth's."""
    out = np.full(levels + 1, (1 + correlation) / (1 - correlation))
    if correlation:
        angle = np.pi * (np.arange(_FREQUENCIES) + 0.5) / _FREQUENCIES
        power = (1 - correlation**2) / (1 + correlation**2 - 2 * correlation * np.cos(angle))
        for level in range(min(levels, 10)):
            turn = np.exp(1j * 2**level * angle)
            out[level] = np.mean(power * np.abs(np.polyval(wavelet.high, turn)) ** 2)
            power = power * np.abs(np.polyval(wavelet.low, turn)) ** 2
    return out


def likeliest_correlation(y: Floats) -> float:
    """The AR(1) coefficient that gives the two finest levels their ratio of MADs."""
    wavelet, correlations = get_wavelet("la8"), np.linspace(-0.9, 0.97, 35)
    finest, second, _ = (mad(details) + 1e-300 for details in _details(y, wavelet, 2))
    variances = np.array([level_variances(wavelet, 2, float(phi)) for phi in correlations])
    return float(
        np.interp(second / finest, np.sqrt(variances[:, 1] / variances[:, 0]), correlations)
    )


class Wiener:
    """The posterior of a signal whose noise has a variance for each value, or one for all."""

    def __init__(
        self, y: Floats, variance: Any, wavelet: Wavelet, periodic: bool, correlation: float = 0.0
    ) -> None:
        self._size, self._wavelet, self._levels = y.size, wavelet, max(y.size.bit_length() - 3, 1)
        self._shape = (y.size + (0 if periodic else max(y.size // 4, 4)),)
        self._variance = extend(variance, self._shape) if np.ndim(variance) else variance
        self._inflation = level_variances(wavelet, self._levels, correlation)
        self._gains: list[Any] = []
        extended = extend(y, self._shape)
        pilot = _shrunk(extended, wavelet, self._levels, self._stands_out)
        of_pilot = _details(pilot, wavelet, self._levels)

        def gain(level: int, details: Floats) -> Floats:
            prior = local_mean(next(of_pilot) ** 2, 2**level).clip(0)
            self._gains.append((prior / (prior + _CAUTION * self._noise(level))).astype(np.float32))
            return self._gains[-1]

        self.mean = _shrunk(extended, wavelet, self._levels, gain)[: y.size]

    def _noise(self, level: int) -> Any:
        local = self._variance
        local = local_mean(local, 2 ** (level + 1)).clip(local.min()) if np.ndim(local) else local
        return self._inflation[level] * local

    def _stands_out(self, level: int, details: Floats) -> Any:
        rarity = np.log(self._size / 2**level + 8)
        return details**2 > (2 * rarity + 3) * self._noise(level)

    def variance(self) -> Floats:
        total = np.full(self._shape, self._noise(self._levels) / 2**self._levels)
        for level, gain in enumerate(self._gains):
            total += local_mean(gain * self._noise(level), 2 ** (level + 1)) / 2 ** (level + 1)
        return total[: self._size]

    def error(self, rng: np.random.Generator) -> Floats:
        """A draw of the signal less its mean, of about that variance."""
        smooth = self._inflation[-1]

        def gain(level: int, details: Floats) -> Any:
            return np.sqrt(self._gains[level] * np.float32(self._inflation[level] / smooth))

        noise = np.sqrt(smooth * self._variance) * rng.standard_normal(self._shape)
        return _shrunk(noise, self._wavelet, self._levels, gain)[: self._size]
