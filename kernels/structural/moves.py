"""Moves of the structural model's hyperparameters, with the signal integrated out.

The filter runs several sets of them at the cost of one, so each move chooses among many proposals
(Tjelmeland, 2004): from anywhere under a mixture of t distributions, or from near the chain.
"""

import math
from typing import NamedTuple

import numpy as np

from bayeslet.kernels.arrays import Floats, Generator
from bayeslet.kernels.compiling.decorators import kernel, routine
from bayeslet.kernels.compiling.vectors import WIDTH
from bayeslet.kernels.structural.filter import Gains, Track, run_filter
from bayeslet.kernels.structural.hyperparameters import Layout, log_prior, systems_of

_FREEDOM = 8  # of the t distributions; even
_ANYWHERE, _NEARBY = 2 * WIDTH, WIDTH  # points, with the chain's own: they fill the filter's lanes


class Mixture(NamedTuple):
    """Each array has the parts on its first axis."""

    shares: Floats
    centres: Floats
    roots: Floats  # of the scale matrices: lower triangular


@routine
def _any_part(mixture: Mixture, rng: Generator) -> int:
    part, left = 0, rng.random() - mixture.shares[0]
    while left > 0 and part < mixture.shares.size - 1:
        part += 1
        left -= mixture.shares[part]
    return part


@routine
def _fill_normal(root: Floats, out: Floats, rng: Generator) -> None:
    for i in range(out.size):
        out[i] = rng.standard_normal()
    for i in range(out.size - 1, -1, -1):
        out[i] *= root[i, i]
        for j in range(i):
            out[i] += root[i, j] * out[j]


@kernel
def propose(mixture: Mixture, count: int, rng: Generator) -> Floats:
    points = np.empty((count, mixture.centres.shape[1]))
    for k in range(count):
        part, half_chi_square = _any_part(mixture, rng), 0.0
        for _ in range(_FREEDOM // 2):
            half_chi_square += rng.standard_exponential()
        _fill_normal(mixture.roots[part], points[k], rng)
        spread = math.sqrt(0.5 * _FREEDOM / half_chi_square)
        for i in range(points.shape[1]):
            points[k, i] = mixture.centres[part, i] + spread * points[k, i]
    return points


@routine
def log_proposal(mixture: Mixture, point: Floats, work: Floats) -> float:
    """The density of `propose`, up to a constant."""
    density = 0.0
    for part in range(mixture.shares.size):
        root, height, square = mixture.roots[part], mixture.shares[part], 0.0
        for i in range(point.size):
            work[i] = point[i] - mixture.centres[part, i]
            for j in range(i):
                work[i] -= root[i, j] * work[j]
            work[i] /= root[i, i]
            square += work[i] * work[i]
            height /= root[i, i]
        density += height * math.exp(-0.5 * (_FREEDOM + point.size) * math.log1p(square / _FREEDOM))
    return math.log(density)


@routine
def _fill_nearby(mixture: Mixture, point: Floats, points: Floats, rng: Generator) -> None:
    """The point and its proposals all lie a like step from one hub, so none is favoured."""
    root, share = mixture.roots[_any_part(mixture, rng)], 0.2 + 0.8 * rng.random()
    for k in range(len(points)):
        _fill_normal(root, points[k], rng)
    moving = 0
    for i in range(point.size):
        moves = rng.random() < share
        moving += moves
        for k in range(len(points) - 1, -1, -1):
            points[k, i] = moves * (points[k, i] - points[0, i])
    scale = (0.3 + 1.2 * rng.random()) / math.sqrt(moving + 0.5)
    for k in range(len(points)):
        for i in range(point.size):
            points[k, i] = point[i] + scale * points[k, i]


@kernel
def moved(layout: Layout, mixture: Mixture, track: Track, point: Floats, rng: Generator) -> Floats:
    """Half the time both moves are made. They come in either order, to be reversible."""
    both, backwards, work = rng.random() < 0.5, rng.random() < 0.5, np.empty(point.size)
    no_gains = Gains(np.empty((0, 0)), np.empty((0, 0)), np.empty(0))
    for turn in range(1 + both):
        nearby = both and turn != backwards
        if nearby:
            points = np.empty((_NEARBY, point.size))
            _fill_nearby(mixture, point, points, rng)
        else:
            points = propose(mixture, _ANYWHERE, rng)
            for i in range(point.size):
                points[0, i] = point[i]
        evidence = run_filter(track, systems_of(layout, points), no_gains)
        prior, best, top = log_prior(layout, points), 0, -np.inf
        for k in range(len(points)):  # with Gumbel noise, the greatest is a draw by the weights
            weight = evidence[k] + prior[k] - math.log(rng.standard_exponential())
            weight -= 0.0 if nearby else log_proposal(mixture, points[k], work)
            if weight > top:
                best, top = k, weight
        point = points[best]
    return point
