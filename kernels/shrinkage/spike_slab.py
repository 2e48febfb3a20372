"""A sampler for spike-and-slab coefficients on a fixed tree with pruning (Li and Ma, 2.2.2–2.2.3).

A node of level j is pruned with probability η_j, or if its parent is; a pruned coefficient is 0.
Otherwise it comes from the slab with probability ρ_j. With BF the slab's Bayes factor, the
likelihood of a subtree relative to pure noise is

    R(node) = η_j + (1 − η_j) (1 − ρ_j + ρ_j BF) Π R(children)

One upward pass gives the marginal likelihood, on which the hyperparameters take Metropolis steps.
One downward pass then draws all states and coefficients at once.
"""

import math
from typing import NamedTuple

import numpy as np

from bayeslet.kernels.arrays import Floats, Integers
from bayeslet.kernels.compiling.decorators import kernel, routine
from bayeslet.kernels.shrinkage.slabs import draw_slab, fill_log_bayes, fill_moments
from bayeslet.kernels.special.elementary import exp, log_add
from bayeslet.kernels.special.random import accepts, any_step

TAU, RHO, ETA = range(3)
"""The rows of the hyperparameters by level."""


class Tree(NamedTuple):
    """Coefficients from the finest level; level j is ``edges[j]:edges[j + 1]``."""

    observed: Floats
    edges: Integers
    parents: Integers


class Prior(NamedTuple):
    """τ_j ~ IG(shape, scale), ρ_j and η_j ~ Beta, σ² ~ IG(shape, scale)."""

    slab: int
    parameters: Floats  # a pair for each of τ, ρ, η and σ²
    free: Integers  # whether each of the four is sampled


class Messages(NamedTuple):
    scaled: Floats  # w / σ
    log_bayes: Floats
    below: Floats  # Σ log R(children)
    log_ratio: Floats  # log R


class Outcome(NamedTuple):
    """A draw, and exact posterior summaries given the hyperparameters."""

    pruned: Integers  # a node's own decision; it has no effect under a pruned parent
    included: Integers  # likewise, under a pruned node
    coefficients: Floats
    pruned_probability: Floats
    kept_probability: Floats
    expected: Floats


@routine
def _pass_up(tree: Tree, hyper: Floats, first: int, last: int, now: Messages) -> float:
    """Redo log R for the levels first..last, given `below` of the first; return Σ log R of last."""
    total = 0.0
    for j in range(first, last + 1):
        start, stop = tree.edges[j], tree.edges[j + 1]
        log_bayes, below = now.log_bayes[start:stop], now.below[start:stop]
        log_ratio, log_prune = now.log_ratio[start:stop], math.log(hyper[ETA, j])
        log_slab = math.log(hyper[RHO, j]) + math.log1p(-hyper[ETA, j])
        log_spike = math.log1p(-hyper[RHO, j]) + math.log1p(-hyper[ETA, j])
        total = 0.0
        for i in range(stop - start):
            kept = log_add(log_spike, log_slab + log_bayes[i]) + below[i]
            log_ratio[i] = log_add(log_prune, kept)
            total += log_ratio[i]
        if j < last:
            above = now.below[stop : tree.edges[j + 2]]
            for i in range(above.size):
                above[i] = 0.0
            for i in range(stop - start):
                now.below[np.uint64(tree.parents[start + i])] += log_ratio[i]
    return total


@routine
def _copy_from(source: Messages, target: Messages, start: int) -> None:
    for part in range(4):
        old, new = source[part][start:], target[part][start:]
        for i in range(old.size):
            new[i] = old[i]


@routine
def _weigh_level(tree: Tree, slab: int, hyper: Floats, j: int, now: Messages) -> None:
    start, stop = tree.edges[j], tree.edges[j + 1]
    fill_log_bayes(slab, hyper[TAU, j], now.scaled[start:stop], now.log_bayes[start:stop])


@routine
def log_marginal(
    tree: Tree, slab: int, hyper: Floats, variance: float, now: Messages
) -> tuple[float, float]:
    """Fill in all messages; return log R of the forest, and the log likelihood of pure noise."""
    squares, precision = 0.0, 1.0 / math.sqrt(variance)
    for i in range(tree.observed.size):
        now.scaled[i] = tree.observed[i] * precision
        squares += now.scaled[i] ** 2
    for j in range(hyper.shape[1]):
        _weigh_level(tree, slab, hyper, j, now)
    noise = -0.5 * (squares + tree.observed.size * math.log(2 * math.pi * variance))
    return _pass_up(tree, hyper, 0, hyper.shape[1] - 1, now), noise


@routine
def propose(value: float, pair: Floats, positive: bool, step: float) -> tuple[float, float]:
    """A step in log or logit; the new value, and the gain in log prior on that scale."""
    if positive:
        new = value * math.exp(step)
        return new, -pair[0] * step - pair[1] * (1.0 / new - 1.0 / value)
    new = value / (value + (1.0 - value) * math.exp(-step))
    return new, pair[0] * math.log(new / value) + pair[1] * math.log((1.0 - new) / (1.0 - value))


@routine
def update_level(
    tree: Tree,
    prior: Prior,
    hyper: Floats,
    j: int,
    log_ratio: float,
    now: Messages,
    trial: Messages,
    rng: np.random.Generator,
) -> float:
    """A Metropolis step for each free hyperparameter of level j; return the forest's log R."""
    start, last = tree.edges[j], hyper.shape[1] - 1
    unit = 1.0 / math.sqrt(tree.edges[j + 1] - start + 16)
    for row in (TAU, RHO, ETA):
        if not prior.free[row]:
            continue
        old, step = hyper[row, j], any_step(rng, (1.5 if row == TAU else 4.0) * unit, 3.0)
        hyper[row, j], gain = propose(old, prior.parameters[row], row == TAU, step)
        _copy_from(now, trial, start)
        if row == TAU:
            _weigh_level(tree, prior.slab, hyper, j, trial)
        proposed = _pass_up(tree, hyper, j, last, trial)
        if accepts(rng, proposed - log_ratio + gain):
            _copy_from(trial, now, start)
            log_ratio = proposed
        else:
            hyper[row, j] = old
    return log_ratio


@routine
def pass_down(
    tree: Tree,
    slab: int,
    hyper: Floats,
    sigma: float,
    now: Messages,
    rng: np.random.Generator,
    out: Outcome,
) -> None:
    """Draw every state and coefficient, and fill in their probabilities. Uses up `now`."""
    for j in range(hyper.shape[1] - 1, -1, -1):
        start, stop = tree.edges[j], tree.edges[j + 1]
        tau, rho, eta = hyper[TAU, j], hyper[RHO, j], hyper[ETA, j]
        fill_moments(
            slab, tau, now.scaled[start:stop], out.expected[start:stop], now.below[start:stop]
        )
        log_prune, log_odds = math.log(eta), math.log(rho) - math.log1p(-rho)
        for i in range(start, stop):
            parent = tree.parents[i]
            prune = min(exp(log_prune - now.log_ratio[i]), 1.0)
            include = 1.0 / (1.0 + exp(min(-log_odds - now.log_bayes[i], 700.0)))
            alive = (1.0 - prune) * (1.0 - out.pruned_probability[parent] if parent >= 0 else 1.0)
            out.pruned_probability[i], out.kept_probability[i] = 1.0 - alive, alive * include
            out.expected[i] = alive * include * sigma * (now.scaled[i] - out.expected[i])

            # `below` now records whether the drawn tree is alive at the node.
            reached = parent < 0 or now.below[parent] > 0
            out.pruned[i] = rng.random() < (prune if reached else eta)
            now.below[i] = active = reached and not out.pruned[i]
            out.included[i] = rng.random() < (include if active else rho)
            out.coefficients[i] = 0.0
            if active and out.included[i]:
                out.coefficients[i] = sigma * draw_slab(slab, tau, now.scaled[i], rng)


@kernel
def advance(
    tree: Tree, prior: Prior, hyper: Floats, variance: float, sweeps: int, rng: np.random.Generator
) -> tuple[float, float, Outcome]:
    """Sweep over `hyper` in place and over σ², then draw the rest.

    Returns the log marginal likelihood of the details, σ², and the draw.
    """
    size, work = tree.observed.size, np.zeros((12, tree.observed.size))
    now = Messages(work[0], work[1], work[2], work[3])
    trial = Messages(work[4], work[5], work[6], work[7])
    log_ratio, noise = log_marginal(tree, prior.slab, hyper, variance, now)
    for _ in range(sweeps):
        for j in range(hyper.shape[1]):
            log_ratio = update_level(tree, prior, hyper, j, log_ratio, now, trial, rng)
        if prior.free[3]:
            step = 4.0 / math.sqrt(size) * rng.standard_normal()
            new, gain = propose(variance, prior.parameters[3], True, step)
            new_ratio, new_noise = log_marginal(tree, prior.slab, hyper, new, trial)
            if accepts(rng, new_ratio - log_ratio + (new_noise - noise) + gain):
                now, trial, variance, log_ratio, noise = trial, now, new, new_ratio, new_noise
    states = np.empty((2, size), np.int64)
    out = Outcome(states[0], states[1], work[8], work[9], work[10], work[11])
    pass_down(tree, prior.slab, hyper, math.sqrt(variance), now, rng, out)
    return log_ratio + noise, variance, out
