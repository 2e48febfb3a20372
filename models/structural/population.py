"""A population of hyperparameters, carried from their prior to their posterior.

This is sequential Monte Carlo (Del Moral, Doucet and Jasra, 2006): the likelihood's power rises
from 0 to 1, and the points are resampled and moved at each stage. It finds the several modes that
a cycle's length can have, and it estimates the evidence on the way.
"""

from typing import NamedTuple

import numpy as np

from bayeslet.kernels.arrays import Floats, Integers
from bayeslet.kernels.structural.filter import Track, log_evidence
from bayeslet.models.structural.prior import Prior

_KEPT = 0.5  # the effective share of the points that one rise of the power leaves
_MOVES = 4  # of each point, at each stage
_RUN, _GOLDEN = 32, (5**0.5 - 1) / 2


def pick(log_weights: Floats, count: int, rng: np.random.Generator) -> Integers:
    """So many indices, by systematic resampling."""
    total = np.exp(log_weights - log_weights.max()).cumsum()
    return np.searchsorted(total, (rng.random() + np.arange(count)) / count * total[-1])


class Population(NamedTuple):
    """Points from about the posterior. They are not independent."""

    points: Floats
    log_evidence: float


def _rise(likelihood: Floats, most: float) -> float:
    """The greatest rise of the power, up to `most`, that keeps enough of the points effective."""
    rises = most * 0.8 ** np.arange(160)
    weights = np.exp(np.outer(rises, likelihood - likelihood.max()))
    effective = weights.sum(axis=1) ** 2 / np.square(weights).sum(axis=1)
    return float(rises[np.argmax(effective >= _KEPT * np.isfinite(likelihood).sum())])


def _proposals(points: Floats, rng: np.random.Generator) -> Floats:
    """Steps along the difference of two other points, in some of the entries (ter Braak, 2006)."""
    count, size = points.shape
    others = points[rng.permutation(count)] - points[rng.permutation(count)]
    moving = rng.random((count, size)) < rng.uniform(0.2, 1, (count, 1))
    scale = rng.uniform(0.5, 1.7, (count, 1)) / np.sqrt(moving.sum(axis=1, keepdims=True) + 0.5)
    return points + moving * (scale * others + 0.01 * rng.standard_normal(points.shape))


def learn(
    prior: Prior, track: Track, count: int, rng: np.random.Generator, more_moves: int = 0
) -> Population:
    """With so many points, given the track's values. `more_moves` follow under the posterior."""

    def move(power: float) -> None:
        proposed = _proposals(points, rng)
        new = log_evidence(track, prior.systems(proposed))
        gain = power * (new - likelihood) + prior.log_density(proposed) - prior.log_density(points)
        taken = gain > -rng.standard_exponential(count)
        points[taken], likelihood[taken] = proposed[taken], new[taken]

    points = prior.draw(count, rng)
    likelihood = log_evidence(track, prior.systems(points))
    left, evidence = 1.0, 0.0
    while left > 0:
        rise = _rise(likelihood, left)
        left -= rise
        evidence += float(np.logaddexp.reduce(rise * likelihood) - np.log(count))
        kept = pick(rise * likelihood, count, rng)
        points, likelihood = points[kept], likelihood[kept]
        for _ in range(_MOVES):
            move(1 - left)
    visited = [points.copy()]
    for _ in range(more_moves // _MOVES):
        for _ in range(_MOVES):
            move(1.0)
        visited.append(points.copy())
    return Population(np.vstack(visited[len(visited) // 4 :]), evidence)


def affordable(track: Track, most: int) -> tuple[Integers, Track]:
    """Up to `most` of the nodes, in short runs all along the track, and the track of those alone.

    The runs show what happens from step to step, and their distances what happens slowly.
    """
    size = track.step.size
    if size <= most:
        return np.arange(size), track
    runs = most // _RUN
    jitter = np.arange(runs) * _GOLDEN % 1  # so that the runs fall on all phases of any season
    starts = (np.arange(runs) * size / runs + jitter * (size / runs - _RUN)).astype(int)
    kept = (starts[:, None] + np.arange(_RUN)).ravel()
    part = Track(*(field[kept] for field in track))
    times = track.step.cumsum()[kept]
    part.carry[::_RUN] = 0
    return kept, part._replace(step=np.diff(times, prepend=times[0]))
