"""Metropolis moves of a together with all of log θ, with β and λ integrated out.

Given θ, a is known to within about 1/√n, far less than its posterior spread. So each proposal
stretches log θ to the roughness that the new a implies. They differ in what they hold still.
"""

import math

from bayeslet.kernels.arrays import Floats, Generator
from bayeslet.kernels.caravan.density import (
    SMOOTHNESS,
    Level,
    Prior,
    log_chain_prior,
    log_gamma_sd,
    total_log_likelihood,
    total_log_link,
)
from bayeslet.kernels.compiling.decorators import inlined, routine
from bayeslet.kernels.compiling.vectors import (
    WIDTH,
    counting_from,
    load_part,
    store_part,
)
from bayeslet.kernels.special.elementary import larger
from bayeslet.kernels.special.random import accepts, any_step

KNOTS, PEAK, MEAN, FLOOR = range(4)


@routine
def _between_knots(
    log_chain: Floats, stretch: float, spacing: int, rng: Generator, out: Floats
) -> int:
    """Stretch about the broken line through every so many sites: the data know its shape."""
    last, moved = log_chain.size - 1, 0
    out[last] = log_chain[last]
    for start in range(-int(rng.random() * spacing), last, spacing):
        first, end = max(start, 0), min(start + spacing, last)
        base, slope = log_chain[first], (log_chain[end] - log_chain[first]) / (end - first)
        for at in range(first, end, WIDTH):
            line = base + slope * counting_from(at - first)
            store_part(out, at, end, line + stretch * (load_part(log_chain, at, end) - line))
        moved += max(end - first - 1, 0)
    return moved


@routine
def _below_floor(log_chain: Floats, stretch: float, rng: Generator, out: Floats) -> int:
    """Stretch only below a height near the noise level, where the data say little."""
    floor, moved = 2.0 - 8.0 * rng.random(), 0
    for i in range(out.size):
        moved += log_chain[i] < floor
        out[i] = log_chain[i] + (1.0 - stretch) * larger(floor - log_chain[i], 0.0)
    return moved


@routine
def _about_centre(log_chain: Floats, stretch: float, anchor: int, out: Floats) -> int:
    """Stretch about the chain's peak or its mean."""
    peak, total = log_chain[0], 0.0
    for i in range(out.size):
        peak, total = larger(peak, log_chain[i]), total + log_chain[i]
    centre = peak if anchor == PEAK else total / out.size
    for i in range(out.size):
        out[i] = centre + stretch * (log_chain[i] - centre)
    return out.size - 1


@inlined
def _log_density(level: Level, log_chain: Floats, a: float, prior: Prior) -> float:
    return total_log_likelihood(level, log_chain, level.log_local) + log_chain_prior(
        log_chain[0], total_log_link(log_chain), log_chain.size, a, prior
    )


@routine
def rescale_chain(
    level: Level, anchors: tuple[int, ...], prior: Prior, rng: Generator, proposal: Floats
) -> None:
    """One move for each anchor. None has a step size to tune: each draws its scale afresh."""
    log_chain, hyper, size = level.log_chain, level.hyper, proposal.size
    current = _log_density(level, log_chain, hyper[SMOOTHNESS], prior)
    for anchor in anchors:
        spacing = 4 << int(rng.random() * max(math.log2(size) - 3, 1.0))
        if anchor == KNOTS:
            step = any_step(rng, 1.0, 3.0) * math.sqrt(spacing / (size + 4))
        else:
            step = any_step(rng, 5.0 / math.sqrt(size + 100), 2.0)
        a = hyper[SMOOTHNESS] * math.exp(step)
        stretch = log_gamma_sd(a) / log_gamma_sd(hyper[SMOOTHNESS])
        if anchor == KNOTS:
            moved = _between_knots(log_chain, stretch, spacing, rng, proposal)
        elif anchor == FLOOR:
            moved = _below_floor(log_chain, stretch, rng, proposal)
        else:
            moved = _about_centre(log_chain, stretch, anchor, proposal)
        proposed = _log_density(level, proposal, a, prior)
        if accepts(rng, proposed - current + moved * math.log(stretch)):
            hyper[SMOOTHNESS], current = a, proposed
            for i in range(size):
                log_chain[i] = proposal[i]
