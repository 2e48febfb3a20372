"""Local statistics of a series in order, which need no fit and time linear in its length."""

from typing import Any, NamedTuple

import numpy as np
from scipy import ndimage

from bayeslet.kernels.arrays import Floats
from bayeslet.kernels.measuring.noise import mad

_MILD, _WILD, _PEAK = 2.75, 4.0, 4.5  # local sds
_GIANT = 1e3  # typical fourth differences


class Finding(NamedTuple):
    strength: float  # 1 is where the evidence becomes clear
    words: str


NOTHING = Finding(0.0, "")


def bends(y: Floats, x: Floats, lag: int = 1) -> Floats:
    """Each value less the line through its neighbours, scaled to keep the sd of white noise."""
    index = np.arange(y.size).clip(lag, y.size - 1 - lag)
    before, after = x[index] - x[index - lag], x[index + lag] - x[index]
    share = np.divide(after, before + after, out=np.full(y.size, 0.5), where=before + after > 0)
    bend = y[index] - share * y[index - lag] - (1 - share) * y[index + lag]
    return bend / np.sqrt(1 + share**2 + (1 - share) ** 2)


def local_sd(bent: Floats, width: int = 41) -> Floats:
    """Robust, and on the high side where the level changes."""
    size = np.abs(bent)
    floor = max(0.2 * float(np.mean(np.minimum(size, np.quantile(size, 0.9)))), 1e-12)
    sd = ndimage.percentile_filter(size, 60, width, mode="reflect") / 0.8416
    return np.maximum(ndimage.maximum_filter1d(sd, width // 2), floor)


def _alone(y: Floats, away: Floats, sd: Floats, limit: float) -> tuple[Any, Floats]:
    """The values over `limit` sds away whose neighbours show nothing of them, and their sizes.

    A real peak, however narrow, lifts its neighbours too.
    """
    wild = np.flatnonzero((away > limit) & (away == ndimage.maximum_filter1d(away, 3)))
    near = np.clip(wild[:, None] + [-1, 1, -3, 3, -4, 4], 0, y.size - 1)
    beside, base = y[near[:, :2]].mean(axis=1), np.median(y[near[:, 2:]], axis=1)
    size = np.abs(y[wild] - base) / sd[wild]
    lifted = np.sign(y[wild] - base) * (beside - base) / sd[wild]
    slack = 0.1 * size + 1.5
    # Together, weak peaks show their shoulders even if none does by itself. Neighbours that are
    # wild themselves lie as often below as above.
    one_sided = np.sum(lifted > slack) - np.sum(lifted < -slack) > 0.4 * wild.size
    shoulders = np.sum(lifted > 0.16 * size) > 0.5 * wild.size + (limit < _WILD)
    alone = (lifted < slack) & (size > limit) & ~(one_sided | shoulders)
    return wild[alone], size[alone]


def outliers(y: Floats, x: Floats, mild_too: bool) -> tuple[Finding, Floats]:
    """The evidence of a few wild values, or of many mild ones; and the series without them."""
    middle = ndimage.median_filter(y, 7, mode="mirror")
    sd = np.maximum(local_sd(bent := bends(y, x)), 0.8 * mad(bent))
    away = np.abs(y - middle) / sd
    away[[0, -1]] = 0  # an end has no neighbour to vouch for it
    (wild, size), (mild, _) = _alone(y, away, sd, _WILD), _alone(y, away, sd, _MILD)
    few = np.sum(np.minimum(size / _WILD, 2) ** 2) / (3 + y.size / 1000)
    many = mild_too * mild.size / (4 + y.size / 200)
    chosen, limit = (wild, _WILD) if few >= min(many, 1) else (mild, _MILD)
    cleaned = y.copy()
    cleaned[chosen] = middle[chosen]
    words = f"{chosen.size} values lie" if chosen.size > 1 else "one value lies"
    return Finding(
        max(few, many), f"{words} over {limit:g} sds from the values on both sides"
    ), cleaned


def growth(y: Floats, x: Floats) -> Floats:
    """The noise sd, up to a factor, that grows with the signal and best fits the bends."""
    bent = bends(y, x)
    squares = np.minimum(bent**2, (3 * local_sd(bent)) ** 2) + 1e-300
    size = np.abs(ndimage.uniform_filter1d(ndimage.median_filter(y, 5), 3))
    size = np.minimum(size, np.quantile(size, 0.75))  # or peaks would pass for their own noise
    size /= size.mean() or 1
    shapes = (floor + size**power for floor in (1e-3, 0.03, 0.2, 1) for power in (1, 1.5, 2))
    return np.sqrt(min(shapes, key=lambda v: np.log(np.mean(squares / v)) + np.log(v).mean()))


def away_from_peaks(y: Floats, x: Floats, shape: Floats) -> Any:
    """Where no narrow peak stands out, whether the noise sd has this shape or is what it seems."""
    above = y - ndimage.median_filter(y, 15, mode="mirror")
    sd = np.maximum(shape * (mad(above / shape) or np.inf), local_sd(bends(y, x)))
    return ~ndimage.binary_dilation(np.abs(above) > _PEAK * sd, iterations=8)


def evened(y: Floats, x: Floats) -> Floats:
    """The series as it would be at even steps: a slope makes uneven ones look like noise."""
    steps = np.diff(x)
    if np.ptp(steps) <= 0.2 * steps.mean():
        return y
    along, height = (ndimage.uniform_filter1d(v, 9, mode="nearest") for v in (x - x[0], y))
    return y - np.interp(x - x[0], along, height) + height


def second_lag(y: Floats) -> float:
    """The partial autocorrelation at lag 2, about a straight line. AR(1) noise has none."""
    design = np.column_stack([y[:-2], y[1:-1], np.ones(y.size - 2), np.linspace(-1, 1, y.size - 2)])
    return float(np.linalg.lstsq(design, y[2:])[0][0])


def dispersion(counts: Floats, exposure: Floats) -> tuple[Floats, Floats]:
    """For triples of neighbours with any count: a square whose mean is 1 under Poisson noise with
    a steady or evenly changing rate, and their mean count."""
    (a, b, c), (p, q, r) = ((v[:-2], v[1:-1], v[2:]) for v in (counts, exposure))
    total = a + b + c
    variance = total / (p + q + r) * (1 / p + 4 / q + 1 / r)
    some = total > 0
    return ((a / p - 2 * b / q + c / r) ** 2)[some] / variance[some], total[some] / 3


def smooth_giants(y: Floats) -> Any:
    """Where a feature is so tall that even its fourth differences dwarf the noise.

    Those of noise, however loud, change sign at four steps of five.
    """
    differences = np.pad(np.diff(y, 4), 2, "edge")
    usual = np.median(np.abs(differences))
    if np.ptp(y) < _GIANT * usual:
        return np.zeros(y.size, bool)
    keeps_sign = np.append(differences[1:] * differences[:-1] > 0, False)
    smooth = ndimage.uniform_filter1d(1.0 * keeps_sign, 11) > 0.7
    return ndimage.binary_dilation(smooth & (np.abs(differences) > 6 * usual), iterations=8)
