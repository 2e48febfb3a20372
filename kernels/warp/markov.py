"""WARP with a general Markov tree of hidden states (Li and Ma, Theorem 2).

A block whose parent is in state s takes the state t with probability P_j(s, t), and then a cut.
The state sets the variance τ_j(t) of the coefficient's slab; 0 is a spike. The root's parent
counts as being in state 0. Relative to pure unit noise,

    Φ_s(A) = Σ_t P_j(s, t) Σ_d λ_d BF_jt(w_d) Φ_t(left) Φ_t(right),   Φ_s(pixel) = 1

Pruning is the case of three states that `with_pruning` builds. Unlike the dedicated passes, these
also allow a noise level for each level, under which a pruned block's likelihood depends on its
tree.
"""

import math
from typing import NamedTuple

import numpy as np

from bayeslet.kernels.arrays import Floats
from bayeslet.kernels.compiling.decorators import kernel, routine
from bayeslet.kernels.shrinkage.slabs import draw_slab, fill_log_bayes, fill_moments, fill_score
from bayeslet.kernels.special.elementary import exp, log
from bayeslet.kernels.warp.graph import Block, Graph, halves
from bayeslet.kernels.warp.upward import (
    Choices,
    Prior,
    Tables,
    axis_probability,
    gather_cuts,
    level_of,
    new_choices,
)


class MarkovPrior(NamedTuple):
    """Each array is indexed by level first, from the root."""

    transition: Floats  # P_j(s, t)
    slab_variance: Floats  # τ_j(t), relative to the level's noise variance
    noise: Floats  # the level's noise sd
    slab: int
    axis_weights: Floats


def with_pruning(prior: Prior, noise: Floats) -> MarkovPrior:
    """Pruning as the states slab, spike and pruned; the last is never left."""
    variance, keep, prune = prior[:3]
    transition = np.zeros((variance.size, 3, 3))
    transition[:, :2] = np.transpose([(1 - prune) * keep, (1 - prune) * (1 - keep), prune])[:, None]
    transition[:, 2, 2] = 1
    return MarkovPrior(
        transition, np.outer(variance, [1, 0, 0]), noise, prior.slab, prior.axis_weights
    )


@routine
def _terms(
    graph: Graph,
    prior: MarkovPrior,
    tables: Tables,
    log_ratio: Floats,
    block: Block,
    choices: Choices,
    out: Floats,
) -> int:
    """Store log λ_d BF Φ_t Φ_t by (state, cut), and w over its noise sd; count the cuts."""
    cuts = gather_cuts(graph, tables, block[0], block[1], block[1] + 1, choices)
    level = level_of(graph, prior, *block)
    for cut in range(cuts):
        w, noise = choices.coefficient[cut, :1], prior.noise[level]
        common = log(axis_probability(prior.axis_weights, choices, cuts, cut) / noise)
        common += 0.5 * w[0] ** 2 * (1.0 - 1.0 / noise**2)
        w[0] /= noise
        left, right, _, _ = halves(graph, block[0], block[1], choices.axis[cut])
        for state in range(out.shape[0]):
            out[state, cut] = 0.0
            if prior.slab_variance[level, state] > 0:
                fill_log_bayes(prior.slab, prior.slab_variance[level, state], w, out[state, cut:])
            out[state, cut] += (
                common + log_ratio[left[0], left[1], state] + log_ratio[right[0], right[1], state]
            )
    return cuts


@routine
def _normalise(transition: Floats, terms: Floats, cuts: int, out: Floats) -> float:
    """The posterior over (state, cut) under one parent state; return its log Φ."""
    top, total = -math.inf, 0.0
    for state in range(transition.size):
        for cut in range(cuts if transition[state] > 0 else 0):
            top = max(top, terms[state, cut])
    for state in range(transition.size):
        for cut in range(cuts):
            out[state, cut] = transition[state] * exp(min(terms[state, cut] - top, 0.0))
            total += out[state, cut]
    for state in range(transition.size):
        for cut in range(cuts):
            out[state, cut] /= total
    return top + log(total)


@kernel
def upward(graph: Graph, prior: MarkovPrior, tables: Tables) -> Floats:
    """log Φ, indexed (row, column, parent's state)."""
    states, choices = prior.transition.shape[1], new_choices(graph)
    log_ratio = np.zeros((tables.mean.shape[0], tables.mean.shape[1], states))
    terms, chances = np.empty((states, choices.axis.size)), np.empty((states, choices.axis.size))
    for block in np.ndindex(tables.mean.shape):
        cuts = _terms(graph, prior, tables, log_ratio, block, choices, terms)
        for parent in range(states if cuts else 0):
            transition = prior.transition[level_of(graph, prior, *block), parent]
            log_ratio[block[0], block[1], parent] = _normalise(transition, terms, cuts, chances)
    return log_ratio


@kernel
def downward(
    graph: Graph, prior: MarkovPrior, tables: Tables, log_ratio: Floats, out: Floats
) -> Floats:
    """Write E[f − y] to ``out[0]`` and E[(f − y)²] to any ``out[1]``, as `error_moments` does.

    Returns expected counts indexed (level, state s, column): the transitions to each state, then
    the sums over blocks in state s of w² and of the derivative of log BF in log τ.
    """
    states, choices = prior.transition.shape[1], new_choices(graph)
    reach = np.zeros(log_ratio.shape)
    error = np.zeros(log_ratio.shape)
    square = np.zeros(tables.mean.shape)
    terms, chances = np.empty((states, choices.axis.size)), np.empty((states, choices.axis.size))
    counts, slab = np.zeros((prior.noise.size, states, states + 2)), np.empty(3)
    for row in range(square.shape[0] - 1, -1, -1):
        for column in range(square.shape[1] - 1, -1, -1):
            block = row, column
            reach[row, column, 0] += graph.rows.weight[row] * graph.columns.weight[column]
            cuts = _terms(graph, prior, tables, log_ratio, block, choices, terms)
            level = level_of(graph, prior, *block)
            if not cuts:
                out[0, graph.rows.first[row], column] = error[row, column].sum()
                out[1:, graph.rows.first[row], column] = square[block]
                continue
            left, right, _, _ = halves(graph, row, column, choices.axis[0])
            square[left] += square[block]
            square[right] += square[block]
            for parent in range(states):
                _normalise(prior.transition[level, parent], terms, cuts, chances)
                for state, cut in np.ndindex(states, cuts):
                    if chances[state, cut] * reach[row, column, parent] < 1e-100:
                        continue
                    p = chances[state, cut] * reach[row, column, parent]
                    e = chances[state, cut] * error[row, column, parent]
                    w, tau = choices.coefficient[cut, :1], prior.slab_variance[level, state]
                    slab[0], slab[1], slab[2] = w[0], 0.0, 0.0
                    if tau > 0:
                        fill_moments(prior.slab, tau, w, slab[0:], slab[1:])
                        fill_score(prior.slab, tau, w, slab[2:])
                    counts[level, parent, state] += p
                    counts[level, state, states] += p * w[0] ** 2
                    counts[level, state, states + 1] += p * slab[2]
                    left, right, share, norm = halves(graph, row, column, int(choices.axis[cut]))
                    for half, part in ((left, share - 1.0), (right, share)):
                        step = part * prior.noise[level] / norm
                        reach[half[0], half[1], state] += p
                        error[half[0], half[1], state] += e + p * step * slab[0]
                        square[half] += step * (
                            2.0 * e * slab[0] + p * step * (slab[0] ** 2 + slab[1])
                        )
    return counts


@kernel
def draw_signal(
    graph: Graph,
    prior: MarkovPrior,
    tables: Tables,
    log_ratio: Floats,
    root: Block,
    rng: np.random.Generator,
    out: Floats,
) -> None:
    """Write one posterior draw under the block `root` to `out`."""
    states, choices = prior.transition.shape[1], new_choices(graph)
    terms, chances = np.empty((states, choices.axis.size)), np.empty((states, choices.axis.size))
    pending = [(root, 0, tables.mean[root] + rng.standard_normal() / math.sqrt(out.size))]
    while pending:
        block, parent, value = pending.pop()
        cuts = _terms(graph, prior, tables, log_ratio, block, choices, terms)
        level = level_of(graph, prior, *block)
        if not cuts:
            out[graph.rows.first[block[0]], block[1]] = value
            continue
        _normalise(prior.transition[level, parent], terms, cuts, chances)
        mark, state, cut = rng.random(), 0, 0
        for option in range(states * cuts):
            if mark >= 0 and chances[option // cuts, option % cuts] > 0:
                state, cut = option // cuts, option % cuts
                mark -= chances[state, cut]
        tau, coefficient = prior.slab_variance[level, state], 0.0
        if tau > 0:
            coefficient = prior.noise[level] * draw_slab(
                prior.slab, tau, choices.coefficient[cut, 0], rng
            )
        left, right, share, norm = halves(graph, block[0], block[1], choices.axis[cut])
        pending.append((left, state, value + (1.0 - share) * coefficient / norm))
        pending.append((right, state, value - share * coefficient / norm))
