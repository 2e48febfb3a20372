"""Bayes factors between kinds of noise, on the finest levels of a wavelet transform.

Under every kind, a coefficient is noise or, with a chance that differs by level and stretch, signal
several times as large. So a chirp, a cluster of peaks or a jump is cheap to explain as signal.
Correlated or changing noise wins only by raising all coefficients of a level or a stretch a little.
"""

from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np
import pywt

from bayeslet.kernels.arrays import Floats
from bayeslet.kernels.measuring.noise import mad
from bayeslet.kernels.shrinkage.wiener import level_variances
from bayeslet.kernels.transforms.wavelets import get_wavelet

CORRELATIONS = np.array([0, -0.7, -0.45, 0.25, 0.4, 0.55, 0.7, 0.8, 0.9, 0.97])
_WAVELETS = "sym10", "sym4", "haar"  # for waves, peaks and steps
_SHIFTS = 0, 3, 6  # averaged, so that the phase of the grid does not decide
_STEP = 0.12  # between the log sds that are tried
_LOG_SDS = _STEP * np.arange(-48, 49)  # of the noise, about a first guess
_SHARES = 0.05, 0.2, 0.5  # of coefficients with signal, besides none and all
_DENSE = np.array([2.2, 4, 8, 16, 32])  # sds of a stretch that is full of signal
_CHANCES = np.array([0.4, 0.15, 0.1, 0.05, 0.05, 0.05, 0.05, 0.05, 0.05, 0.05])  # of each of those
_SIGNAL = 4  # the scale of a coefficient with signal, in noise sds
_WALK = (0.55, 0.05), (0.3, 0.3), (0.15, 1.5)  # the chance and sd of each kind of step
_MOST_STRETCHES, _SHORTEST, _LONGEST = 16, 16, 256
_STRETCH = 1.4  # in between, its length over the root of the series'
_LEVELS, _COARSEST = (2, 4), 11  # as many levels as leave the coarsest so many coefficients


class Factors(NamedTuple):
    """Log marginal likelihoods, for each of `CORRELATIONS`."""

    white: Floats
    varying: Floats
    proportional: Floats
    spread: float  # the largest sd over the smallest, if it varies


def _log_signal(z: Floats) -> Floats:
    """The density of a coefficient with signal, in noise sds: Student's t(1)."""
    return -np.log(_SIGNAL * np.pi) - np.log1p((z / _SIGNAL) ** 2)


def _log_mixture(logs: Floats, chances: Floats) -> Floats:
    """Over the first axis. On arrays so small, SciPy's `logsumexp` spends its time on checks."""
    top = logs.max(axis=0)
    return top + np.log(np.einsum("k,k...", chances, np.exp(np.maximum(logs - top, -200))))


def _sums(edges: Any, used: Any, values: Floats) -> Floats:
    return np.add.reduceat(values * used[:, None], edges)


def _table(levels: list[Floats], sds: list[Floats], stretches: int) -> Floats:
    """The log likelihood by level, stretch and noise sd."""
    out = np.empty((len(levels), stretches, _LOG_SDS.size))
    for level, (details, sd) in enumerate(zip(levels, sds, strict=True)):
        edges = np.arange(stretches) * details.size // stretches
        total = partial(_sums, edges, ~np.isnan(details))
        z = (np.nan_to_num(details) / sd)[:, None] * np.exp(-_LOG_SDS)
        signal = _log_signal(z)
        log_ratio = np.maximum(-0.5 * z**2 - 0.5 * np.log(2 * np.pi) - signal, -200)
        ratio = np.exp(log_ratio)
        mixed = [total(np.log(share + (1 - share) * ratio)) for share in _SHARES]
        sparse = np.array([total(log_ratio), *mixed, np.zeros(out.shape[1:])]) + total(signal)
        squares, counts = total(z**2), total(np.ones((sd.size, 1)))
        dense = [-0.5 * (squares / k**2 + counts * np.log(2 * np.pi * k**2)) for k in _DENSE]
        units = counts * _LOG_SDS + total(np.log(sd)[:, None])
        out[level] = _log_mixture(np.array([*sparse, *dense]), _CHANCES) - units
    return out


@cache
def _variances(name: str, levels: int, correlation: float) -> Floats:
    return level_variances(get_wavelet(name), levels, correlation)[:-1]


def _by_correlation(table: Floats, name: str) -> Floats:
    """Indexed (correlation, stretch, the finest level's sd)."""
    variances = np.array([_variances(name, len(table), float(rho)) for rho in CORRELATIONS]).T
    rises, last = np.log(variances / variances[0]) / 2 / _STEP, _LOG_SDS.size - 1
    found = np.zeros((table.shape[1], CORRELATIONS.size, _LOG_SDS.size))
    for level, rise in zip(table, rises, strict=True):
        place = (np.arange(last + 1) + rise[:, None]).clip(0, last)
        below = np.minimum(place.astype(int), last - 1)
        found += level[:, below] * (below + 1 - place) + level[:, below + 1] * (place - below)
    return found.swapaxes(0, 1)


@cache
def _moves() -> Floats:
    apart = _LOG_SDS[:, None] - _LOG_SDS
    moves = sum(share * np.exp(-0.5 * (apart / sd) ** 2) / sd for share, sd in _WALK)
    return moves / np.sum(moves, axis=1, keepdims=True) + 1e-12


def _walking(table: Floats) -> Floats:
    """The marginal likelihood if each stretch the log sd takes a step, at times a large one."""
    total, chances = np.zeros(len(table)), np.full(table[:, 0].shape, 1 / _LOG_SDS.size)
    for stretch in table.swapaxes(0, 1):
        top = stretch.max(axis=1)
        chances = chances * np.exp(stretch - top[:, None])
        total += top + np.log(chances.sum(axis=1))
        chances = chances / chances.sum(axis=1, keepdims=True) @ _moves()
    return total


def _excerpts(values: Floats, stretches: int, span: int, shift: int) -> Floats:
    """A long series is cut to one piece a stretch."""
    if values.size <= stretches * _LONGEST:
        return np.pad(values, (0, span + shift), "reflect")[shift:][: values.size // span * span][
            None
        ]
    starts = np.linspace(shift, values.size - _LONGEST, stretches).astype(int)
    return values[starts[:, None] + np.arange(_LONGEST)]


def factors(y: Floats, growth: Floats, usable: Any) -> Factors:
    """`growth` is the sd's shape under proportional noise. Each kind takes its best wavelet.

    Coefficients that do not lie wholly where the data are `usable` are left out.
    """
    depth = int(np.clip(np.log2(y.size / _COARSEST), *_LEVELS))
    length = max(_SHORTEST, int(_STRETCH * y.size**0.5))
    stretches = int(np.clip(y.size // length, 1, _MOST_STRETCHES))
    y = y / (mad(np.diff(y)) or np.std(y))
    growth = growth / np.exp(np.log(growth).mean())
    found, profiles = np.zeros((len(_WAVELETS), 3, CORRELATIONS.size)), []
    for row, name in zip(found, _WAVELETS, strict=True):
        for shift in _SHIFTS:
            pieces, shape, clear = (
                _excerpts(v, stretches, 2**depth, shift) for v in (y, growth, usable)
            )
            # The line from end to end is taken out, since the transform joins the ends.
            first, last = np.median(pieces[:, :3], axis=1), np.median(pieces[:, -3:], axis=1)
            smooth, levels, sds = pieces - np.linspace(first, last, pieces.shape[1], axis=1), [], []
            for level in range(1, depth + 1):
                smooth, details = pywt.dwt(smooth, name, "periodization")
                levels.append(
                    np.where(clear.reshape(-1, 2**level).all(axis=1), details.ravel(), np.nan)
                )
                sds.append(np.sqrt((shape**2).reshape(-1, 2**level).mean(axis=1)))
            plain = _by_correlation(_table(levels, [np.ones(v.size) for v in sds], stretches), name)
            grown = _by_correlation(_table(levels, sds, stretches), name)
            even = np.full(_LOG_SDS.size, 1 / _LOG_SDS.size)
            white, proportional = (_log_mixture(t.sum(axis=1).T, even) for t in (plain, grown))
            row += np.array([white, _walking(plain), proportional]) / len(_SHIFTS)
            profiles.append(_LOG_SDS[plain[0, np.ptp(plain[0], axis=1) > 0].argmax(axis=1)])
    white, varying, proportional = found.max(axis=0)
    spread = np.exp(np.median([np.ptp(p) if p.size else 0 for p in profiles]))
    return Factors(white, varying, proportional, float(spread))
