"""Cycle spinning: the equal-weight mixture of the posteriors of many shifts.

Shifts are taken in groups, which bounds memory. Two shifts share the more blocks the more of their
low bits agree, so groups are split on the lowest bit that differs. Every split repeats the finest
blocks, so threads share a group by strips, and take a group each only where the grid is too narrow.
"""

import math
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import lru_cache, partial
from typing import NamedTuple, cast

import numpy as np

from bayeslet.kernels.arrays import Floats, Integers
from bayeslet.kernels.mixture import Moments, Reach, axis_shifts
from bayeslet.kernels.warp import large, markov, weighted, weighted_down
from bayeslet.kernels.warp.downward import error_moments
from bayeslet.kernels.warp.draws import draw_signal
from bayeslet.kernels.warp.graph import Blocks, Graph, axis_blocks, depth, join
from bayeslet.kernels.warp.layout import Layout
from bayeslet.kernels.warp.markov import MarkovPrior
from bayeslet.kernels.warp.schedule import Schedule
from bayeslet.kernels.warp.upward import Prior, new_tables, upward
from bayeslet.kernels.warp.weighted import WeightedPrior

type AnyPrior = Prior | MarkovPrior | WeightedPrior

WORK_BYTES = 2**30
"""The memory that the tables of all threads may take together, unless one shift needs more."""

_BYTES_WORTH_THREADS = 2**21
_NARROWEST_STRIP = 32
_CACHED_POINTS = 2**20


class _Axis(NamedTuple):
    shifts: Integers
    blocks: Blocks
    roots: Integers


def _table_bytes(group: Sequence[_Axis]) -> int:
    return 16 * math.prod(axis.blocks.height.size for axis in group)


def table_bytes(shape: tuple[int, ...], reach: Reach) -> float:
    """About what the tables of all shifts would take in one group."""
    count = math.inf if reach == "all" else 2 * reach + 1
    return 16 * math.prod(sum(n * min(count / 2**k, 1) for k in range(depth(n) + 1)) for n in shape)


def _period(length: int, periodic: bool) -> int:
    return length if periodic else 2 ** depth(length)


def _strip_count(shape: tuple[int, ...], reach: Reach, threads: int) -> int:
    """The most strips that are worth a thread each and that divide the threads into equal teams."""
    if table_bytes(shape, reach) <= _BYTES_WORTH_THREADS:
        return 1
    room = shape[-2] // _NARROWEST_STRIP
    return max((k for k in range(1, room + 1) if threads % k == 0), default=1)


def _groups(
    shape: tuple[int, ...], shifts: list[Integers], periodic: bool, threads: int, budget: int
) -> list[list[_Axis]]:
    """Split the shifts until each thread has work and each group fits its part of the budget."""

    def make(index: int, chosen: Integers) -> _Axis:
        return _Axis(chosen, *axis_blocks(shape[index], chosen, periodic))

    def split(group: list[_Axis], parts: float) -> list[list[_Axis]]:
        size, distinct = _table_bytes(group), [np.unique(axis.shifts).size for axis in group]
        spare_threads = parts > 1 and size > _BYTES_WORTH_THREADS
        if max(distinct) == 1 or not (spare_threads or size * threads > budget):
            return [group]
        index = int(np.argmax(distinct))
        chosen = group[index].shifts
        differing = np.bitwise_or.reduce(chosen ^ chosen[0])
        odd = chosen & differing & -differing > 0
        halves = [make(index, chosen[odd]), make(index, chosen[~odd])]
        return [
            part
            for half in halves
            for part in split([*group[:index], half, *group[index + 1 :]], parts / 2)
        ]

    by_length = {n: make(shape.index(n), shifts[shape.index(n)]) for n in set(shape)}
    return split([by_length[length] for length in shape], threads)


def _root(group: Sequence[_Axis], shift: Integers) -> tuple[int, int] | None:
    """The root block of a shift as (row, column), if the shift belongs to the group."""
    roots = []
    for axis, offset in zip(group, shift, strict=True):
        matches = np.flatnonzero(axis.shifts == offset)
        if not matches.size:
            return None
        roots.append(axis.roots[matches[0]])
    row = np.ravel_multi_index(roots[:-1], [axis.blocks.height.size for axis in group[:-1]])
    return int(row), int(roots[-1])


def _solve(
    graph: Graph, schedule: Schedule, prior: AnyPrior, pixels: Floats, moments: Floats | None
) -> Callable[..., None]:
    """Pass up, and down into `moments` if given; return a function that draws under a root."""
    if isinstance(prior, WeightedPrior):
        pooled = weighted.new_tables(graph, pixels, prior.mass, schedule)
        schedule.up(lambda rows: weighted.upward(graph, prior, pooled, rows))
        if moments is not None:
            weighted_down.error_moments(graph, prior, pooled, schedule, pixels, moments)
        return partial(weighted_down.draw_signal, graph, prior, pooled)
    tables = new_tables(graph, pixels, schedule)
    if isinstance(prior, MarkovPrior):
        log_ratio = markov.upward(graph, prior, tables)
        if moments is not None:
            markov.downward(graph, prior, tables, log_ratio, moments)
        return partial(markov.draw_signal, graph, prior, tables, log_ratio)
    schedule.up(lambda rows: upward(graph, prior, tables, rows, False))
    if moments is not None:
        error_moments(graph, prior, tables, schedule, moments)
    return partial(draw_signal, graph, prior, tables)


def spin(
    standardised: Floats,
    prior: AnyPrior,
    reach: Reach,
    periodic: bool,
    *,
    variance: bool = False,
    streams: Sequence[np.random.Generator] = (),
    threads: int = 1,
    budget: int = WORK_BYTES,
    progress: Callable[[float], None] = lambda share: None,
) -> Moments:
    """The posterior averaged over the shifts -reach..reach on every axis, or over all of them.

    Each of `streams` gives one draw, so draws depend on neither `threads` nor `budget`.
    `progress` is told each share of the work as it is done.
    """
    layout = Layout(standardised.shape)
    pixels, prior = layout.arrange(standardised), layout.arrange_prior(prior)
    if isinstance(prior, MarkovPrior):  # three more tables a state
        budget //= 2 * prior.slab_variance.shape[1]
    grand_variance = 1 / pixels.size
    if isinstance(prior, WeightedPrior):  # one more table, and the grand mean is in the moments
        prior, budget = prior._replace(mass=layout.arrange(prior.mass)), budget * 2 // 3
        grand_variance = 0
    strips = 1 if isinstance(prior, MarkovPrior) else _strip_count(layout.shape, reach, threads)
    teams = threads // strips
    shifts = [axis_shifts(_period(length, periodic), reach) for length in layout.shape]
    drawn = [np.array([axis[rng.integers(axis.size)] for axis in shifts]) for rng in streams]
    draws = np.empty((len(streams), *pixels.shape))
    mean_only = not (variance or streams)
    wide = mean_only and isinstance(prior, Prior) and large.suits(standardised, prior)

    def solve(group: list[_Axis]) -> tuple[float, Floats]:
        graph = join([axis.blocks for axis in group])
        moments = np.empty((1 + variance, *pixels.shape))
        asked = zip((_root(group, shift) for shift in drawn), streams, draws, strict=True)
        with ThreadPoolExecutor(strips) as team:
            team_map = team.map if strips > 1 else map
            schedule = Schedule(graph.rows, group[-2].blocks, strips, team_map)
            if wide:
                large.WidePasses(graph, schedule, pixels).write_mean(cast(Prior, prior), moments[0])
                moments -= pixels
            else:
                draw = _solve(graph, schedule, prior, pixels, moments)
                list(team_map(lambda job: draw(*job), [job for job in asked if job[0]]))
        sizes = [axis.shifts.size / every.size for axis, every in zip(group, shifts, strict=True)]
        return math.prod(sizes), moments

    groups = _groups(layout.shape, shifts, periodic, teams, budget)
    workers = int(np.clip(budget // max(map(_table_bytes, groups)), 1, teams))
    total = np.zeros((1 + variance, *pixels.shape))
    with ThreadPoolExecutor(workers) as pool:
        for share, moments in pool.map(solve, groups):
            total += share * moments
            progress(share)
    error, *square = layout.restore(total)
    spread = np.maximum(square[0] - error**2, 0) + grand_variance if variance else None
    return Moments(standardised + error, spread, layout.restore(draws))


class SignalDrawer:
    """Single draws from the mixture, for callers whose data or prior change between draws."""

    def __init__(self, shape: tuple[int, ...], reach: Reach, periodic: bool) -> None:
        self._layout = layout = Layout(shape)
        self._shifts = [axis_shifts(_period(length, periodic), reach) for length in layout.shape]

        @lru_cache(_CACHED_POINTS // layout.shape[-1] + len(layout.shape))
        def blocks(length: int, shift: int) -> Blocks:
            return axis_blocks(length, np.array([shift]), periodic)[0]

        self._blocks = blocks

    def __call__(self, standardised: Floats, prior: AnyPrior, rng: np.random.Generator) -> Floats:
        shift = [int(axis[rng.integers(axis.size)]) for axis in self._shifts]
        graph = join(axes := list(map(self._blocks, self._layout.shape, shift)))
        pixels = self._layout.arrange(standardised)
        root = graph.rows.height.size - 1, graph.columns.height.size - 1
        schedule, prior = Schedule(graph.rows, axes[-2]), self._layout.arrange_prior(prior)
        _solve(graph, schedule, prior, pixels, None)(root, rng, pixels)
        return self._layout.restore(pixels[None])[0]
