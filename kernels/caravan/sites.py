"""Metropolis moves of single τ_i, with β integrated out."""

import math

import numpy as np

from bayeslet.kernels.caravan.density import (
    TAIL,
    Level,
    fill_likelihood,
    local_term,
    log_likelihood,
    log_link,
)
from bayeslet.kernels.compiled import Floats, inlined, log, log_add, routine
from bayeslet.kernels.random import accepts, fill_log_gamma

type Generator = np.random.Generator

# Between these sizes a coefficient may be signal or noise, and its τ has two modes.
_DOUBTFUL = 2.5, 7.0


@routine
def redraw_local(level: Level, likelihood: Floats, rng: Generator, scratch: Floats) -> None:
    """Propose each τ_i from its prior. `likelihood` holds each site's term and is kept current."""
    proposal, proposed, log_tail = scratch[0], scratch[1], math.log(level.hyper[TAIL])
    fill_log_gamma(rng, level.hyper[TAIL], proposal)
    for i in range(proposal.size):
        proposal[i] = log_tail - proposal[i]
    fill_likelihood(level, level.log_chain, proposal, proposed)
    for i in range(proposal.size):
        if accepts(rng, proposed[i] - likelihood[i]):
            level.log_local[i], likelihood[i] = proposal[i], proposed[i]


@inlined
def _log_over_prior(log_local: float, mode: float, tail: float, constant: float) -> float:
    """The log of `switch_doubtful`'s proposal density over the prior's, up to a constant."""
    log_prior = constant - tail * local_term(log_local)
    return log_add(0.0, log_link(log_local - mode) - log_prior)


@routine
def switch_doubtful(level: Level, rng: Generator) -> None:
    """Propose a doubtful coefficient's τ from its prior or, as often, from a logistic distribution
    about the value that makes it signal. The prior alone seldom reaches that far."""
    observed, log_chain, log_local, hyper, log_precision = level
    tail = hyper[TAIL]
    constant = tail * math.log(tail) - math.lgamma(tail)
    for i in range(observed.size):
        y, old = observed[i], log_local[i]
        if not _DOUBTFUL[0] < abs(y) < _DOUBTFUL[1]:
            continue
        rest = log_chain[i] + log_precision[i]
        mode = log(y * y) + 0.5 - rest
        if rng.random() < 0.5:
            share = rng.random()
            new = mode + log(share / (1.0 - share))
        else:
            new = log(tail / rng.standard_gamma(tail + 1.0)) + rng.standard_exponential() / tail
        gain = log_likelihood(y, rest + new) - _log_over_prior(new, mode, tail, constant)
        gain -= log_likelihood(y, rest + old) - _log_over_prior(old, mode, tail, constant)
        if accepts(rng, gain):
            log_local[i] = new
