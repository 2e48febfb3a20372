"""A population of hyperparameters, carried from their prior to their posterior.

This is sequential Monte Carlo (Del Moral, Doucet and Jasra, 2006): the likelihood's power rises
from 0 to 1, and the points are resampled and moved at each stage. It finds the several modes that
a cycle's length can have, and it estimates the evidence on the way.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bayeslet.kernels.arrays import Floats, Integers
from bayeslet.kernels.structural.filter import Track, log_evidence
from bayeslet.models.structural.prior import Prior

_KEPT = 0.5  # the effective share of the points that one rise of the power leaves
_MOVES = 4  # of each point, at each stage
_BLUR = 0.6  # of the density about each point, in the population's own sds
_WIDE, _WIDE_SHARE = 2.0, 0.15  # the same for a density about their mean, which guards the tails
_RUN, _GOLDEN = 32, (5**0.5 - 1) / 2
_RIDGE = 1e-8  # keeps the covariance of a population that has collapsed invertible


def _log_mean(logs: Floats, axis: int = -1) -> Floats:
    top = logs.max(axis=axis, keepdims=True)
    return np.log(np.exp(logs - top).mean(axis=axis)) + top.squeeze(axis)


def pick(log_weights: Floats, count: int, rng: np.random.Generator) -> Integers:
    """So many indices, by systematic resampling."""
    total = np.exp(log_weights - log_weights.max()).cumsum()
    return np.searchsorted(total, (rng.random() + np.arange(count)) / count * total[-1])


@dataclass(frozen=True)
class Population:
    """Points from about the posterior, and a density near them from which to propose others."""

    points: Floats
    log_evidence: float = np.nan

    @cached_property
    def centre(self) -> Floats:
        return self.points.mean(axis=0)

    @cached_property
    def root(self) -> Floats:
        """Of their covariance."""
        return np.linalg.cholesky(np.cov(self.points.T) + _RIDGE * np.eye(self.centre.size))

    @cached_property
    def _whitening(self) -> Floats:
        return np.linalg.inv(self.root).T

    @cached_property
    def _anchors(self) -> Floats:
        """The whitened points, drawn in so that blurring them leaves about their own spread."""
        return (self.points - self.centre) @ self._whitening * np.sqrt(1.1 - _BLUR**2)

    def propose(self, count: int, rng: np.random.Generator) -> Floats:
        noise = rng.standard_normal((count, self.centre.size))
        near = self._anchors[rng.integers(len(self.points), size=count)] + _BLUR * noise
        white = np.where(rng.random((count, 1)) < _WIDE_SHARE, _WIDE * noise, near)
        return self.centre + white @ self.root.T

    def log_density(self, points: Floats) -> Floats:
        """Of `propose`, up to a constant."""
        white, anchors = (points - self.centre) @ self._whitening, self._anchors
        squares, size = np.square(white).sum(axis=1), self.centre.size
        apart = squares[:, None] - 2 * white @ anchors.T + np.square(anchors).sum(axis=1)
        near = _log_mean(-0.5 * apart / _BLUR**2) - size * np.log(_BLUR)
        wide = -0.5 * squares / _WIDE**2 - size * np.log(_WIDE)
        return np.logaddexp(near + np.log(1 - _WIDE_SHARE), wide + np.log(_WIDE_SHARE))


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


def learn(prior: Prior, track: Track, count: int, rng: np.random.Generator) -> Population:
    """So many points, from about the posterior given the track's values."""
    points = prior.draw(count, rng)
    likelihood = log_evidence(track, prior.systems(points))
    left, evidence = 1.0, 0.0
    while left > 0:
        rise = _rise(likelihood, left)
        left -= rise
        evidence += float(_log_mean(rise * likelihood))
        kept = pick(rise * likelihood, count, rng)
        points, likelihood = points[kept], likelihood[kept]
        for _ in range(_MOVES):
            proposed = _proposals(points, rng)
            new = log_evidence(track, prior.systems(proposed))
            gain = (1 - left) * (new - likelihood)
            gain += prior.log_density(proposed) - prior.log_density(points)
            taken = gain > -rng.standard_exponential(count)
            points[taken], likelihood[taken] = proposed[taken], new[taken]
    return Population(points, evidence)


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
