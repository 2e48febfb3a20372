"""The downward passes: expected counts for the gradient, and the posterior's first two moments.

Both carry `reach`, the posterior probability that a tree contains a block below no pruned one.
They are linear in what they carry, so all shifts are served by one pass in which each root starts
with its share.

The moments are those of e, the mean of f over a block less the mean of the data. A cut changes e
in its halves by multiples of (true − observed coefficient). Since e stays of the order of σ
however large the signal, E e² − (E e)² loses no digits.
"""

import numpy as np

from bayeslet.kernels.arrays import Floats, Integers
from bayeslet.kernels.compiling.decorators import inlined, kernel, routine
from bayeslet.kernels.shrinkage.slabs import fill_moments, fill_score
from bayeslet.kernels.warp.graph import SEGMENT_WIDTH, Graph
from bayeslet.kernels.warp.schedule import Schedule
from bayeslet.kernels.warp.upward import Choices, Prior, Tables, level_of, new_choices, weigh

# Columns of the expected counts: blocks cut with a slab, cut with a spike, pruned; and sums over
# the slabs of w² and of the derivative of log BF in log τ.
SLABS, SPIKES, PRUNES, ENERGY, SCORE = range(5)
# What a block receives: P(reached), E[e; reached], the same two for lying inside a pruned block,
# and E[e²].
REACH, ERROR, PRUNED, PRUNED_ERROR, SQUARE = range(5)


@inlined
def _send(
    graph: Graph,
    inbox: Floats,
    slot: Integers,
    block: tuple[int, int, int],
    axis: int,
    channel: int,
    to_left: Floats,
    to_right: Floats,
) -> None:
    """Add messages to the halves, along `axis`, of the segment `block` = (row, start, stop)."""
    row, offset, width = block[0], np.uint64(block[1]), np.uint64(block[2] - block[1])
    if axis < graph.rows.left.shape[0]:
        left, right = slot[graph.rows.left[axis, row]], slot[graph.rows.right[axis, row]]
        for i in range(width):
            inbox[left, channel, offset + i] += to_left[i]
        for i in range(width):
            inbox[right, channel, offset + i] += to_right[i]
    else:
        own = slot[row]
        for i in range(width):
            inbox[own, channel, np.uint64(graph.columns.left[0, offset + i])] += to_left[i]
            inbox[own, channel, np.uint64(graph.columns.right[0, offset + i])] += to_right[i]


@kernel
def expected_counts(
    graph: Graph, prior: Prior, tables: Tables, order: Integers, inbox: Floats
) -> Floats:
    """Posterior expected counts by level, over the rows in `order`, parents first.

    `inbox`, indexed (row, REACH, column), starts as zeros; the rows visited are zero again after.
    """
    counts = np.zeros((prior.slab_variance.size, 5))
    choices, slot = new_choices(graph), np.arange(inbox.shape[0])
    odds = np.empty(SEGMENT_WIDTH)
    message = np.empty(SEGMENT_WIDTH)
    scores = np.empty(SEGMENT_WIDTH)
    for row in order:
        if graph.rows.weight[row] > 0:
            for i in range(inbox.shape[2]):
                inbox[row, REACH, i] += graph.rows.weight[row] * graph.columns.weight[i]
        for segment in range(graph.segments.shape[0] - 1, -1, -1):
            start, stop = graph.segments[segment, 0], graph.segments[segment, 1]
            if graph.rows.height[row] + graph.columns.height[start] == 0:
                break
            cuts = weigh(graph, prior, tables, row, start, stop, choices)
            reach = inbox[row, REACH, start:stop]
            slabs = spikes = prunes = energy = score = 0.0
            level = level_of(graph, prior, row, start)
            for i in range(stop - start):
                odds[i] = reach[i] / choices.total[i]
                prunes += odds[i] * choices.prune[i]
            for cut in range(cuts):
                w = choices.coefficient[cut, : stop - start]
                fill_score(prior.slab, prior.slab_variance[level], w, scores)
                for i in range(stop - start):
                    slab, spike = odds[i] * choices.slab[cut, i], odds[i] * choices.spike[cut, i]
                    message[i] = _flushed(slab + spike)
                    slabs += slab
                    spikes += spike
                    energy += slab * w[i] ** 2
                    score += slab * scores[i]
                block, axis = (row, start, stop), choices.axis[cut]
                _send(graph, inbox, slot, block, axis, REACH, message, message)
            for column, count in enumerate((slabs, spikes, prunes, energy, score)):
                counts[level, column] += count
        for i in range(inbox.shape[2]):
            inbox[row, REACH, i] = 0.0
    return counts


@inlined
def _flushed(message: float) -> float:
    """Drop a negligible message before it dwindles into a subnormal, which is slow."""
    return message if abs(message) > 1e-100 else 0.0


@inlined
def _geometry(
    graph: Graph, block: tuple[int, int, int], axis: int, share: Floats, spread: Floats
) -> None:
    """Store a cut's left share, and the factor from a coefficient to a difference of means."""
    rows, columns = graph.rows, graph.columns
    row, offset, width = block[0], np.uint64(block[1]), np.uint64(block[2] - block[1])
    if axis < rows.left.shape[0]:
        fraction, norm = rows.share[axis, row], rows.norm[axis, row]
        for i in range(width):
            share[i], spread[i] = fraction, 1.0 / (norm * columns.root_size[offset + i])
    else:
        root_size = rows.root_size[row]
        for i in range(width):
            share[i] = columns.share[0, offset + i]
            spread[i] = 1.0 / (root_size * columns.norm[0, offset + i])


@routine
def _pass_moments(
    graph: Graph,
    inbox: Floats,
    slot: Integers,
    block: tuple[int, int, int],
    choices: Choices,
    cuts: int,
    prior: Prior,
    scratch: Floats,
) -> None:
    """Hand a segment's moments to its halves."""
    row, start, stop = block
    width, own, with_square = stop - start, slot[row], inbox.shape[1] > SQUARE
    to_left, to_right, share, spread = scratch[0], scratch[1], scratch[2], scratch[3]
    reach, error = inbox[own, REACH, start:stop], inbox[own, ERROR, start:stop]
    pruned, pruned_error = inbox[own, PRUNED, start:stop], inbox[own, PRUNED_ERROR, start:stop]
    for i in range(width):
        reach[i] /= choices.total[i]
        error[i] /= choices.total[i]
    for i in range(width):
        pruned[i] += reach[i] * choices.prune[i]
    for i in range(width):
        pruned_error[i] += error[i] * choices.prune[i]

    shortfall, variance = scratch[4], scratch[5]
    slab_variance = prior.slab_variance[level_of(graph, prior, row, start)]
    for cut in range(cuts - 1, -1, -1):
        axis, w = choices.axis[cut], choices.coefficient[cut]
        slab, spike = choices.slab[cut], choices.spike[cut]
        _geometry(graph, block, axis, share, spread)
        fill_moments(prior.slab, slab_variance, w[:width], shortfall, variance)
        for i in range(width):
            to_left[i] = _flushed(reach[i] * (slab[i] + spike[i]))
        _send(graph, inbox, slot, block, axis, REACH, to_left, to_left)
        for i in range(width):
            change = -(slab[i] * shortfall[i] + spike[i] * w[i]) * spread[i] * reach[i]
            right = _flushed(error[i] * (slab[i] + spike[i]) - share[i] * change)
            to_left[i], to_right[i] = right + _flushed(change), right
        _send(graph, inbox, slot, block, axis, ERROR, to_left, to_right)
        if with_square:
            for i in range(width):
                linear = -2.0 * (slab[i] * shortfall[i] + spike[i] * w[i]) * spread[i] * error[i]
                second = slab[i] * (shortfall[i] ** 2 + variance[i]) + spike[i] * w[i] ** 2
                square = second * spread[i] ** 2 * reach[i]
                to_left[i] = (1.0 - share[i]) * ((1.0 - share[i]) * square + linear)
                to_right[i] = share[i] * (share[i] * square - linear)
            _send(graph, inbox, slot, block, axis, SQUARE, to_left, to_right)

    # Inside a pruned block every coefficient is zero, so any way down serves: take the last cut.
    _send(graph, inbox, slot, block, axis, PRUNED, pruned, pruned)
    for i in range(width):
        change = -w[i] * spread[i] * pruned[i]
        right = pruned_error[i] - share[i] * change
        to_left[i], to_right[i] = right + change, right
    _send(graph, inbox, slot, block, axis, PRUNED_ERROR, to_left, to_right)
    if with_square:
        so_far = inbox[own, SQUARE, start:stop]
        for i in range(width):
            linear = -2.0 * w[i] * spread[i] * pruned_error[i]
            square = (w[i] * spread[i]) ** 2 * pruned[i]
            to_left[i] = so_far[i] + (1.0 - share[i]) * ((1.0 - share[i]) * square + linear)
            to_right[i] = so_far[i] + share[i] * (share[i] * square - linear)
        _send(graph, inbox, slot, block, axis, SQUARE, to_left, to_right)


@kernel
def _pass_rows(
    graph: Graph,
    prior: Prior,
    tables: Tables,
    order: Integers,
    slot: Integers,
    inbox: Floats,
    out: Floats,
) -> None:
    """Hand down the moments of the rows in `order`. `inbox` is indexed (slot, channel, column)."""
    rows, columns = graph.rows, graph.columns
    choices, scratch = new_choices(graph), np.empty((6, SEGMENT_WIDTH))
    for row in order:
        own = slot[row]
        if rows.weight[row] > 0:
            for i in range(inbox.shape[2]):
                inbox[own, REACH, i] += rows.weight[row] * columns.weight[i]
        for segment in range(graph.segments.shape[0] - 1, -1, -1):
            start, stop = graph.segments[segment, 0], graph.segments[segment, 1]
            if rows.height[row] + columns.height[start] == 0:
                break
            cuts = weigh(graph, prior, tables, row, start, stop, choices)
            _pass_moments(graph, inbox, slot, (row, start, stop), choices, cuts, prior, scratch)
        if rows.height[row] == 0:
            for i in range(out.shape[2]):
                out[0, rows.first[row], i] = inbox[own, ERROR, i] + inbox[own, PRUNED_ERROR, i]
            if out.shape[0] > 1:
                for i in range(out.shape[2]):
                    out[1, rows.first[row], i] = inbox[own, SQUARE, i]
        inbox[own].fill(0.0)


def error_moments(
    graph: Graph, prior: Prior, tables: Tables, schedule: Schedule, out: Floats
) -> None:
    """Write E[f − y] to ``out[0]`` and, if there is an ``out[1]``, E[(f − y)²] to it.

    The grand mean is taken as known.
    """
    slot = schedule.slot
    inbox = np.zeros((slot.max() + 1, SQUARE + len(out) - 1, graph.columns.height.size))
    schedule.down(lambda rows: _pass_rows(graph, prior, tables, rows, slot, inbox, out))
