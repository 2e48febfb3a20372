"""Pointwise quantiles of a stream of draws that is too long to keep."""

import math

import numpy as np

from bayeslet.kernels.arrays import Floats, Integers
from bayeslet.kernels.compiling.decorators import kernel
from bayeslet.kernels.special.elementary import log

_BINS = 128
_FINEST = 1 / 8
_REACH = math.asinh(16 / _FINEST)


@kernel
def _count(deviations: Floats, counts: Integers) -> None:
    position = np.empty(deviations.shape[1])
    for draw in range(deviations.shape[0]):
        for i in range(position.size):
            x = deviations[draw, i] / _FINEST
            arcsinh = math.copysign(log(abs(x) + math.sqrt(1.0 + x * x)), x)
            position[i] = (arcsinh / _REACH + 1.0) * (_BINS / 2)
        for i in range(position.size):
            counts[i, min(max(int(position[i]), 0), _BINS - 1)] += 1


@kernel
def _quantile(counts: Integers, rank: float) -> Floats:
    out = np.empty(counts.shape[0])
    for i in range(out.size):
        slot, remaining = 0, rank
        while slot < _BINS - 1 and counts[i, slot] < remaining:
            remaining -= counts[i, slot]
            slot += 1
        position = slot + remaining / max(counts[i, slot], 1)
        out[i] = _FINEST * math.sinh((position / (_BINS / 2) - 1.0) * _REACH)
    return out


class Histogram:
    """The quantiles of up to `capacity` draws, given in a unit a few times their sd.

    Each point has a histogram centred on its first batch, whose bins widen from a hundredth of the
    unit to 9% of the distance. Its quantiles are well within the Monte Carlo error of a few
    thousand draws.
    """

    def __init__(self, size: int, capacity: int) -> None:
        self._counts = np.zeros((size, _BINS), np.uint16 if capacity < 2**16 else np.uint32)
        self._centre = np.zeros(size)
        self._draws = 0

    def add(self, draws: Floats) -> None:
        """Take in a batch, indexed (draw, point)."""
        if not self._draws:
            self._centre = draws.mean(axis=0)
        _count(np.ascontiguousarray(draws - self._centre), self._counts)
        self._draws += len(draws)

    def quantile(self, probability: float) -> Floats:
        return self._centre + _quantile(self._counts, probability * self._draws)
