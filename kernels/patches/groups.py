"""Each patch's posterior under the Gaussian prior of the patches that are most like it.

Lebrun, Buades and Morel (2013), A nonlocal Bayesian image denoising algorithm. A group has the
covariance C in a first estimate, the pilot, and the noise covariance N. A noisy patch p
becomes p − N (C + N)⁻¹ (p − m), where m lies between the group's means in the pilot and the data.
In a volume, the patches are cubes.
"""

from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np

from bayeslet.kernels.arrays import Floats, Integers
from bayeslet.kernels.compiling.decorators import inlined, kernel, routine
from bayeslet.kernels.compiling.threads import in_turn
from bayeslet.kernels.patches.algebra import invert, multiply, upper_gram
from bayeslet.kernels.patches.layout import Layout, Search, has_groups
from bayeslet.kernels.patches.matching import Singles, measure, measure_cubes, nearest
from bayeslet.kernels.patches.vectors import (
    EDGE,
    SIDE,
    SIZE,
    filled,
    read_four,
    read_patch,
    read_row,
    write_four,
    write_patch,
    write_row,
)

_MOST_CONTRAST = 3e5  # trace(C) over the least of N, beyond which single precision fails
_FLAT, _NEAR = 0.05, 20.0  # a variance and a distance that count as next to none
_PILOT_WEIGHT = 1e-9  # so that a pixel which no group reaches keeps the pilot
_WEIGHT, _CHANGE, _VARIANCE = range(3)  # planes of weighted sums


class Settings(NamedTuple):
    members: int  # of a group; a multiple of 4, and at most 80
    step: int  # between the patches that start a group; at most their side
    data_share: float  # in m
    inflation: float  # a factor on C
    guide_share: float  # of the data, in the picture on which likeness is judged
    lost_detail: float  # a factor on the residuals' variance beyond the noise's, which joins C
    side: int = SIDE  # of a picture's patches; less only under white noise


class Refined(NamedTuple):
    mean: Floats
    variance: Floats | None  # within a patch's posterior, averaged over the patches at a pixel


class _Planes(NamedTuple):
    """In a `Layout`: the guide is plain, and the others are packed."""

    pilot: Singles
    residual: Singles
    noise: Singles
    guide: Singles
    correlation: Singles  # within a patch; it has no rows if the noise is white
    cubes: bool
    inside: Singles  # 1 where a block holds the patch, which may be smaller, and else 0


class _Group(NamedTuple):
    """Working space. Each matrix has a patch a row."""

    rows: Integers  # where the members start
    columns: Integers
    distances: Singles  # from the first patch
    clean: Singles  # the pilot less its mean, scaled so that its Gram matrix is C
    noisy: Singles  # p − m
    removed: Singles  # N (C + N)⁻¹ (p − m)
    summary: Singles
    matrix: Singles
    noise: Singles  # N, if it is not diagonal
    work: Singles
    identity: Singles


_NOISE, _RESIDUAL, _POSTERIOR, _SD = range(4)  # rows of the summary, which has a column a pixel


@kernel
def _matrix(rows: int) -> Singles:
    """Zeros whose rows start at cache lines."""
    spare = np.zeros(rows * SIZE + 16, np.float32)
    start = -np.int64(spare.ctypes.data) % 64 // 4
    return spare[start : start + rows * SIZE].reshape(rows, SIZE)


@inlined
def _read(plane: Singles, top: int, left: int, cubes: bool) -> Singles:
    return read_four(plane, top, EDGE * left) if cubes else read_patch(plane, top, left)


@inlined
def _add(plane: Singles, top: int, left: int, cubes: bool, patch: Singles) -> None:
    if cubes:
        write_four(plane, top, EDGE * left, read_four(plane, top, EDGE * left) + patch)
    else:
        write_patch(plane, top, left, read_patch(plane, top, left) + patch)


@routine
def _gather(planes: _Planes, settings: Settings, group: _Group) -> None:
    count, clean, noisy = settings.members, group.clean, group.noisy
    share, root = np.float32(1 / count), np.float32(np.sqrt(settings.inflation / (count - 1)))
    cubes, inside = planes.cubes, read_row(planes.inside, 0, 0)
    base = _read(planes.pilot, group.rows[0], group.columns[0], cubes)  # keeps the sums small
    clean_sum = residual_sum = square_sum = noise_sum = filled(0)
    for k in range(count):
        row, column = group.rows[k], group.columns[k]
        patch = inside * (_read(planes.pilot, row, column, cubes) - base)
        residual = inside * _read(planes.residual, row, column, cubes)
        write_row(clean, k, 0, patch)
        write_row(noisy, k, 0, residual)
        clean_sum = clean_sum + patch
        residual_sum = residual_sum + residual
        square_sum = square_sum + residual * residual
        noise_sum = noise_sum + _read(planes.noise, row, column, cubes)
    write_row(group.summary, _NOISE, 0, share * noise_sum)
    write_row(group.summary, _RESIDUAL, 0, share * square_sum)
    offset = np.float32(settings.data_share * share) * residual_sum
    for k in range(count):
        patch = read_row(clean, k, 0) - share * clean_sum
        write_row(clean, k, 0, root * patch)
        write_row(noisy, k, 0, read_row(noisy, k, 0) + patch - offset)


@routine
def _under_white(widening: float, size: int, group: _Group) -> None:
    """From the matrix C, put (C + N)⁻¹ N in the work, and find the posterior's variances."""
    matrix, summary = group.matrix, group.summary
    for i in range(size):
        matrix[i, i] += widening * summary[_NOISE, i]
    invert(matrix, size, group.identity, group.work)
    for i in range(size):
        write_row(group.work, i, 0, read_row(matrix, i, 0) * read_row(summary, _NOISE, 0))
        summary[_POSTERIOR, i] = summary[_NOISE, i] * max(1 - group.work[i, i], 0)


@routine
def _under_correlated(widening: float, trace: float, correlation: Singles, group: _Group) -> None:
    """The same. N may be all but singular, so the diagonal is raised by its rounding error."""
    matrix, noise, summary = group.matrix, group.noise, group.summary
    for i in range(SIZE):
        summary[_SD, i] = np.sqrt(summary[_NOISE, i])
    for i in range(SIZE):
        row = summary[_SD, i] * read_row(correlation, i, 0) * read_row(summary, _SD, 0)
        write_row(noise, i, 0, row)
        write_row(matrix, i, 0, read_row(matrix, i, 0) + np.float32(widening) * row)
        matrix[i, i] += trace / _MOST_CONTRAST
    invert(matrix, SIZE, group.identity, group.work)
    multiply(matrix, noise, SIZE, SIZE, group.work)
    explained = filled(0)
    for i in range(SIZE):
        explained = explained + read_row(noise, i, 0) * read_row(group.work, i, 0)
    write_row(summary, _POSTERIOR, 0, explained)
    for i in range(SIZE):
        summary[_POSTERIOR, i] = max(noise[i, i] - summary[_POSTERIOR, i], 0)


@routine
def _solve(planes: _Planes, settings: Settings, group: _Group) -> float:
    """Returns the group's weight: the less, the more its members vary, and 0 if it is left out."""
    matrix, summary = group.matrix, group.summary
    size = SIDE * settings.side  # the entries in those rows of the block that hold the patch
    upper_gram(group.clean, settings.members, size, matrix)
    trace, noise, residual, least = 0.0, 0.0, 0.0, np.inf
    for i in range(size):
        if planes.inside[0, i]:
            trace += matrix[i, i]
            noise += summary[_NOISE, i]
            residual += summary[_RESIDUAL, i]
            least = min(least, summary[_NOISE, i])
    if not trace < _MOST_CONTRAST * least:
        return 0.0
    widening = 1 + settings.lost_detail * max(residual / noise - 1, 0.0)
    if len(planes.correlation):
        _under_correlated(widening, trace, planes.correlation, group)
    else:
        _under_white(widening, size, group)
    multiply(group.noisy, group.work, settings.members, size, group.removed)
    return 1 / np.sqrt(_FLAT + trace / noise)


@routine
def _scatter(
    planes: _Planes, group: _Group, weight: float, taper: Singles, first_row: int, sums: Singles
) -> None:
    """Add each member's change from the pilot to `sums`. Unlike members count for less."""
    furthest, cubes = 0.0, planes.cubes
    for distance in group.distances:
        furthest = max(furthest, distance)
    for k in range(len(group.rows)):
        likeness = np.exp(-2 * group.distances[k] / (furthest + _NEAR))
        weights = np.float32(weight * likeness) * read_row(taper, 0, 0)
        residual = _read(planes.residual, group.rows[k], group.columns[k], cubes)
        change = residual - read_row(group.removed, k, 0)
        row, column = group.rows[k] - first_row, group.columns[k]
        _add(sums[_WEIGHT], row, column, cubes, weights)
        _add(sums[_CHANGE], row, column, cubes, weights * change)
        if len(sums) > _VARIANCE:
            variance = read_row(group.summary, _POSTERIOR, 0)
            _add(sums[_VARIANCE], row, column, cubes, weights * variance)


@kernel
def _strip(
    planes: _Planes,
    tops: Integers,
    lefts: Integers,
    search: Search,
    taper: Singles,
    settings: Settings,
    sums: Singles,
) -> None:
    """Add the groups that start at these places to `sums`, which has the rows that they reach."""
    count = settings.members
    group = _Group(
        np.empty(count, np.int64),
        np.empty(count, np.int64),
        np.empty(count, np.float32),
        _matrix(count),
        _matrix(count),
        _matrix(count),
        _matrix(4),
        _matrix(SIZE),
        _matrix(SIZE),
        _matrix(SIZE),
        _matrix(SIZE),
    )
    for i in range(SIZE):
        group.identity[i, i] = 1
    table, chosen = _matrix(len(search.handicap)), np.empty(count + 1, np.int64)
    distances = table.reshape(-1)
    keys = distances.view(np.int32)
    for top in tops:
        for left in lefts:
            if planes.cubes:
                measure_cubes(planes.guide, top, left, search.height, search.handicap, table)
            else:
                measure(planes.guide, top, left, settings.side, search.handicap, table)
            nearest(keys, count, chosen)
            for k in range(count):
                group.rows[k] = top + search.rows[chosen[k]]
                group.columns[k] = left + search.columns[chosen[k]]
                group.distances[k] = distances[chosen[k]]
            _gather(planes, settings, group)
            weight = _solve(planes, settings, group)
            if weight > 0:
                _scatter(planes, group, weight, taper, tops[0] + search.rows[0], sums)


def refine(
    y: Floats,
    pilot: Floats,
    noise: Floats | float,
    settings: Settings,
    correlation: Floats | None = None,
    *,
    spread: bool = False,
    threads: int = 1,
) -> Refined:
    """The average of the patches' posterior means. `noise` is a variance, typically near 1.

    `correlation` is the noise's covariance within a patch where `noise` is 1. Default: white.
    The result does not depend on `threads`.
    """
    if not has_groups(y.shape):
        raise ValueError(f"data of shape {y.shape} are too small for groups of patches")
    layout = Layout(y.shape, settings.side)
    centred, residual, taper = pilot - pilot.mean(), y - pilot, layout.taper()
    planes = _Planes(
        layout.packed(centred),
        layout.packed(residual),
        layout.packed(np.broadcast_to(noise, y.shape)),
        layout.plain(centred + settings.guide_share * residual),
        np.array(np.empty((0, SIZE)) if correlation is None else correlation, np.float32),
        layout.cubes,
        np.sign(taper),
    )
    (tasks, lefts), search = layout.starts(settings.step), layout.search()
    totals = np.zeros((3 if spread else 2, *planes.pilot.shape), np.float32)

    def reached(tops: Integers) -> slice:
        return slice(tops[0] + search.rows[0], tops[-1] + search.rows[-1] + layout.block)

    def find(tops: Integers) -> Singles:
        sums = np.zeros(totals[:, reached(tops)].shape, np.float32)
        _strip(planes, tops, lefts, search, taper, settings, sums)
        return sums

    def add(tops: Integers, sums: Singles) -> None:
        totals[:, reached(tops)] += sums

    with ThreadPoolExecutor(threads) as pool:
        in_turn(pool.map, threads, find, add, tasks)
    sums = [layout.summed(total) for total in totals]
    weight = sums[_WEIGHT].astype(float) + _PILOT_WEIGHT
    return Refined(pilot + sums[_CHANGE] / weight, sums[_VARIANCE] / weight if spread else None)
