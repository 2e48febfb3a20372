"""The kind of noise in a picture or a volume. White noise is left only on clear evidence."""

import numpy as np

from bayeslet.kernels.arrays import Floats
from bayeslet.kernels.camera.curve import fit_power, misfit
from bayeslet.kernels.camera.levels import Levels, noise_levels
from bayeslet.kernels.camera.rice import has_background
from bayeslet.kernels.measuring.gaps import observed_contrasts
from bayeslet.models.default.noise.choice import CLOSE, Choice
from bayeslet.models.default.picture_pilot import FEWEST_LEVELS, Measured, measure

_FEWEST = 32 * 32  # values
_MOST, _SIDE = 2**20, 32  # of larger data, slabs of this thickness are judged
_GROWTH = 2.0  # of the variance, from the darkest level to the brightest
_FAR, _FAR_SHARE, _FAR_COUNT = 6.0, 1e-4, 5  # a clear outlier's size, and how many make a case
_COUNTS_TOLERANCE = 0.12  # in the logarithm of variance over mean
_FEW_COUNTS = 2.0  # a pixel
_OF_MILD = 0.4  # sharp detail gives fewer far outliers than this share of the mild ones
_BETTER, _SLACK = 2, 20  # a constant's misfit must be so many times the curve's, and this much more
_BRIGHT, _SOME_GROWTH = 20, 0.5  # above this mean, counts must show this strength of growth
_UNKNOWN = Choice((), ["the data are too few or too alike to tell"], {})


def _part_of(y: Floats) -> Floats:
    """Slabs spread along the longest axis."""
    if y.size <= _MOST:
        return y
    axis = int(np.argmax(y.shape))
    slabs = max(_MOST * y.shape[axis] // (y.size * _SIDE), 2)
    starts = np.linspace(0, y.shape[axis] - _SIDE, slabs).astype(int)
    return y.take(np.unique(np.add.outer(starts, np.arange(_SIDE)).clip(0)), axis)


def _outliers(found: Measured) -> tuple[float, str]:
    """Sharp detail gives a few mild outliers and fewer far ones. Hot pixels are mostly far."""
    assert found.outliers is not None
    size = found.outliers.size
    far, mild = np.count_nonzero(size > _FAR), np.count_nonzero(size > _FAR * 2 / 3)
    needed = max(_FAR_COUNT, _FAR_SHARE * size.size, _OF_MILD * mild)
    return far / needed, f"{far / size.size:.2%} of the pixels stand far from all their neighbours"


def _growth(found: Measured) -> tuple[float, str]:
    """The variance must grow much, and as the curve says: clipping and texture change it too."""
    levels, curve = found.levels, found.curve
    variances = curve.variance(levels.mean)
    ratio = variances.max() / variances.min()
    steady, growing = misfit(levels, fit_power(levels, 0)), misfit(levels, curve)
    strength = min(np.log(ratio) / np.log(_GROWTH), steady / (_BETTER * growing + _SLACK))
    return float(strength), f"its sd grows {np.sqrt(ratio):.2g}-fold with the brightness"


def _counts(ratio: float) -> Choice:
    words = f"the values are whole numbers whose variance is {ratio:.2g} times their mean"
    return Choice(("poisson",), [words], {})


def _as_few_counts(y: Floats) -> Choice | None:
    """With few photons the noise drowns all fine detail, so every contrast measures it."""
    mean, seen = float(np.nanmean(y)), ~np.isnan(y)
    if not 0 < mean < _FEW_COUNTS:
        return None
    ratio = float(np.mean(observed_contrasts(y, seen.astype(float)) ** 2)) / mean
    return _counts(ratio) if abs(ratio - 1) < _COUNTS_TOLERANCE else None


def _as_counts(y: Floats, levels: Levels, growth: float) -> Choice | None:
    """Whole numbers are counts if their variance is their mean, at low and high levels alike."""
    excess = np.log(levels.variance / levels.mean)
    for half in np.array_split(np.arange(excess.size), 2):
        error = np.sqrt(2 / levels.freedom[half].sum())
        typical = np.average(excess[half], weights=levels.freedom[half])
        if abs(typical) > _COUNTS_TOLERANCE + 2 * error:
            return None
    if growth < _SOME_GROWTH and np.nanmean(y) > _BRIGHT:
        return None
    return _counts(np.exp(np.average(excess, weights=levels.freedom)))


def looks_rician(y: Floats) -> bool:
    y = _part_of(y)
    return bool(np.nanmin(y) >= 0) and has_background(y, noise_levels(y))


def choose(y: Floats, level_known: bool = False) -> Choice:
    """For one channel, with NaN where it is missing."""
    y = _part_of(y)
    if np.count_nonzero(~np.isnan(y)) < _FEWEST:
        return _UNKNOWN
    countable = not level_known and np.nanmin(y) >= 0 and not (y % 1 > 0).any()
    if countable and (counts := _as_few_counts(y)):
        return counts
    levels = noise_levels(y)
    if levels.mean.size < FEWEST_LEVELS:
        return _UNKNOWN
    sigma = float(np.sqrt(np.median(levels.variance)))
    measured = measure(y, sigma, grows=True, outliers=True)
    found = {"outliers": _outliers(measured)}
    if not level_known and measured.levels.mean.size >= FEWEST_LEVELS:
        found = {"proportional": _growth(measured)} | found
    strengths = {name: strength for name, (strength, _) in found.items()}
    kinds = tuple(name for name in found if strengths[name] >= 1)
    if countable and "proportional" in found and "outliers" not in kinds:
        counts = _as_counts(y, levels, strengths["proportional"])
        if counts is not None:
            return counts._replace(strengths=strengths)
    closest = min(found, key=lambda name: abs(strengths[name] - 1))
    other = tuple(name for name in found if (name in kinds) != (name == closest))
    alternative = other if CLOSE[0] < strengths[closest] < CLOSE[1] else None
    return Choice(kinds, [found[name][1] for name in kinds], strengths, alternative)
