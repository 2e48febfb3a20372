"""Metropolis moves of single τ_i, with β integrated out."""

import math

from bayeslet.kernels.arrays import Floats, Generator
from bayeslet.kernels.caravan.density import (
    TAIL,
    Level,
    fill_likelihood,
    local_terms,
    log_likelihoods,
    log_links,
)
from bayeslet.kernels.caravan.gamma import fill_many_log_gammas
from bayeslet.kernels.compiling.decorators import inlined, routine
from bayeslet.kernels.compiling.vector_math import log_adds, logs
from bayeslet.kernels.compiling.vectors import (
    WIDTH,
    Vector,
    filled,
    lane,
    load_part,
    store_part,
    where_above,
    with_lane,
)
from bayeslet.kernels.special.random import accepts

# Between these sizes a coefficient may be signal or noise, and its τ has two modes.
_DOUBTFUL = 2.5, 7.0


@routine
def redraw_local(level: Level, likelihood: Floats, rng: Generator, scratch: Floats) -> None:
    """Propose each τ_i from its prior. `likelihood` holds each site's term and is kept current."""
    proposal, proposed, log_tail = scratch[0], scratch[1], math.log(level.hyper[TAIL])
    fill_many_log_gammas(rng, level.hyper[TAIL], proposal)
    for i in range(proposal.size):
        proposal[i] = log_tail - proposal[i]
    fill_likelihood(level, level.log_chain, proposal, proposed)
    for i in range(proposal.size):
        scratch[2, i] = rng.standard_exponential()
    size = proposal.size
    for at in range(0, size, WIDTH):  # a branch on each decision would be mispredicted
        new, old = load_part(proposed, at, size), load_part(likelihood, at, size)
        margin = new - old + load_part(scratch[2], at, size)
        local, kept = load_part(proposal, at, size), load_part(level.log_local, at, size)
        store_part(level.log_local, at, size, where_above(margin, 0.0, local, kept))
        store_part(likelihood, at, size, where_above(margin, 0.0, new, old))


@inlined
def _log_weights(
    y: Vector, rest: Vector, log_local: Vector, mode: Vector, tail: float, constant: float
) -> Vector:
    """The log of the posterior density over `switch_doubtful`'s proposal, up to a constant."""
    log_prior = constant - tail * local_terms(log_local)
    over_prior = log_adds(filled(0.0), log_links(log_local - mode) - log_prior)
    return log_likelihoods(y, rest + log_local) - over_prior


@routine
def switch_doubtful(level: Level, rng: Generator) -> None:
    """Propose a doubtful coefficient's τ from its prior or, as often, from a logistic distribution
    about the value that makes it signal. The prior alone seldom reaches that far."""
    observed, log_chain, log_local, hyper, log_precision = level
    tail = hyper[TAIL]
    constant = tail * math.log(tail) - math.lgamma(tail)
    i = 0  # the doubtful are gathered into lanes, with what is drawn for each
    while i < observed.size:
        count = 0
        site = y = old = rest = ratio = offset = about_mode = filled(1.0)
        while i < observed.size and count < WIDTH:
            if _DOUBTFUL[0] < abs(observed[i]) < _DOUBTFUL[1]:
                site, y = with_lane(site, count, float(i)), with_lane(y, count, observed[i])
                old = with_lane(old, count, log_local[i])
                rest = with_lane(rest, count, log_chain[i] + log_precision[i])
                if rng.random() < 0.5:
                    share = rng.random()
                    ratio = with_lane(ratio, count, share / (1.0 - share))
                else:
                    ratio = with_lane(ratio, count, tail / rng.standard_gamma(tail + 1.0))
                    offset = with_lane(offset, count, rng.standard_exponential() / tail)
                    about_mode = with_lane(about_mode, count, 0.0)
                count += 1
            i += 1
        if not count:
            break
        mode = logs(y * y) + 0.5 - rest
        new = logs(ratio) + where_above(about_mode, 0.0, mode, offset)
        gain = _log_weights(y, rest, new, mode, tail, constant)
        gain = gain - _log_weights(y, rest, old, mode, tail, constant)
        for k in range(count):
            if accepts(rng, lane(gain, k)):
                log_local[int(lane(site, k))] = lane(new, k)
