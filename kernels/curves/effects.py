"""The effects' coefficients, and whether each effect is there at all.

Given the other effects, one effect's coefficients and the states of its nodes are summed out, by a
Cholesky factor and a pass up the tree. That moves its indicator and its scales freely.
"""

import math
from typing import NamedTuple

import numpy as np

from bayeslet.kernels.compiled import Floats, kernel, log, log_add
from bayeslet.kernels.curves.dense import cholesky, draw_normal, forward
from bayeslet.kernels.curves.layout import Layout, Precision
from bayeslet.kernels.random import accepts, any_step

# An effect's scales. The first three are log variances over the reference, which rise by GROWTH
# for each unit of a node's height. The last two are the logits of a node being active: under an
# active parent, and under a coarse one. Each has a logistic prior.
CONSTANT, COARSE, FINE, GROWTH, HEIR, TOP = range(6)
CENTRE = np.array([-2.0, -2.5, -0.5, 0.7, -0.5, -1.0])
SPREAD = np.array([1.2, 1.2, 1.0, 0.4, 0.6, 0.8])
_MOVES = 12


class Effects(NamedTuple):
    """A row for each effect."""

    present: Floats  # 0 or 1
    scales: Floats
    active: Floats  # by node, 0 or 1
    coefficients: Floats


@kernel
def prior_variances(layout: Layout, scales: Floats) -> Floats:
    """Of the coefficients that are not zero."""
    growth, found = np.exp(scales[GROWTH] * layout.height), np.empty(layout.node.size)
    coarse, fine = math.exp(scales[COARSE]), math.exp(scales[FINE])
    for c in range(found.size):
        found[c] = layout.reference[layout.level[c]] * growth[layout.node[c]]
        found[c] *= coarse if c < layout.coarse else fine
    found[0] = layout.reference[layout.level[0]] * math.exp(scales[CONSTANT])
    return found


@kernel
def _coarse_system(precision: Floats, weight: float, variance: Floats) -> Floats:
    system = weight * precision
    for c in range(len(system)):
        system[c, c] += 1 / variance[c]
    return system


@kernel
def _evidence(
    layout: Layout, scales: Floats, precision: Precision, weight: float, pull: Floats, odds: Floats
) -> float:
    """The log Bayes factor of the effect against zero.

    `odds` gets each fine node's log posterior odds of being active, by the state of its parent.
    """
    variance, size = prior_variances(layout, scales), layout.coarse
    root, whitened = _coarse_system(precision.coarse, weight, variance), pull[:size].copy()
    total = -cholesky(root)
    forward(root, whitened)
    for c in range(size):
        total += (whitened[c] ** 2 - log(variance[c])) / 2

    gain = np.zeros(layout.parent.size)  # of a node's being active, for all at and below it
    for c in range(size, pull.size):
        ratio = 1 + weight * precision.fine[c] * variance[c]
        gain[layout.node[c]] += (pull[c] ** 2 * variance[c] / ratio - log(ratio)) / 2
    first = layout.node[size - 1] + 1
    heir_zero, top_zero = -log_add(0.0, scales[HEIR]), -log_add(0.0, scales[TOP])
    for node in range(gain.size - 1, first - 1, -1):
        parent, seed = layout.parent[node], layout.seed[node]
        if parent < first:
            odds[node, 0] = odds[node, 1] = gain[node] + scales[TOP]
            total += top_zero + log_add(0.0, odds[node, 0])
        else:
            odds[node, 0] = gain[node] + log(seed / (1 - seed))
            odds[node, 1] = gain[node] + scales[HEIR]
            orphan = log(1 - seed) + log_add(0.0, odds[node, 0])
            gain[parent] += heir_zero + log_add(0.0, odds[node, 1]) - orphan
            total += orphan
    return total


@kernel
def _log_prior(value: float, which: int) -> float:
    z = abs(value - CENTRE[which]) / SPREAD[which]
    return -z - 2 * math.log1p(math.exp(-z))


@kernel
def _move_scales(
    layout: Layout,
    present: bool,
    scales: Floats,
    chance: float,
    precision: Precision,
    weight: float,
    pull: Floats,
    rng: np.random.Generator,
) -> bool:
    """Steps in each scale, with fresh proposals from the prior between them."""
    odds = np.empty((layout.parent.size, 2))
    current = _evidence(layout, scales, precision, weight, pull, odds) if present else 0.0
    for move in range(_MOVES):
        proposal, there, log_ratio = scales.copy(), present, 0.0
        if move % 2 == 0:
            there = rng.random() < chance
            for k in range(scales.size):
                u = rng.random()
                proposal[k] = CENTRE[k] + SPREAD[k] * math.log(u / (1 - u))
        else:
            k = move // 2 % scales.size
            proposal[k] += SPREAD[k] * any_step(rng, 0.2, 4.0)
            log_ratio = _log_prior(proposal[k], k) - _log_prior(scales[k], k)
        proposed = _evidence(layout, proposal, precision, weight, pull, odds) if there else 0.0
        if accepts(rng, log_ratio + proposed - current):
            present, current = there, proposed
            for k in range(scales.size):
                scales[k] = proposal[k]
    return present


@kernel
def update_effect(
    layout: Layout,
    effects: Effects,
    k: int,
    chance: float,
    precision: Precision,
    weight: float,
    pull: Floats,
    rng: np.random.Generator,
) -> None:
    """Effect k, whose prior `chance` of being there is given.

    Its log likelihood is pull·b − weight b·precision·b / 2.
    """
    scales, active, drawn = effects.scales[k], effects.active[k], effects.coefficients[k]
    present = _move_scales(
        layout, effects.present[k] > 0, scales, chance, precision, weight, pull, rng
    )
    effects.present[k] = present
    odds = np.empty((active.size, 2))
    # An absent effect's nodes follow their prior.
    _evidence(layout, scales, precision, weight * present, pull * present, odds)
    first = layout.node[layout.coarse - 1] + 1
    active[:first] = 1.0
    for node in range(first, active.size):
        against = math.exp(min(-odds[node, int(active[layout.parent[node]])], 700.0))
        active[node] = rng.random() * (1 + against) < 1

    drawn[:] = 0.0
    if present:
        variance = prior_variances(layout, scales)
        for c in range(layout.coarse):
            drawn[c] = pull[c]
        draw_normal(_coarse_system(precision.coarse, weight, variance), drawn, rng)
        for c in range(layout.coarse, drawn.size):
            if active[layout.node[c]]:
                spread = 1 / (weight * precision.fine[c] + 1 / variance[c])
                drawn[c] = spread * pull[c] + math.sqrt(spread) * rng.standard_normal()


@kernel
def redraw_fine(
    layout: Layout,
    effects: Effects,
    variances: Floats,
    gram: Floats,
    fine: Floats,
    pulls: Floats,
    rng: np.random.Generator,
) -> None:
    """At each fine coefficient, all effects that are not zero there, together."""
    chosen = np.empty(len(gram), np.int64)
    for c in range(layout.coarse, fine.size):
        count = 0
        for k in range(len(gram)):
            chosen[count] = k
            count += int(effects.present[k] * effects.active[k, layout.node[c]])
        if count < 2:
            continue
        system, pull = np.empty((count, count)), np.empty(count)
        for i in range(count):
            for j in range(i + 1):
                system[i, j] = fine[c] * gram[chosen[i], chosen[j]]
            system[i, i] += 1 / variances[chosen[i], c]
            pull[i] = pulls[chosen[i], c]
        draw_normal(system, pull, rng)
        for i in range(count):
            effects.coefficients[chosen[i], c] = pull[i]
