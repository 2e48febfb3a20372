"""Spike and slab with pruning, against a weighted likelihood.

Pruning is integrated out, which leaves a prior on which coefficients are not zero. A node's `load`
counts those in its subtree. Under a live parent, a subtree of level j is empty with probability

    Z_j = η_j + (1 − η_j) (1 − ρ_j) Z_(j−1)²

Every slab is a normal of variance τ m, where m is 1, exponential, or the quasi-Cauchy's.
"""

import math
from typing import NamedTuple

import numpy as np

from bayeslet.kernels.arrays import Floats, Generator, Integers
from bayeslet.kernels.compiling.decorators import kernel, routine
from bayeslet.kernels.likelihood.update import Noise, update_noise
from bayeslet.kernels.likelihood.working import new_likelihood
from bayeslet.kernels.shrinkage.slabs import LAPLACE, NORMAL
from bayeslet.kernels.shrinkage.spike_slab import ETA, RHO, TAU, Prior, propose
from bayeslet.kernels.special.random import accepts, any_step
from bayeslet.kernels.weighted.columns import Columns, combine
from bayeslet.kernels.weighted.regression import Choices
from bayeslet.kernels.weighted.sweep import new_choices, new_regression, update_coefficients


class State(NamedTuple):
    coefficients: Floats  # the details and then the scaling coefficients, as one column
    hyper: Floats  # τ, ρ and η by level
    mixing: Floats  # m


@kernel
def empty_chances(hyper: Floats) -> Floats:
    """Z_(j−1), for j from 0."""
    empty = np.ones(hyper.shape[1] + 1)
    for j in range(hyper.shape[1]):
        empty[j + 1] = hyper[ETA, j] + (1.0 - hyper[ETA, j]) * (1.0 - hyper[RHO, j]) * empty[j] ** 2
    return empty


@routine
def _fill_tree_odds(hyper: Floats, empty: Floats, out: Floats) -> None:
    """The log odds of a coefficient, by its level and by how many subtrees it alone would fill."""
    for j in range(hyper.shape[1]):
        out[j, 0] = math.log(hyper[RHO, j]) - math.log1p(-hyper[RHO, j])
        filled = (1.0 - hyper[ETA, j]) * hyper[RHO, j] * empty[j] ** 2
        for top in range(j, hyper.shape[1]):
            if top > j:
                filled *= (1.0 - hyper[ETA, top]) * (1.0 - hyper[RHO, top]) * empty[top]
            odds = math.log(filled) - math.log(empty[top + 1])
            out[j, top - j + 1] = odds if odds == odds else out[j, 0]


@routine
def _log_pattern(hyper: Floats, counts: Floats) -> float:
    """`counts` has by level the nodes that are not zero, zero but loaded, and newly empty."""
    total, empty = 0.0, 1.0
    for j in range(hyper.shape[1]):
        slab, spike = (1 - hyper[ETA, j]) * hyper[RHO, j], (1 - hyper[ETA, j]) * (1 - hyper[RHO, j])
        empty = hyper[ETA, j] + spike * empty**2
        for row, chance in enumerate((slab, spike, empty)):
            total += counts[row, j] * math.log(max(chance, 1e-300))
    return total


@routine
def _update_chances(prior: Prior, hyper: Floats, counts: Floats, rng: Generator) -> None:
    current = _log_pattern(hyper, counts)
    for j in range(hyper.shape[1]):
        for row in (RHO, ETA):
            if prior.free[row]:
                old = hyper[row, j]
                hyper[row, j], gain = propose(
                    old, prior.parameters[row], False, any_step(rng, 0.5, 4.0)
                )
                proposed = _log_pattern(hyper, counts)
                if accepts(rng, proposed - current + gain):
                    current = proposed
                else:
                    hyper[row, j] = old


@routine
def _new_mixing(slab: int, old: float, energy: float, rng: Generator) -> float:
    """From its prior if `energy`, β² / τ, is zero; else by a Metropolis step."""
    if slab == NORMAL:
        return 1.0
    if energy == 0:
        return rng.standard_exponential() if slab == LAPLACE else (1.0 - rng.random()) ** -2 - 1.0
    step = any_step(rng, 0.5, 5.0)
    new = old * math.exp(step)
    gain = old - new if slab == LAPLACE else 1.5 * (math.log1p(old) - math.log1p(new))
    return new if accepts(rng, gain + 0.5 * (step + energy / old - energy / new)) else old


@routine
def _update_slabs(
    prior: Prior, state: State, edges: Integers, choices: Choices, counts: Floats, rng: Generator
) -> None:
    """Update m and τ, and count the nodes for `_log_pattern`."""
    counts.fill(0.0)
    for j in range(state.hyper.shape[1]):
        tau, squares = state.hyper[TAU, j], 0.0
        for k in range(edges[j], edges[j + 1]):
            square, parent = state.coefficients[k, 0] ** 2, choices.parents[k]
            state.mixing[k] = _new_mixing(prior.slab, state.mixing[k], square / tau, rng)
            if square > 0:
                squares += square / state.mixing[k]
            if choices.load[k] or parent < 0 or choices.load[parent]:
                counts[0 if square > 0 else 1 if choices.load[k] else 2, j] += 1
        if prior.free[TAU]:
            shape, scale = prior.parameters[TAU, 0], prior.parameters[TAU, 1]
            state.hyper[TAU, j] = (scale + squares / 2) / rng.standard_gamma(
                shape + counts[0, j] / 2
            )


@kernel
def advance(
    columns: Columns,
    parents: Integers,
    prior: Prior,
    scaling_variance: float,
    state: State,
    noise: Noise,
    sweeps: int,
    rng: Generator,
) -> None:
    """Sweeps over the model and the noise, in place."""
    edges, levels = columns.edges, state.hyper.shape[1]
    working, counts = new_likelihood(noise.series, noise.state), np.empty((3, levels))
    regression = new_regression(columns, state.coefficients, noise)
    choices = new_choices(edges, parents, scaling_variance)
    for k in range(edges[-1]):
        choices.load[k] += state.coefficients[k, 0] != 0
        if k < parents.size and parents[k] >= 0:
            choices.load[parents[k]] += choices.load[k]
    for _ in range(sweeps):
        for j in range(levels):
            for k in range(edges[j], edges[j + 1]):
                slab, kept = state.hyper[TAU, j] * state.mixing[k], state.coefficients[k, 0] != 0
                choices.variance[k], choices.other[k] = (slab, 0.0) if kept else (0.0, slab)
        _fill_tree_odds(state.hyper, empty_chances(state.hyper), choices.tree_odds)
        update_coefficients(regression, choices, working, noise.anchor, rng)
        combine(columns, state.coefficients, noise.signal)
        _update_slabs(prior, state, edges, choices, counts, rng)
        _update_chances(prior, state.hyper, counts, rng)
        update_noise(noise.series, noise.state, noise.signal, rng)
