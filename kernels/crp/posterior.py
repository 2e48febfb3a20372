"""The CRP posterior of a whole array, averaged over shifts."""

import math
from collections.abc import Callable, Iterable, Iterator
from functools import lru_cache, partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from bayeslet.kernels.arrays import Floats, Integers
from bayeslet.kernels.compiling.threads import Map, in_turn, shared
from bayeslet.kernels.crp import groups, pyramid
from bayeslet.kernels.crp.circuit import Circuit, circuit
from bayeslet.kernels.crp.pyramid import Level
from bayeslet.kernels.mixture import Reach, axis_shifts

type Steps = Callable[[int, Circuit, Floats], Floats]
"""From a level's number, its circuit and some groups' children to the children's steps."""

_CHUNK = 2**13  # groups
_CACHED_POINTS = 2**20


class Prior(NamedTuple):
    """Hyperparameters by level, from the finest."""

    concentration: Floats  # M
    variance: Floats  # ρ: the prior variance of a child's offset, over its noise variance


def _chunks(level: Level) -> Iterator[tuple[int, int]]:
    """Spans of equal length. A level of middling size has two, so that threads end together."""
    count = math.prod(level.groups)
    spans = max(-(-count // _CHUNK), 1 + (count > _CHUNK // 4))
    return pairwise(count * index // spans for index in range(spans + 1))


class Grid:
    """The model for one shape of data with at most three axes longer than 1, and unit noise."""

    def __init__(
        self, shape: tuple[int, ...], reach: Reach, periodic: bool, connected: bool
    ) -> None:
        long = tuple(length for length in shape if length > 1)
        self._shape, self._connected = (1,) * (3 - len(long)) + long, connected
        self.depth = (max(shape) - 1).bit_length()
        self._shifts = [axis_shifts(2 ** (n - 1).bit_length(), reach) for n in self._shape]
        self.full_levels = min(max(map(len, self._shifts)).bit_length() + 1, self.depth)
        self._axis = lambda length, shifts: pyramid.axis_levels(
            length, np.atleast_1d(shifts), periodic, self.depth
        )
        self._one_shift = lru_cache(_CACHED_POINTS // max(shape) + 3)(self._axis)

    def circuit(self, level: Level) -> Circuit:
        return circuit(level.ndim, self._connected)

    def levels(self, y: Floats, shift: Iterable[int] = (0, 0, 0)) -> list[Level]:
        return pyramid.build(y.reshape(self._shape), list(map(self._one_shift, self._shape, shift)))

    def _descend(
        self,
        levels: list[Level],
        top: Floats,
        steps: Steps,
        parallel_map: Map = map,
        threads: int = 1,
    ) -> Floats:
        """Accumulate the error f − y from the coarsest blocks down to the pixels."""
        shapes = [(len(top), *self._shape), *((len(top), *level.groups) for level in levels)]
        # Two arrays serve all levels: threads would queue for fresh pages.
        store = np.empty((2, max(map(math.prod, shapes))))
        for j in reversed(range(self.depth)):
            below = store[j % 2, : math.prod(shapes[j])].reshape(shapes[j])
            below.fill(0.0)

            def find(span: tuple[int, int], j: int = j) -> Floats:
                return steps(j, self.circuit(levels[j]), pyramid.children(levels[j], *span))

            add = partial(pyramid.hand_down, levels[j], top, below)
            in_turn(parallel_map, threads, find, add, list(_chunks(levels[j])))
            top = below
        return top

    def _roots(self, levels: list[Level]) -> tuple[Floats, float]:
        """The weights of the coarsest blocks, and the noise variance of their means."""
        if not levels:
            return np.ones((1, 1, 1)), 1.0
        weight = np.einsum("i,j,k->ijk", *(axis.weight for axis in levels[-1].axes))
        return weight, 1 / math.prod(self._shape)

    def moments(
        self, y: Floats, prior: Prior, variance: bool, parallel_map: Map = map, threads: int = 1
    ) -> tuple[Floats, Floats | None]:
        """The mixture's mean and, if asked for, its variance."""
        levels = pyramid.build(
            y.reshape(self._shape), list(map(self._axis, self._shape, self._shifts))
        )
        weight, noise = self._roots(levels)
        top = np.array([0 * weight, noise * weight][: 1 + variance])

        def steps(j: int, circuit: Circuit, z: Floats) -> Floats:
            return groups.moments(circuit, z, prior.concentration[j], prior.variance[j])

        error, *square = self._descend(levels, top, steps, parallel_map, threads).reshape(
            -1, *y.shape
        )
        return y + error, np.maximum(square[0] - error**2, noise) if variance else None

    def draw(self, y: Floats, prior: Prior, rng: np.random.Generator) -> Floats:
        """One draw from the mixture."""
        levels = self.levels(y, [int(axis[rng.integers(axis.size)]) for axis in self._shifts])
        weight, noise = self._roots(levels)
        top = weight[None] * math.sqrt(noise) * rng.standard_normal()

        def steps(j: int, circuit: Circuit, z: Floats) -> Floats:
            return groups.draw(circuit, z, prior.concentration[j], prior.variance[j], rng)

        return y + self._descend(levels, top, steps).reshape(y.shape)

    def ties(self, y: Floats, prior: Prior) -> Floats:
        """By (level, long axis, pixel), the probability that the pixel's block of the unshifted
        grid is tied with its sibling along that axis. It is NaN where there is no sibling."""
        long = [axis for axis in range(3) if self._shape[axis] > 1]
        out = np.full((self.depth, len(long), *self._shape), np.nan, np.float32)
        for j, level in enumerate(self.levels(y)):
            z = pyramid.children(level, 0, math.prod(level.groups))
            halves = [len(a.sources) for a in level.axes]
            blocks: list[Integers] = [
                np.arange(n) >> j if h > 1 else np.zeros(n, int)
                for n, h in zip(self._shape, halves, strict=True)
            ]
            for slot, axis in enumerate(long):
                if halves[axis] > 1:
                    hyper = prior.concentration[j], prior.variance[j]
                    found = groups.ties(
                        self.circuit(level), z, *hyper, math.prod(halves[axis + 1 :])
                    )
                    found = found.reshape(*halves, *level.groups).transpose(3, 0, 4, 1, 5, 2)
                    out[j, slot] = found.reshape(np.multiply(halves, level.groups))[np.ix_(*blocks)]
        return out.reshape(self.depth, len(long), *y.shape)  # type: ignore[return-value]


class Evidence:
    """The log marginal likelihood of the unshifted grid, for repeated evaluation."""

    def __init__(self, grid: Grid, y: Floats, parallel_map: Map = map, threads: int = 1) -> None:
        self.levels = grid.levels(y)
        self._threads = threads if y.size > 4 * _CHUNK else 1
        self._map = parallel_map
        self.parts = [
            (j, grid.circuit(level), pyramid.children(level, *span))
            for j, level in enumerate(self.levels)
            for span in _chunks(level)
        ]

    def with_gradient(self, prior: Prior) -> tuple[float, Floats]:
        """The value, and its derivatives in M and in ρ by level as two rows."""
        total, gradient = 0.0, np.zeros((2, len(self.levels)))

        def work(part: tuple[int, Circuit, Floats]) -> tuple[float, Floats]:
            j, circuit, z = part
            return groups.log_evidence(circuit, z, prior.concentration[j], prior.variance[j])

        found = shared(self._map, self._threads, work, self.parts)
        for (j, _, _), (value, slopes) in zip(self.parts, found, strict=True):
            total += value
            gradient[:, j] += slopes
        return total, gradient
