"""The effects' coefficients, and whether each effect is there at all.

Given the other effects, one effect's coefficients and the states of its nodes are summed out, by a
Cholesky factor and a pass up the tree. That moves its indicator and its scales freely.
"""

import math
from typing import NamedTuple

import numpy as np

from bayeslet.kernels.arrays import Floats
from bayeslet.kernels.compiling.decorators import kernel
from bayeslet.kernels.curves.dense import backward, cholesky, draw_normal, forward
from bayeslet.kernels.curves.layout import Layout
from bayeslet.kernels.special.elementary import exp, log, log_add
from bayeslet.kernels.special.random import accepts, any_step

# An effect's scales, each with a logistic prior. In the coarse coefficients: the log variance of
# the constant and of the others, over the noise's; the rise of the latter with a node's height;
# and the log variance of a part that is shaped like the curves' own deviations. In the fine ones:
# the log variance and its rise; and the logits of a node's being active, under an active parent
# and under a coarse one.
CONSTANT, COARSE, COARSE_RISE, ALIKE, FINE, FINE_RISE, HEIR, TOP = range(8)
CENTRE = np.array([-1.5, -1.5, 0.5, -3.5, -0.5, 0.7, -0.5, -1.0])
SPREAD = np.array([1.2, 1.2, 0.4, 1.2, 1.0, 0.4, 0.6, 0.8])
_FRESH = 4  # proposals from the prior, in each update


class Likelihood(NamedTuple):
    """Of one effect, given the others: its least-squares estimate is normal about it."""

    estimate: Floats
    covariance: Floats  # of the coarse coefficients
    precision: Floats  # of each fine one


class Effects(NamedTuple):
    """A row for each effect."""

    present: Floats  # 0 or 1
    scales: Floats
    active: Floats  # by node, 0 or 1
    coefficients: Floats


@kernel
def coarse_covariance(layout: Layout, scales: Floats) -> Floats:
    found = math.exp(scales[ALIKE]) * layout.shape
    for c in range(layout.coarse):
        own = scales[COARSE] + scales[COARSE_RISE] * layout.height[layout.node[c]]
        found[c, c] += layout.reference[0] * math.exp(own if c else scales[CONSTANT])
    return found


@kernel
def fine_variances(layout: Layout, scales: Floats) -> Floats:
    """For every coefficient; those of the coarse ones are not used."""
    found = np.empty(layout.node.size)
    for c in range(found.size):
        own = scales[FINE] + scales[FINE_RISE] * layout.height[layout.node[c]]
        found[c] = layout.reference[0] * exp(own)
    return found


@kernel
def _coarse_density(prior: Floats, likelihood: Likelihood) -> float:
    """The log marginal density of the coarse estimates."""
    root, whitened = prior + likelihood.covariance, likelihood.estimate[: len(prior)].copy()
    total = -cholesky(root)
    forward(root, whitened)
    for value in whitened:
        total -= value**2 / 2
    return total


@kernel
def _fine_evidence(layout: Layout, scales: Floats, likelihood: Likelihood, odds: Floats) -> float:
    """The log Bayes factor of the fine coefficients against zero.

    `odds` gets each fine node's log posterior odds of being active, by the state of its parent.
    """
    terms, (estimate, _, precision) = fine_variances(layout, scales), likelihood
    for c in range(terms.size):
        ratio = precision[c] * terms[c]
        terms[c] = (estimate[c] ** 2 * precision[c] * ratio / (1 + ratio) - log(1 + ratio)) / 2
    gain = np.zeros(layout.parent.size)  # of a node's being active, for all at and below it
    for c in range(layout.coarse, terms.size):
        gain[layout.node[c]] += terms[c]
    total, first = 0.0, layout.node[layout.coarse - 1] + 1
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
def _log_marginal(layout: Layout, scales: Floats, likelihood: Likelihood, fine: bool) -> float:
    """The coarse or the fine coefficients' share of the log marginal likelihood."""
    if fine:
        return _fine_evidence(layout, scales, likelihood, np.empty((layout.parent.size, 2)))
    return _coarse_density(coarse_covariance(layout, scales), likelihood)


@kernel
def _step_scales(
    layout: Layout, scales: Floats, likelihood: Likelihood, fine: bool, rng: np.random.Generator
) -> float:
    """A step in each scale of one part of an effect that is there. Return the part's share."""
    current = _log_marginal(layout, scales, likelihood, fine)
    for k in range(FINE * fine, scales.size if fine else FINE):
        before = scales[k]
        scales[k] += SPREAD[k] * any_step(rng, 0.3, 4.0)
        proposed = _log_marginal(layout, scales, likelihood, fine)
        if accepts(rng, proposed - current + _log_prior(scales[k], k) - _log_prior(before, k)):
            current = proposed
        else:
            scales[k] = before
    return current


@kernel
def _move_scales(
    layout: Layout,
    present: bool,
    scales: Floats,
    chance: float,
    likelihood: Likelihood,
    rng: np.random.Generator,
) -> bool:
    """Return whether the effect is there. That changes by proposals from the prior."""
    absent = current = _coarse_density(np.zeros_like(layout.shape), likelihood)
    if present:
        current = 0.0
        for part in range(2):
            current += _step_scales(layout, scales, likelihood, part == 1, rng)
    proposal = np.empty(scales.size)
    for _ in range(_FRESH if chance < 1 else 0):
        for k in range(scales.size):
            u = rng.random()
            proposal[k] = CENTRE[k] + SPREAD[k] * math.log(u / (1 - u))
        there = rng.random() < chance
        proposed = 0.0 if there else absent
        for part in range(2 * there):
            proposed += _log_marginal(layout, proposal, likelihood, part == 1)
        if accepts(rng, proposed - current):
            present, current = there, proposed
            for k in range(scales.size):
                scales[k] = proposal[k]
    return present


@kernel
def _draw_coarse(
    prior: Floats, likelihood: Likelihood, drawn: Floats, rng: np.random.Generator
) -> None:
    """A draw from the prior, moved by the regression on what its estimate would have missed."""
    size, root, noise = len(prior), prior.copy(), likelihood.covariance.copy()
    total, miss = prior + noise, likelihood.estimate[:size].copy()
    cholesky(root)
    cholesky(noise)
    cholesky(total)
    for j in range(size):
        own, error = rng.standard_normal(), rng.standard_normal()
        for i in range(j, size):
            drawn[i] += root[i, j] * own
            miss[i] -= root[i, j] * own + noise[i, j] * error
    forward(total, miss)
    backward(total, miss)
    for i in range(size):
        for j in range(size):
            drawn[i] += prior[i, j] * miss[j]


@kernel
def update_effect(
    layout: Layout,
    effects: Effects,
    k: int,
    chance: float,
    likelihood: Likelihood,
    rng: np.random.Generator,
) -> None:
    """Effect k, whose prior `chance` of being there is given."""
    scales, active, drawn = effects.scales[k], effects.active[k], effects.coefficients[k]
    present = _move_scales(layout, effects.present[k] > 0, scales, chance, likelihood, rng)
    effects.present[k] = present
    # An absent effect's nodes follow their prior.
    estimate, covariance, precision = likelihood
    odds = np.empty((active.size, 2))
    _fine_evidence(layout, scales, Likelihood(estimate, covariance, precision * present), odds)
    first = layout.node[layout.coarse - 1] + 1
    active[:first] = 1.0
    for node in range(first, active.size):
        against = math.exp(min(-odds[node, int(active[layout.parent[node]])], 700.0))
        active[node] = rng.random() * (1 + against) < 1

    drawn[:] = 0.0
    if present:
        _draw_coarse(coarse_covariance(layout, scales), likelihood, drawn, rng)
        variance = fine_variances(layout, scales)
        for c in range(layout.coarse, drawn.size):
            if active[layout.node[c]]:
                spread = 1 / (precision[c] + 1 / variance[c])
                drawn[c] = spread * precision[c] * estimate[c]
                drawn[c] += math.sqrt(spread) * rng.standard_normal()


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
