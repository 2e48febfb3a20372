"""One sweep over all coefficients and their choices of variance, for any of the priors."""

import numpy as np

from bayeslet.kernels.arrays import Generator, Integers
from bayeslet.kernels.compiling.decorators import kernel, routine
from bayeslet.kernels.likelihood.series import is_gaussian
from bayeslet.kernels.likelihood.update import Noise
from bayeslet.kernels.likelihood.working import Anchor, Likelihood, refresh
from bayeslet.kernels.weighted.blocks import (
    MOST_PARTNERS,
    RUN,
    Block,
    find_loud,
    find_partners,
    update_block,
)
from bayeslet.kernels.weighted.columns import Columns, dot, overlap
from bayeslet.kernels.weighted.regression import (
    Choices,
    Regression,
    accept_or_undo,
    choose,
    draw_given,
    flip,
    move_to,
    whiten,
)

_A_BLOCK = 320  # a level gets one block a sweep for so many coefficients, and at least a chance


@kernel
def new_regression(columns: Columns, coefficients: np.ndarray, noise: Noise) -> Regression:
    """Space for `whiten` to fill."""
    whitened, residual = np.empty_like(columns.values), np.empty_like(noise.signal)
    correct = noise.anchor.settled and not is_gaussian(noise.series)
    return Regression(columns, whitened, residual, coefficients, noise.signal, correct)


@kernel
def new_choices(edges: Integers, parents: Integers, scaling_variance: float) -> Choices:
    """The scaling coefficients have one variance for good; a prior offers the others'."""
    size, levels = edges[-1], edges.size - 2
    space, counts = np.zeros((3, size)), np.zeros((2, size), np.int64)
    odds = np.zeros((levels, levels + 1))
    for k in range(edges[-2], size):
        space[0, k] = space[1, k] = scaling_variance
    return Choices(space[0], space[1], space[2], counts[0], parents, counts[1], odds)


@routine
def _update_singly(
    regression: Regression, choices: Choices, level: int, count: int, block: Block, rng: Generator
) -> None:
    """The run, one coefficient at a time and in either direction."""
    columns, whitened, now = regression.columns, regression.whitened, regression.coefficients
    pairs, backwards = now.shape[1] == 2, rng.random() < 0.5
    for step in range(count):
        index = count - 1 - step if backwards else step
        k = block.members[index]
        xx, xy, yy, y = overlap(columns, whitened, k, 0, k, 0), 0.0, 0.0, 0.0
        x = dot(columns, whitened, k, 0, regression.residual) + xx * now[k, 0]
        if pairs:
            xy, yy = overlap(columns, whitened, k, 0, k, 1), overlap(columns, whitened, k, 1, k, 1)
            y = dot(columns, whitened, k, 1, regression.residual)
            x, y = x + xy * now[k, 1], y + xy * now[k, 0] + yy * now[k, 1]
        block.taken[index] = choose(choices, k, level, (xx, xy, yy, x, y), rng)
        variance = choices.variance[k]
        if pairs:
            kept = variance / (1.0 + variance * xx)
            move_to(
                regression, k, 1, draw_given(variance, yy - kept * xy**2, y - kept * xy * x, rng)
            )
            x -= xy * now[k, 1]
        move_to(regression, k, 0, draw_given(variance, xx, x, rng))


@kernel
def update_coefficients(
    regression: Regression, choices: Choices, working: Likelihood, anchor: Anchor, rng: Generator
) -> None:
    """Every coefficient singly, from the coarsest, and some runs of each level in blocks."""
    refresh(working, anchor, rng)
    whiten(regression, working)
    edges, now = regression.columns.edges, regression.coefficients
    most, parts = MOST_PARTNERS + RUN, now.shape[1]
    block = Block(
        np.empty(most, np.int64),
        np.empty(RUN, np.int64),
        np.empty((most * parts, most * parts + 1)),
        np.empty((RUN * parts, RUN * parts + 1)),
        np.empty(most * parts),
    )
    old, loud = np.empty((most, parts)), np.empty(edges[1], np.int64)
    for level in range(edges.size - 2, -1, -1):
        total = edges[level + 1] - edges[level]
        runs, origin = (total + RUN - 1) // RUN, int(rng.random() * total)
        anywhere = runs + int(max(total / _A_BLOCK, 0.5) + rng.random())
        # Rival sets of coefficients can explain a sharp feature, so those get blocks of their own.
        features = (
            find_loud(regression, choices, level, loud)
            if total > 4 * RUN and level < edges.size - 3
            else 0
        )
        for run in range(anywhere + min(features, 2 + total // _A_BLOCK)):
            start, count, partners = origin + RUN * run, min(RUN, total - RUN * run), 0
            if run >= runs:
                start, count = int(rng.random() * total), min(RUN, total)
                if run >= anywhere:
                    start = (loud[int(rng.random() * features)] - 1 - int(rng.random() * 5)) % total
                partners = find_partners(regression, choices, level, start, count, block.members)
            for m in range(count):
                block.members[partners + m] = edges[level] + (start + m) % total
            members = block.members[: partners + count]
            for m, k in enumerate(members):
                for part in range(parts):
                    old[m, part] = now[k, part]

            if run < runs:
                _update_singly(regression, choices, level, count, block, rng)
            else:
                update_block(regression, choices, level, partners, count, block, rng)
            if regression.correct and not accept_or_undo(regression, working, members, old, rng):
                for m in range(count):
                    if block.taken[m]:
                        flip(choices, members[partners + m])
