"""Each patch's posterior under the Gaussian prior of the patches that are most like it.

Lebrun, Buades and Morel (2013), A nonlocal Bayesian image denoising algorithm. A group has the
covariance C in a first estimate, the pilot, and the mean noise variances N. A noisy patch p
becomes p − N (C + N)⁻¹ (p − m), where m lies between the group's means in the pilot and the data.
"""

from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np

from bayeslet.kernels.arrays import Floats, Integers
from bayeslet.kernels.compiling.decorators import inlined, kernel, routine
from bayeslet.kernels.compiling.threads import in_turn
from bayeslet.kernels.patches.algebra import gram, invert, multiply
from bayeslet.kernels.patches.matching import (
    REACH,
    WINDOW,
    Singles,
    bordered,
    handicaps,
    measure,
    nearest,
)
from bayeslet.kernels.patches.vectors import (
    SIDE,
    SIZE,
    filled,
    read_patch,
    read_row,
    write_patch,
    write_row,
)

SMALLEST = 2 * SIDE
"""The shortest side of a picture in which every patch finds its group."""

_ROWS_A_TASK = 8
_NEARNESS = 0.008  # added to a distance for each squared pixel of offset
_TAPER = 2.5  # Kaiser's β, for the window under which patches are averaged
_MOST_CONTRAST = 3e5  # trace(C) over the least of N, beyond which single precision fails
_FLAT, _NEAR = 0.05, 20.0  # a variance and a distance that count as next to none
_PILOT_WEIGHT = 1e-9  # so that a pixel which no group reaches keeps the pilot
_WEIGHT, _CHANGE, _VARIANCE = range(3)  # planes of weighted sums


class Settings(NamedTuple):
    members: int  # of a group; even, and at most 80
    step: int  # between the patches that start a group; at most SIDE
    data_share: float  # in m
    inflation: float  # a factor on C
    guide_share: float  # of the data, in the picture on which likeness is judged
    lost_detail: float  # a factor on the residuals' variance beyond the noise's, which joins C


class Refined(NamedTuple):
    mean: Floats
    variance: Floats | None  # within a patch's posterior, averaged over the patches at a pixel


class _Planes(NamedTuple):
    """All are `bordered`."""

    pilot: Singles
    residual: Singles
    noise: Singles
    guide: Singles


class _Group(NamedTuple):
    """Working space. Each matrix has a patch a row."""

    rows: Integers  # where the members start
    columns: Integers
    distances: Singles  # from the first patch
    clean: Singles  # the pilot less its mean, scaled so that its Gram matrix is C
    noisy: Singles  # p − m
    solved: Singles  # (C + N)⁻¹ (p − m)
    summary: Singles
    matrix: Singles
    work: Singles
    identity: Singles


_NOISE, _RESIDUAL, _POSTERIOR = range(3)  # rows of the summary: variances at each pixel


@kernel
def _matrix(rows: int) -> Singles:
    """Zeros whose rows start at cache lines."""
    spare = np.zeros(rows * SIZE + 16, np.float32)
    start = -np.int64(spare.ctypes.data) % 64 // 4
    return spare[start : start + rows * SIZE].reshape(rows, SIZE)


@routine
def _gather(planes: _Planes, settings: Settings, group: _Group) -> None:
    count, clean, noisy = settings.members, group.clean, group.noisy
    share, root = np.float32(1 / count), np.float32(np.sqrt(settings.inflation / (count - 1)))
    base = read_patch(planes.pilot, group.rows[0], group.columns[0])  # keeps the sums small
    clean_sum = residual_sum = square_sum = noise_sum = filled(0)
    for k in range(count):
        row, column = group.rows[k], group.columns[k]
        patch = read_patch(planes.pilot, row, column) - base
        residual = read_patch(planes.residual, row, column)
        write_row(clean, k, 0, patch)
        write_row(noisy, k, 0, residual)
        clean_sum = clean_sum + patch
        residual_sum = residual_sum + residual
        square_sum = square_sum + residual * residual
        noise_sum = noise_sum + read_patch(planes.noise, row, column)
    write_row(group.summary, _NOISE, 0, share * noise_sum)
    write_row(group.summary, _RESIDUAL, 0, share * square_sum)
    offset = np.float32(settings.data_share * share) * residual_sum
    for k in range(count):
        patch = read_row(clean, k, 0) - share * clean_sum
        write_row(clean, k, 0, root * patch)
        write_row(noisy, k, 0, read_row(noisy, k, 0) + patch - offset)


@routine
def _solve(settings: Settings, group: _Group) -> float:
    """Returns the group's weight: the less, the more its members vary, and 0 if it is left out."""
    matrix, summary = group.matrix, group.summary
    gram(group.clean, settings.members, False, matrix)
    trace, noise, residual, least = 0.0, 0.0, 0.0, np.inf
    for i in range(SIZE):
        trace += matrix[i, i]
        noise += summary[_NOISE, i]
        residual += summary[_RESIDUAL, i]
        least = min(least, summary[_NOISE, i])
    if not trace < _MOST_CONTRAST * least:
        return 0.0
    widening = 1 + settings.lost_detail * max(residual / noise - 1, 0.0)
    for i in range(SIZE):
        matrix[i, i] += widening * summary[_NOISE, i]
    invert(matrix, group.identity, group.work)
    multiply(group.noisy, matrix, settings.members, SIZE, group.solved)
    for i in range(SIZE):
        summary[_POSTERIOR, i] = summary[_NOISE, i] * max(1 - summary[_NOISE, i] * matrix[i, i], 0)
    return 1 / np.sqrt(_FLAT + trace / noise)


@inlined
def _add(plane: Singles, top: int, left: int, patch: Singles) -> None:
    write_patch(plane, top, left, read_patch(plane, top, left) + patch)


@routine
def _scatter(
    planes: _Planes, group: _Group, weight: float, taper: Singles, first_row: int, sums: Singles
) -> None:
    """Add each member's change from the pilot to `sums`. Unlike members count for less."""
    furthest = 0.0
    for distance in group.distances:
        furthest = max(furthest, distance)
    for k in range(len(group.rows)):
        likeness = np.exp(-2 * group.distances[k] / (furthest + _NEAR))
        weights = np.float32(weight * likeness) * read_row(taper, 0, 0)
        removed = read_row(group.summary, _NOISE, 0) * read_row(group.solved, k, 0)
        change = read_patch(planes.residual, group.rows[k], group.columns[k]) - removed
        row, column = group.rows[k] - first_row, group.columns[k]
        _add(sums[_WEIGHT], row, column, weights)
        _add(sums[_CHANGE], row, column, weights * change)
        if len(sums) > _VARIANCE:
            _add(sums[_VARIANCE], row, column, weights * read_row(group.summary, _POSTERIOR, 0))


@kernel
def _strip(
    planes: _Planes,
    tops: Integers,
    lefts: Integers,
    handicap: Singles,
    taper: Singles,
    settings: Settings,
    sums: Singles,
) -> None:
    """Add the groups that start at these places to `sums`, whose first row is tops[0] − REACH."""
    count = settings.members
    group = _Group(
        np.empty(count, np.int64),
        np.empty(count, np.int64),
        np.empty(count, np.float32),
        _matrix(count),
        _matrix(count),
        _matrix(count),
        _matrix(3),
        _matrix(SIZE),
        _matrix(SIZE),
        _matrix(SIZE),
    )
    for i in range(SIZE):
        group.identity[i, i] = 1
    table, chosen = _matrix(len(handicap)), np.empty(count + 1, np.int64)
    distances = table.reshape(-1)
    keys = distances.view(np.int32)
    for top in tops:
        for left in lefts:
            measure(planes.guide, top, left, handicap, table)
            nearest(keys, count, chosen)
            for k in range(count):
                group.rows[k] = top - REACH + chosen[k] // WINDOW
                group.columns[k] = left - REACH + chosen[k] % WINDOW
                group.distances[k] = distances[chosen[k]]
            _gather(planes, settings, group)
            weight = _solve(settings, group)
            if weight > 0:
                _scatter(planes, group, weight, taper, tops[0] - REACH, sums)


def _starts(length: int, step: int) -> Integers:
    return REACH + np.unique(np.append(np.arange(0, length - SIDE, step), length - SIDE))


def refine(
    y: Floats,
    pilot: Floats,
    noise: Floats | float,
    settings: Settings,
    *,
    spread: bool = False,
    threads: int = 1,
) -> Refined:
    """The average of the patches' posterior means. `noise` is a variance, typically near 1.

    The result does not depend on `threads`.
    """
    if min(y.shape) < SMALLEST:
        raise ValueError(f"a picture of shape {y.shape} is too small for groups of patches")
    centred, residual = pilot - pilot.mean(), y - pilot
    guide = centred + settings.guide_share * residual
    planes = _Planes(*map(bordered, (centred, residual, np.broadcast_to(noise, y.shape), guide)))
    tops, lefts = (_starts(length, settings.step) for length in y.shape)
    window = np.kaiser(SIDE, _TAPER)
    taper = np.outer(window, window).astype(np.float32).reshape(1, SIZE)
    handicap = handicaps(_NEARNESS)
    totals = np.zeros((3 if spread else 2, *planes.pilot.shape), np.float32)

    def find(rows: Integers) -> Singles:
        height = rows[-1] - rows[0] + WINDOW + SIDE
        sums = np.zeros((len(totals), height, totals.shape[2]), np.float32)
        _strip(planes, rows, lefts, handicap, taper, settings, sums)
        return sums

    def add(rows: Integers, sums: Singles) -> None:
        totals[:, rows[0] - REACH : rows[-1] + REACH + SIDE] += sums

    strips = np.split(tops, range(_ROWS_A_TASK, tops.size, _ROWS_A_TASK))
    with ThreadPoolExecutor(threads) as pool:
        in_turn(pool.map, threads, find, add, strips)
    inside = totals[:, REACH:-REACH, REACH:-REACH]
    means = inside / (inside[_WEIGHT].astype(float) + _PILOT_WEIGHT)
    return Refined(pilot + means[_CHANGE], means[_VARIANCE] if spread else None)
