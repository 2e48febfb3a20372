"""Local statistics of a series in order, which need no fit and time linear in its length."""

from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np
from scipy import ndimage

from bayeslet.kernels.arrays import Floats
from bayeslet.kernels.measuring.noise import mad

_MILD, _WILD = 2.75, 4.0  # local sds from a running median, which normal noise seldom passes
_WILD_NEEDED, _MILD_NEEDED = (3, 1e-3), (4, 5e-3)  # for a clear case: so many, and this share more
_LIFT, _LIFT_SLACK = 0.1, 1.5  # a peak lifts its neighbours by this share of it, and these sds
_SHOULDER = 0.16  # the share by which most weak peaks do so
_PEAK = 4.5  # local sds
_AROUND = 8  # values on each side of a peak or a giant, which the finest wavelets would mix with it
_LOCAL_WIDTH, _LOCAL_LEVEL = 41, 0.6  # a local sd comes from this quantile of so many bends
_LEAST_LOCAL, _LEAST_OF_MAD = 0.2, 0.8  # of the overall level; a quiet spell is mostly chance
_TALL = 0.75  # the quantile beyond which a value counts as no larger, or peaks would pass for noise
_FLOORS, _POWERS = (1e-3, 0.03, 0.2, 1), (1, 1.5, 2)  # tried in: variance = floor + size^power
_UNEVEN = 0.2  # the steps' range over their mean
_GIANT = 1e3  # a range, in typical fourth differences, from which giants are looked for
_LOUD, _STEADY = 6, 0.7  # a giant's differences: over so many typical ones; the share of one sign


class Finding(NamedTuple):
    strength: float  # 1 is where the evidence becomes clear
    words: str


NOTHING = Finding(0.0, "")


def bends(y: Floats, x: Floats) -> Floats:
    """Each value less the line through its neighbours, scaled to keep the sd of white noise."""
    index = np.arange(y.size).clip(1, y.size - 2)
    before, after = x[index] - x[index - 1], x[index + 1] - x[index]
    share = np.divide(after, before + after, out=np.full(y.size, 0.5), where=before + after > 0)
    bend = y[index] - share * y[index - 1] - (1 - share) * y[index + 1]
    return bend / np.sqrt(1 + share**2 + (1 - share) ** 2)


def local_sd(bent: Floats) -> Floats:
    """Robust, and on the high side where the level changes."""
    size = np.abs(bent)
    overall = float(np.mean(np.minimum(size, np.quantile(size, 0.9))))
    quantile = ndimage.percentile_filter(size, 100 * _LOCAL_LEVEL, _LOCAL_WIDTH, mode="reflect")
    sd = quantile / NormalDist().inv_cdf(0.5 + _LOCAL_LEVEL / 2)
    floor = max(_LEAST_LOCAL * overall, 1e-12)
    return np.maximum(ndimage.maximum_filter1d(sd, _LOCAL_WIDTH // 2), floor)


def _alone(y: Floats, away: Floats, sd: Floats, limit: float) -> tuple[Any, Floats]:
    """The values over `limit` sds away whose neighbours show nothing of them, and their sizes.

    A real peak, however narrow, lifts its neighbours too.
    """
    wild = np.flatnonzero((away > limit) & (away == ndimage.maximum_filter1d(away, 3)))
    near = np.clip(wild[:, None] + [-1, 1, -3, 3, -4, 4], 0, y.size - 1)
    beside, base = y[near[:, :2]].mean(axis=1), np.median(y[near[:, 2:]], axis=1)
    size = np.abs(y[wild] - base) / sd[wild]
    lifted = np.sign(y[wild] - base) * (beside - base) / sd[wild]
    # Together, weak peaks show their shoulders even if none does by itself.
    are_peaks = np.sum(lifted > _SHOULDER * size) > wild.size / 2
    alone = (lifted < _LIFT * size + _LIFT_SLACK) & (size > limit) & ~are_peaks
    return wild[alone], size[alone]


def outliers(y: Floats, x: Floats, mild_too: bool) -> tuple[Finding, Floats]:
    """The evidence of a few wild values, or of many mild ones; and the series without them."""
    middle = ndimage.median_filter(y, 7, mode="mirror")
    bent = bends(y, x)
    sd = np.maximum(local_sd(bent), _LEAST_OF_MAD * mad(bent))
    away = np.abs(y - middle) / sd
    away[[0, -1]] = 0  # an end has no neighbour to vouch for it
    wild, size = _alone(y, away, sd, _WILD)
    mild, _ = _alone(y, away, sd, _MILD)
    few = np.sum((size / _WILD) ** 2) / np.dot(_WILD_NEEDED, (1, y.size))
    many = mild_too * mild.size / np.dot(_MILD_NEEDED, (1, y.size))
    chosen, limit = (wild, _WILD) if few >= min(many, 1) else (mild, _MILD)
    cleaned = y.copy()
    cleaned[chosen] = middle[chosen]
    words = f"{chosen.size} values lie" if chosen.size > 1 else "one value lies"
    finding = Finding(max(few, many), f"{words} over {limit:g} sds from the values on both sides")
    return finding, cleaned


def growth(y: Floats, x: Floats) -> Floats:
    """The noise sd, up to a factor, that grows with the signal and best fits the bends."""
    squares = bends(y, x) ** 2 + 1e-300
    size = np.abs(ndimage.uniform_filter1d(ndimage.median_filter(y, 5), 3))
    size = np.minimum(size, np.quantile(size, _TALL))
    size /= size.mean() or 1
    shapes = (floor + size**power for floor in _FLOORS for power in _POWERS)
    return np.sqrt(min(shapes, key=lambda v: np.log(np.mean(squares / v)) + np.log(v).mean()))


def away_from_peaks(y: Floats, x: Floats, shape: Floats) -> Any:
    """Where no narrow peak stands out, whether the noise sd has this shape or is what it seems."""
    above = y - ndimage.median_filter(y, 15, mode="mirror")
    sd = np.maximum(shape * (mad(above / shape) or np.inf), local_sd(bends(y, x)))
    return ~ndimage.binary_dilation(np.abs(above) > _PEAK * sd, iterations=_AROUND)


def evened(y: Floats, x: Floats) -> Floats:
    """The series as it would be at even steps: a slope makes uneven ones look like noise."""
    steps = np.diff(x)
    if np.ptp(steps) <= _UNEVEN * steps.mean():
        return y
    along, height = (ndimage.uniform_filter1d(v, 9, mode="nearest") for v in (x - x[0], y))
    return y - np.interp(x - x[0], along, height) + height


def second_lag(y: Floats) -> float:
    """The partial autocorrelation at lag 2, about a straight line. AR(1) noise has none."""
    design = np.column_stack([y[:-2], y[1:-1], np.ones(y.size - 2), np.linspace(-1, 1, y.size - 2)])
    return float(np.linalg.lstsq(design, y[2:])[0][0])


def dispersion(counts: Floats, exposure: Floats) -> Floats:
    """For triples of neighbours with any count: a square whose mean is 1 under Poisson noise with
    a steady or evenly changing rate."""
    (a, b, c), (p, q, r) = ((v[:-2], v[1:-1], v[2:]) for v in (counts, exposure))
    total = a + b + c
    variance = total / (p + q + r) * (1 / p + 4 / q + 1 / r)
    some = total > 0
    return ((a / p - 2 * b / q + c / r) ** 2)[some] / variance[some]


def smooth_giants(y: Floats) -> Any:
    """Where a feature is so tall that even its fourth differences dwarf the noise.

    Those of noise, however loud, change sign at four steps of five.
    """
    differences = np.pad(np.diff(y, 4), 2, "edge")
    usual = np.median(np.abs(differences))
    if np.ptp(y) < _GIANT * usual:
        return np.zeros(y.size, bool)
    keeps_sign = np.append(differences[1:] * differences[:-1] > 0, False)
    smooth = ndimage.uniform_filter1d(1.0 * keeps_sign, 11) > _STEADY
    return ndimage.binary_dilation(
        smooth & (np.abs(differences) > _LOUD * usual), iterations=_AROUND
    )
