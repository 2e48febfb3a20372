"""Whole areas of peaks: down to the baseline, with their tails, and shared between neighbours.

Where a tail ends and the baseline begins is not in the draws. So the data about each cluster of
peaks are fitted as a baseline and peaks of a known shape, for several shapes and baselines.
"""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from scipy.special import softmax

from bayeslet.reports.tracks import Track
from bayeslet.reports.unmixing import Guess, Unmixed, unmixings

_FULL_WIDTH = 2.355  # of a normal density at half its height, in sds
_WINDOW, _APART = 14.0, 6.0  # such sds on each side: of the data fitted, and between clusters
_MOST_TOGETHER = 5
_LEAST_POINTS = 8  # on each side
_MOST_BINS = 1000


class Cluster(NamedTuple):
    members: Any  # the peaks' numbers
    edges: Any  # of the bins of points that were fitted
    fits: list[Unmixed]
    weights: Any


def _binned(values: Any, edges: Any) -> Any:
    return np.add.reduceat(values[..., : edges[-1]], edges[:-1], axis=-1) / np.diff(edges)


def _parted(members: Any, gaps: Any) -> list[Any]:
    """At the widest gaps, while those are wide or the peaks too many."""
    own = gaps[members[:-1]]
    if not own.size or (own.max() < _APART and members.size <= _MOST_TOGETHER):
        return [members]
    return [part for half in np.split(members, [own.argmax() + 1]) for part in _parted(half, gaps)]


def clusters(track: Track, guess: Guess) -> Iterator[Cluster]:
    """The peaks are in order. A cluster's data end where its neighbour's peaks begin."""
    if not guess.centre.size:
        return
    x, mean, (centre, width, _) = track.x, track.draws.mean(axis=0), guess
    parts = _parted(np.arange(centre.size), np.diff(centre) / (width[1:] + width[:-1]))
    # Correlated noise tells less about anything as smooth as an area.
    sd = track.sd * np.sqrt((1 + track.correlation) / (1 - track.correlation) / track.trust)
    sd = np.maximum(sd, 1e-6 * np.ptp(mean))
    limits = [(0, 0), (x.size, x.size)]
    for left, right in pairwise(parts):
        a, b = left[-1], right[0]
        between = (centre[a] * width[b] + centre[b] * width[a]) / (width[a] + width[b])
        ends = (
            min(centre[a] + _APART * width[a], between),
            max(centre[b] - _APART * width[b], between),
        )
        limits.insert(-1, tuple(x.searchsorted(ends)))
    for members, before, after in zip(parts, limits[:-1], limits[1:], strict=True):
        own = Guess(*(values[members] for values in guess))
        reach = x.searchsorted(
            [min(own.centre - _WINDOW * own.width), max(own.centre + _WINDOW * own.width)]
        )
        tops = x.searchsorted(own.centre[[0, -1]])
        start = max(min(reach[0], tops[0] - _LEAST_POINTS), min(before[0], tops[0] - 1), 0)
        stop = min(max(reach[1], tops[1] + _LEAST_POINTS), max(after[1], tops[1] + 2), x.size)
        edges = np.unique(np.linspace(start, stop, _MOST_BINS + 1).round().astype(int))
        binned_sd = np.sqrt(_binned(sd**2, edges) / np.diff(edges))
        fits = unmixings(_binned(x, edges), _binned(track.y, edges), binned_sd, own)
        yield Cluster(members, edges, fits, softmax([fit.log_evidence for fit in fits]))


def guess_of(centre: Any, width: Any, size: Any) -> Guess:
    """From a peak's place, its width at half its height, and its height above its feet."""
    return Guess(centre, width / _FULL_WIDTH, size)


def total_areas(track: Track, guess: Guess) -> Any:
    """Indexed (peak, draw). Each draw picks a shape and a baseline by their evidence, and moves
    the areas as its own departure from the mean would."""
    rng, found = np.random.default_rng(0), np.empty((guess.centre.size, len(track.draws)))
    for members, edges, fits, weights in clusters(track, guess):
        departures = _binned(track.draws, edges)
        departures -= departures.mean(axis=0)
        picks = rng.choice(len(fits), len(departures), p=weights)
        for k, fit in enumerate(fits):
            rows = np.flatnonzero(picks == k)
            doubts = fit.by_prior @ rng.standard_normal((fit.by_prior.shape[1], rows.size))
            moves = fit.by_data @ departures[rows].T + doubts
            found[np.ix_(members, rows)] = fit.areas[:, None] * np.exp(moves)
    return found
