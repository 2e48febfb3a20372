"""Partitions of the unshifted grid as results: the most probable one, and posterior draws."""

from typing import NamedTuple

import numpy as np

from bayeslet.kernels.arrays import Floats, Integers
from bayeslet.kernels.compiling.decorators import kernel
from bayeslet.kernels.warp.draws import choose
from bayeslet.kernels.warp.evidence import Evidence
from bayeslet.kernels.warp.graph import Graph, halves
from bayeslet.kernels.warp.upward import (
    Prior,
    Tables,
    axis_probability,
    new_choices,
    upward,
    weigh,
)


class Partition(NamedTuple):
    rank: Integers  # each pixel's place in the permutation
    block: Integers  # the number of the pruned block, or lone pixel, that holds it
    coefficients: Floats  # the Haar coefficients of the permuted data


@kernel
def _walk(
    graph: Graph,
    prior: Prior,
    tables: Tables,
    most_probable: bool,
    rng: np.random.Generator,
    out: Integers,
) -> Floats:
    """Inside a pruned block the data say nothing, and cuts follow their prior."""
    choices, coefficients = new_choices(graph), np.empty(out[0].size - 1)
    pending = [(tables.mean.shape[0] - 1, tables.mean.shape[1] - 1, False)]
    pixels = blocks = made = 0
    while pending:
        row, column, flat = pending.pop()
        if graph.rows.height[row] + graph.columns.height[column] == 0:
            blocks += not flat
            out[0, graph.rows.first[row], column] = pixels
            out[1, graph.rows.first[row], column] = blocks - 1
            pixels += 1
            continue
        cuts, cut = weigh(graph, prior, tables, row, column, column + 1, choices), -1
        if most_probable and not flat:
            best = choices.prune[0]
            for option in range(cuts):
                if choices.slab[option, 0] + choices.spike[option, 0] > best:
                    cut, best = option, choices.slab[option, 0] + choices.spike[option, 0]
        elif not flat:
            cut = choose(choices, cuts, rng)[0]
        if cut < 0:
            blocks += not flat
            flat, mark = True, 0.0 if most_probable else rng.random()
            while mark >= 0 and cut < cuts - 1:
                cut += 1
                mark -= axis_probability(prior.axis_weights, choices, cuts, cut)
        coefficients[made] = choices.coefficient[cut, 0]
        made += 1
        left, right, _, _ = halves(graph, row, column, choices.axis[cut])
        pending.append((right[0], right[1], flat))
        pending.append((left[0], left[1], flat))
    return coefficients


def partitions(
    standardised: Floats, prior: Prior, draws: int, rng: np.random.Generator
) -> list[Partition]:
    """The most probable pruned partition, then `draws` draws."""
    evidence, found = Evidence(standardised), []
    graph, tables, layout = evidence.graph, evidence.tables, evidence.layout
    prior, length = layout.arrange_prior(prior), layout.shape[-1]
    for index in range(1 + draws):
        if index < 2:
            upward(graph, prior, tables, np.arange(len(tables.mean)), index == 0)
        labels = np.empty((2, standardised.size // length, length), np.int64)
        coefficients = _walk(graph, prior, tables, index == 0, rng, labels)
        rank, block = layout.restore(labels)
        found.append(Partition(rank, block, coefficients))
    return found


def coefficients_needed(coefficients: Floats, fractions: Floats) -> Integers:
    """How many of the largest coefficients hold each fraction of the sum of squares."""
    energy = np.cumsum(np.sort(np.square(coefficients))[::-1])
    return np.searchsorted(energy, fractions * energy[-1]) + 1
