"""Sweeps of the caravan sampler. Levels are independent, and are stored end to end."""

from typing import NamedTuple

import numpy as np

from bayeslet.kernels.arrays import Floats, Integers
from bayeslet.kernels.caravan import blocks, gibbs, sites, smoothness, tail
from bayeslet.kernels.caravan.density import (
    SMOOTHNESS,
    TAIL,
    Level,
    Prior,
    fill_likelihood,
    log_posterior,
)
from bayeslet.kernels.caravan.smoothness import FLOOR, KNOTS, MEAN, PEAK
from bayeslet.kernels.compiling.decorators import kernel, routine

_SHORT = 32  # a level this short, beside one eight times as long, mixes in half the sweeps


class State(NamedTuple):
    """All levels' parameters; the kernel updates them in place."""

    log_chain: Floats  # log θ
    log_local: Floats  # log τ
    standardised: Floats  # β / √(θ τ)
    smoothness: Floats  # a, by level
    tail: Floats  # τ_gl, by level


def init(observed: Floats, edges: Integers, rng: np.random.Generator) -> State:
    """A start more dispersed than the posterior: each level gets its own random scale."""
    levels = edges.size - 1
    scale = np.repeat(rng.normal(0, 2, levels), np.diff(edges))
    log_chain = scale + np.log1p(observed**2) * rng.random()
    log_local, standardised = rng.standard_normal((2, observed.size))
    return State(log_chain, log_local, standardised, *np.exp(rng.normal(0, 1.5, (2, levels))))


@routine
def published_sweep(level: Level, prior: Prior, rng: np.random.Generator, scratch: Floats) -> None:
    """The sampler of the paper's Appendix B."""
    energy, bridges = scratch[0], scratch[1]
    gibbs.draw_energy(level, rng, energy)
    gibbs.draw_local(level, energy, rng)
    gibbs.update_tail_given_local(level, prior, rng)
    gibbs.draw_bridges(level, prior, rng, bridges)
    gibbs.update_smoothness_given_bridges(level, bridges, prior, rng)
    gibbs.draw_chain(level, energy, bridges, rng)


@routine
def collapsed_gibbs(level: Level, prior: Prior, rng: np.random.Generator, scratch: Floats) -> None:
    """The published sweep, with τ_gl updated before τ is drawn, and a before λ."""
    gibbs.draw_energy(level, rng, scratch[0])
    given_energy(level, prior, rng, scratch)


@routine
def given_energy(level: Level, prior: Prior, rng: np.random.Generator, scratch: Floats) -> None:
    """Update all but β, given log(β² / 2) in ``scratch[0]``."""
    energy, bridges = scratch[0], scratch[1]
    gibbs.update_tail_collapsed(level, energy, prior, rng)
    gibbs.draw_local(level, energy, rng)
    gibbs.update_smoothness_collapsed(level, prior, rng)
    gibbs.draw_bridges(level, prior, rng, bridges)
    gibbs.draw_chain(level, energy, bridges, rng)


@routine
def collapsed_sweep(
    level: Level, prior: Prior, rng: np.random.Generator, scratch: Floats, knots: Floats
) -> None:
    """Moves of sites, of blocks and of the whole level.

    The two that draw Gamma variables for every site cost the most, and run only in some sweeps.
    """
    likelihood, choice = scratch[3], rng.random()
    if choice < 1 / 3:
        collapsed_gibbs(level, prior, rng, scratch)
    sites.switch_doubtful(level, rng)
    fill_likelihood(level, level.log_chain, level.log_local, likelihood)
    if choice > 2 / 3:
        sites.redraw_local(level, likelihood, rng, scratch)
    blocks.shift_blocks(level, likelihood, prior, rng, scratch)
    blocks.reverse_blocks(level, likelihood, rng, scratch)
    for _ in range(3):
        blocks.flip_end(level, likelihood, prior, rng, scratch)
    blocks.trade_peaks(level, likelihood, prior, rng, scratch)
    anchors = KNOTS, PEAK, KNOTS, MEAN if rng.random() < 2 / 3 else FLOOR
    smoothness.rescale_chain(level, anchors, prior, rng, scratch[0])
    tail.rescale_local(level, 2, prior, rng, scratch, knots)


@kernel
def advance(
    observed: Floats,
    edges: Integers,
    state: State,
    prior: Prior,
    sweeps: int,
    published: bool,
    rng: np.random.Generator,
) -> float:
    """Run `sweeps` sweeps on coefficients with unit noise; level j is ``edges[j]:edges[j + 1]``.

    Short levels get half as many, unless `published`. Returns the log posterior, with β and λ
    integrated out and up to a constant.
    """
    total, knots = 0.0, np.empty((2, tail.QUANTILES))
    unit, longest = np.zeros(observed.size), 0
    for j in range(edges.size - 1):
        longest = max(longest, edges[j + 1] - edges[j])
    for j in range(edges.size - 1):
        start, stop = edges[j], edges[j + 1]
        y, scratch, hyper = observed[start:stop], np.empty((4, stop - start)), np.empty(2)
        level = Level(
            y, state.log_chain[start:stop], state.log_local[start:stop], hyper, unit[: y.size]
        )
        level.hyper[SMOOTHNESS], level.hyper[TAIL] = state.smoothness[j], state.tail[j]
        short = not published and y.size <= min(_SHORT, longest // 8)
        for _ in range((sweeps + 1) // 2 if short else sweeps):
            if published:
                published_sweep(level, prior, rng, scratch)
            else:
                collapsed_sweep(level, prior, rng, scratch, knots)
        gibbs.draw_standardised(level, rng, state.standardised[start:stop])
        state.smoothness[j], state.tail[j] = level.hyper[SMOOTHNESS], level.hyper[TAIL]
        total += log_posterior(level, prior)
    return total
