"""Both passes again, for large grids under a normal slab: the evidence, its counts and the mean.

They give what `upward` and `downward` give, to rounding, with one exponential a cut and no
logarithm, a vector of columns at a time. For that, R = m 2^p with m in [1, 2) is kept as the
single number p + m − 1, which has the range and the precision of a logarithm.

Going down, a block receives its `reach`, and a value that is to be added to f on all its pixels.
"""

import numpy as np

from bayeslet.kernels.arrays import Floats, Integers
from bayeslet.kernels.compiling.decorators import inlined, kernel
from bayeslet.kernels.compiling.vector_math import two_to_fraction
from bayeslet.kernels.compiling.vectors import (
    WIDTH,
    Vector,
    aligned,
    filled,
    floor,
    gather,
    load,
    mantissa_and_power,
    maximum,
    scatter_add,
    store,
    two_to_whole,
    unzipped,
    where_above,
    zipped,
)
from bayeslet.kernels.warp.chunks import IN_LINE, IN_PAIRS, Columns, Rows
from bayeslet.kernels.warp.downward import ENERGY, PRUNES, SLABS, SPIKES

type Row = np.uint64  # unsigned, which spares the check for a negative index
type Span = tuple[int, int]

# What the prior says of blocks of one height. A cut's slab is 2^(LOG_SLAB + GAIN w²).
GAIN, LOG_SLAB, SPIKE, SHRINKAGE, PRUNE, PRUNE_POWER = range(6)
# Lines of the scratch space, after those of the counts. The last two are there for each cut: its
# term of R, and its slab's term times the difference that it makes between the halves.
_ODDS, _TO_BOTH, _TO_LEFT, _TO_RIGHT, _CUT, _STEP = range(ENERGY + 1, ENERGY + 7)

_LARGEST_POWER = 100.0  # of a slab's mantissa; a spike is nothing beside it
_LEAST_REACH = 1e-80  # less would dwindle into subnormals, which are slow


@inlined
def _add(array: Floats, at: int, vector: Vector) -> None:
    store(array, at, load(array, at) + vector)


@inlined
def _column_halves(table: Floats, base: int, columns: Columns, at: int) -> tuple[Vector, Vector]:
    """The entries, in the line that starts at `base`, of the halves of a chunk of columns."""
    pattern, left = columns.pattern[np.uint64(at // WIDTH)], base + columns.left[np.uint64(at)]
    if pattern == IN_LINE:
        return load(table, left), load(table, base + columns.right[np.uint64(at)])
    if pattern == IN_PAIRS:
        return unzipped(load(table, left), load(table, left + WIDTH))
    return gather(table, base, columns.left, at), gather(table, base, columns.right, at)


@inlined
def _cut(
    rows: Rows, columns: Columns, terms: Floats, table: Floats, row: Row, at: int, cut: int
) -> tuple[Vector, Vector, Vector, Vector, Vector, Vector]:
    """A cut's mean, difference of means, w², and its slab and spike as multiples of 2^power.

    The cuts of the row come first, then that of the columns.
    """
    line = table.shape[2]
    if cut < rows.cuts[row]:
        left = 2 * line * rows.left[row, np.uint64(cut)] + at
        right = 2 * line * rows.right[row, np.uint64(cut)] + at
        left_mean, right_mean = load(table, left), load(table, right)
        left_ratio, right_ratio = load(table, left + line), load(table, right + line)
        share = filled(rows.share[row, np.uint64(cut)])
        precision = load(columns.size, at) * rows.precision[row, np.uint64(cut)]
    else:
        own = 2 * line * np.int64(row)
        left_mean, right_mean = _column_halves(table, own, columns, at)
        left_ratio, right_ratio = _column_halves(table, own + line, columns, at)
        share = load(columns.share, at)
        precision = load(columns.precision, at) * rows.size[row]
    difference = left_mean - right_mean
    square = difference * difference * precision
    left_power, right_power = floor(left_ratio), floor(right_ratio)
    left_mantissa = left_ratio - left_power + 1.0
    halves = left_mantissa * (right_ratio - right_power) + left_mantissa
    log_slab = square * terms[GAIN] + terms[LOG_SLAB]
    whole = floor(log_slab)
    excess = maximum(whole - _LARGEST_POWER, 0.0)
    slab = two_to_fraction(log_slab - whole) * (two_to_whole(whole - excess) * halves)
    mean, power = right_mean + share * difference, left_power + right_power + excess
    return mean, difference, square, slab, halves * terms[SPIKE], power


@kernel
def pass_up(
    rows: Rows, columns: Columns, by_height: Floats, pixels: Floats, table: Floats, order: Integers
) -> None:
    """Fill in the rows in `order`, halves first. `table` is indexed (row, mean or R, column)."""
    line = table.shape[2]
    for turn in range(order.size):
        row = np.uint64(order[turn])
        own, start = 2 * line * order[turn], 0
        if rows.cuts[row] == 0:
            start = columns.pixels
            store(table, own + start - WIDTH, filled(0.0))
            for at in range(0, start, WIDTH):
                store(table, own + line + at, filled(0.0))
            target, source = table[row, 0], pixels[rows.first[row]]
            for i in range(source.size):
                target[i] = source[i]
        for at in range(start, line, WIDTH):
            terms = by_height[np.uint64(rows.height[row] + columns.height[np.uint64(at)])]
            cuts = rows.cuts[row] + (at >= columns.pixels)
            total, top = filled(terms[PRUNE] * cuts), filled(terms[PRUNE_POWER])
            mean = total
            for cut in range(cuts):
                mean, _, _, slab, spike, power = _cut(rows, columns, terms, table, row, at, cut)
                raised = maximum(top, power)
                earlier = total * two_to_whole(top - raised)
                total, top = earlier + (slab + spike) * two_to_whole(power - raised), raised
            mantissa, power = mantissa_and_power(total * (1.0 / cuts))
            store(table, own + at, mean)
            store(table, own + line + at, (top + power) + (mantissa - 1.0))


@inlined
def _weigh(
    rows: Rows,
    columns: Columns,
    by_height: Floats,
    table: Floats,
    row: Row,
    scratch: Floats,
    counting: bool,
) -> None:
    """Store the terms of R for a row's blocks, and in _ODDS one over their sum."""
    line = table.shape[2]
    for at in range(0 if rows.cuts[row] else columns.pixels, line, WIDTH):
        terms = by_height[np.uint64(rows.height[row] + columns.height[np.uint64(at)])]
        cuts = rows.cuts[row] + (at >= columns.pixels)
        top = floor(load(table, (2 * np.int64(row) + 1) * line + at))
        prune = two_to_whole(terms[PRUNE_POWER] - top) * (terms[PRUNE] * cuts)
        slabs = spikes = energy = filled(0.0)
        for cut in range(cuts):
            _, difference, square, slab, spike, power = _cut(
                rows, columns, terms, table, row, at, cut
            )
            scale = two_to_whole(power - top)
            slab, spike = slab * scale, spike * scale
            slabs, spikes = slabs + slab, spikes + spike
            store(scratch, (_CUT + 2 * cut) * line + at, slab + spike)
            if counting:
                energy = energy + slab * square
            else:
                store(scratch, (_STEP + 2 * cut) * line + at, slab * difference * terms[SHRINKAGE])
        store(scratch, _ODDS * line + at, 1.0 / (prune + slabs + spikes))
        if counting:
            store(scratch, SLABS * line + at, slabs)
            store(scratch, SPIKES * line + at, spikes)
            store(scratch, PRUNES * line + at, prune)
            store(scratch, ENERGY * line + at, energy)


@inlined
def _reached(inbox: Floats, box: int, scratch: Floats, at: int) -> Vector:
    """Multiply a chunk's _ODDS by its reach, once all its parents have sent theirs."""
    place = _ODDS * scratch.shape[1] + at
    reach = load(inbox, box + at)
    odds = where_above(reach, _LEAST_REACH, reach, 0.0) * load(scratch, place)
    store(scratch, place, odds)
    return odds


@inlined
def _send_along(
    columns: Columns, span: Span, scratch: Floats, sources: Span, inbox: Floats, box: int
) -> None:
    """Add two lines of `scratch` to the left and to the right halves of a run of columns."""
    start, stop = span
    to_left, to_right = sources[0] * scratch.shape[1], sources[1] * scratch.shape[1]
    pattern = columns.pattern[np.uint64(start // WIDTH)]
    left, right = box + columns.left[np.uint64(start)], box + columns.right[np.uint64(start)]
    if pattern == IN_LINE:  # a side at a time: a vector that overlaps one just written is slow
        for at in range(start, stop, WIDTH):
            _add(inbox, left + at - start, load(scratch, to_left + at))
        for at in range(start, stop, WIDTH):
            _add(inbox, right + at - start, load(scratch, to_right + at))
    elif pattern == IN_PAIRS:
        for at in range(start, stop, WIDTH):
            first, second = zipped(load(scratch, to_left + at), load(scratch, to_right + at))
            _add(inbox, left + 2 * (at - start), first)
            _add(inbox, left + 2 * (at - start) + WIDTH, second)
    else:
        for at in range(start, stop, WIDTH):
            scatter_add(inbox, box, columns.left, at, load(scratch, to_left + at))
            scatter_add(inbox, box, columns.right, at, load(scratch, to_right + at))


@inlined
def _cut_columns(
    columns: Columns, row_cuts: int, scratch: Floats, inbox: Floats, box: int, counting: bool
) -> None:
    """Hand down within a row, from its highest columns. A row of pixels takes its value along."""
    line = scratch.shape[1]
    chances, steps = (_CUT + 2 * row_cuts) * line, (_STEP + 2 * row_cuts) * line
    for run in range(columns.runs.size - 1, 0, -1):
        span = start, stop = columns.runs[np.uint64(run - 1)], columns.runs[np.uint64(run)]
        for at in range(start, stop, WIDTH):
            odds = _reached(inbox, box, scratch, at)
            store(scratch, _TO_BOTH * line + at, odds * load(scratch, chances + at))
            if not counting:
                step = odds * load(scratch, steps + at)
                value = filled(0.0) if row_cuts else load(inbox, box + line + at)
                to_right = value - step * load(columns.share, at)
                store(scratch, _TO_LEFT * line + at, to_right + step)
                store(scratch, _TO_RIGHT * line + at, to_right)
        _send_along(columns, span, scratch, (_TO_BOTH, _TO_BOTH), inbox, box)
        if not counting:
            _send_along(columns, span, scratch, (_TO_LEFT, _TO_RIGHT), inbox, box + line)
    for at in range(0, columns.pixels if row_cuts else 0, WIDTH):
        _reached(inbox, box, scratch, at)


@inlined
def _cut_row(
    rows: Rows, row: Row, slot: Integers, scratch: Floats, inbox: Floats, counting: bool
) -> None:
    """Hand down to a row's halves. Any one cut takes its value to every pixel: the first does."""
    line = scratch.shape[1]
    box = 2 * line * slot[row]
    for cut in range(rows.cuts[row]):
        left, right = 2 * line * slot[rows.left[row, cut]], 2 * line * slot[rows.right[row, cut]]
        share = rows.share[row, cut]
        for at in range(0, line, WIDTH):
            odds = load(scratch, _ODDS * line + at)
            reach = odds * load(scratch, (_CUT + 2 * cut) * line + at)
            _add(inbox, left + at, reach)
            _add(inbox, right + at, reach)
            if not counting:
                step = odds * load(scratch, (_STEP + 2 * cut) * line + at)
                value = filled(0.0) if cut else load(inbox, box + line + at)
                to_right = value - step * share
                _add(inbox, left + line + at, to_right + step)
                _add(inbox, right + line + at, to_right)


@inlined
def _tally(rows: Rows, columns: Columns, row: Row, scratch: Floats, counts: Floats) -> None:
    line = scratch.shape[1]
    for at in range(0 if rows.cuts[row] else columns.pixels, line, WIDTH):
        first = (rows.height[row] + columns.height[np.uint64(at)]) * counts.shape[1]
        odds = load(scratch, _ODDS * line + at)
        for count in range(ENERGY + 1):
            _add(counts, (first + count) * WIDTH, odds * load(scratch, count * line + at))


def new_scratch(rows: Rows, columns: Columns) -> Floats:
    """The working space of one thread in `pass_down`."""
    return aligned((_CUT + 2 * (rows.left.shape[1] + 1), columns.height.size))


@kernel
def pass_down(
    rows: Rows,
    columns: Columns,
    by_height: Floats,
    table: Floats,
    order: Integers,
    slot: Integers,
    inbox: Floats,
    scratch: Floats,
    counts: Floats,
    out: Floats,
) -> None:
    """Hand down the rows in `order`: write E[f] to `out` or, if that is empty, add to `counts`.

    `inbox` is indexed (slot, reach or value, column); the slots visited are zero again after.
    `counts` is indexed (height, count, lane).
    """
    line, counting = table.shape[2], out.size == 0
    for turn in range(order.size):
        row = np.uint64(order[turn])
        own, box = 2 * line * order[turn], 2 * line * slot[row]
        for at in range(0, line if rows.weight[row] > 0 else 0, WIDTH):
            weight = load(columns.weight, at) * rows.weight[row]
            _add(inbox, box + at, weight)
            if not counting:
                _add(inbox, box + line + at, weight * load(table, own + at))
        _weigh(rows, columns, by_height, table, row, scratch, counting)
        _cut_columns(columns, rows.cuts[row], scratch, inbox, box, counting)
        _cut_row(rows, row, slot, scratch, inbox, counting)
        if counting:
            _tally(rows, columns, row, scratch, counts)
        elif rows.cuts[row] == 0:
            target, source = out[rows.first[row]], inbox[slot[row], 1]
            for i in range(target.size):
                target[i] = source[i]
        for at in range(0, line if counting else 2 * line, WIDTH):
            store(inbox, box + at, filled(0.0))
