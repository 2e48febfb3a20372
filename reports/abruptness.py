"""Whether the data show a shift of level as a jump, or as a smooth rise.

The draws cannot say. A smooth wavelet blurs every jump, and a piecewise constant model climbs
every slope in steps. So two small Gaussian models of the data near the shift are compared, each
with the fit's noise and a smooth background of unknown scale. One adds a step; the other adds a
sigmoid that the data could resolve, the flank of a peak or dip, a spike, or nothing. Those four are
equally likely beforehand.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import solve_triangular
from scipy.special import expit, logsumexp

from bayeslet.reports.tracks import Track

_LEAST_WINDOW, _WINDOW = 10, 100.0  # points on each side; the second is over the squared size
_MOST_BINS, _MOST_PLACES = 64, 15
_LENGTHS = np.array([0.1, 0.2, 0.4, 0.8, 1.6, 4.0])  # of the background, in windows
_AMPLITUDES = np.array([0.3, 1.5])  # of the background, in sizes or the data's sds
_WIDTHS = np.array([0.6, 1.2, 2.4])  # of the sigmoids, in reaches
_NARROW = np.array([0.35, 0.55, 0.85, 1.3, 2.0])  # the sds of the peaks, in reaches
_OVERSHOOT = 1.3  # a peak's height, over the part of its flank that a draw climbs at once
# A spike may leave a draw with a lasting shift that is far smaller, so it does not go by that.
_SPIKES, _SPIKE_HEIGHT = np.array([0.7, 1.5, 3.0]), 4.0  # sds in points; and in noise sds


def reach_of(strength: Any) -> Any:
    """The points over which the data resolve a shift of so many noise sds."""
    return 2 + 24 / strength**2


class Weighed(NamedTuple):
    log_factor: float  # the Bayes factor in favour of the jump
    point: int  # the likeliest first point of the new level


def _log_evidence(y: Any, covariance: Any, shapes: Any, size: float) -> tuple[float, Any]:
    """Of the background alone, and with each column of `shapes` times N(size, size² / 4)."""
    root = np.linalg.cholesky(covariance)
    y, shapes = (solve_triangular(root, v, lower=True) for v in (y, shapes))
    normaliser, left = np.log(root.diagonal()).sum(), y[:, None] - size * shapes
    spread = 1 + size**2 / 4 * np.square(shapes).sum(axis=0)
    misfit = np.square(left).sum(axis=0) - size**2 / 4 * (shapes * left).sum(axis=0) ** 2 / spread
    return -normaliser - y @ y / 2, -normaliser - (misfit + np.log(spread)) / 2


def _peaks(offsets: Any, widths: Any, height: float) -> list[Any]:
    """For each width, a peak that rises at offset 0, and a dip that ends there."""
    return [
        side * height * np.exp(-0.5 * (offsets / width - side) ** 2)
        for width in widths
        for side in (1, -1)
    ]


def weigh(track: Track, points: Any, size: float, reach: float) -> Weighed:
    """`points` are where the draws begin the new level, and `reach` is the data's resolution."""
    centre = int(np.median(points))
    unit = np.sqrt(track.sd[centre - 1] * track.sd[centre])
    size /= unit
    half = _LEAST_WINDOW + int(_WINDOW / max(size**2, 0.25))
    near = np.arange(max(centre - half, 0), min(centre + half, track.x.size))
    step = np.median(np.diff(track.x[near]))
    x, sd = (track.x[near] - track.x[centre]) / step, track.sd[near] / unit
    first, last = np.quantile(points, [0.02, 0.98])
    places = np.unique(np.linspace(first, last, _MOST_PLACES).round())
    places = places.astype(int).clip(near[0] + 1, near[-1]) - near[0]
    offsets = x[:, None] - (x[places] + x[places - 1]) / 2
    sigmoids = [expit(2 * offsets / (reach * w)) for w in _WIDTHS]
    flanks = _peaks(offsets, reach * _NARROW, _OVERSHOOT)
    spikes = _peaks(offsets, _SPIKES, _SPIKE_HEIGHT / abs(size))
    rivals = [np.hstack(kind) for kind in (sigmoids, flanks, spikes)]
    chances = np.concatenate([np.full(kind.shape[1], 1 / kind.shape[1]) for kind in rivals])
    shapes = np.hstack([offsets > 0, *rivals])

    bins = np.arange(near.size) * min(_MOST_BINS, near.size) // near.size
    average = (bins == np.unique(bins)[:, None]) * track.trust[near] / sd**2
    average /= average.sum(axis=1, keepdims=True)
    sd = sd / np.sqrt(track.trust[near])
    noise = np.outer(sd, sd) * track.correlation ** abs(near - near[:, None])
    y, at = average @ track.y[near] / unit, average @ x / half
    y, shapes = y - np.median(y), average @ shapes
    spread = max(abs(size), y.std())
    line = 4 * spread**2 * (1 + at * at[:, None])
    fixed = average @ noise @ average.T + line + 1e-10 * spread**2 * np.eye(y.size)

    jump, smooth = [], []
    for length in _LENGTHS:
        kernel = np.exp(-0.5 * ((at - at[:, None]) / length) ** 2)
        for amplitude in _AMPLITUDES * spread:
            alone, added = _log_evidence(y, fixed + amplitude**2 * kernel, shapes, size)
            steps, others = added[: places.size], added[places.size :]
            jump.append(steps - np.log(steps.size))
            total = np.logaddexp(alone, logsumexp(others, b=chances))
            smooth.append(total - np.log(1 + len(rivals)))
    likeliest = near[places[logsumexp(jump, axis=0).argmax()]]
    return Weighed(logsumexp(jump) - logsumexp(smooth), likeliest)
