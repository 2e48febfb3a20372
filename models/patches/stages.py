"""The second stage: from WARP's estimate to that of the groups of patches."""

from typing import NamedTuple

import numpy as np

from bayeslet.kernels.arrays import Floats
from bayeslet.kernels.camera.grain import Grain, from_cosines, radius, to_cosines
from bayeslet.kernels.patches.groups import Refined, Settings, refine
from bayeslet.kernels.patches.layout import has_groups
from bayeslet.models.core.observations import Observations

# WARP's estimate has lost contrast, so the first rounds widen the prior that it gives. The settings
# were searched on BSD68, PolyU and parts of volumes, none of them among those of the benchmarks.
_OF_GRAIN = (  # a group's members are neighbours and share their grain, so the data give no mean
    Settings(members=64, step=8, data_share=0.0, inflation=2.0, guide_share=0.3, lost_detail=0.0),
    Settings(members=64, step=7, data_share=0.0, inflation=0.6, guide_share=0.15, lost_detail=0.0),
)
ROUNDS = {
    "picture": (
        Settings(64, 8, 0.9, 2.0, 0.5, 2.0),
        Settings(64, 7, 0.3, 1.5, 0.15, 0.0),
        Settings(64, 5, 0.3, 0.85, 0.3, 0.0),
    ),
    "volume": (
        Settings(64, 4, 1.0, 2.0, 0.3, 1.3),
        Settings(64, 4, 0.3, 1.2, 0.15, 0.0),
        Settings(64, 3, 0.7, 0.85, 0.0, 0.0),
    ),
    "grain": _OF_GRAIN,
    "compressed": _OF_GRAIN,
}
# A picture's further rounds, each with the share of the noise's sd that is left in its values.
DETAIL = (
    (0.3, Settings(48, 5, 0.1, 1.25, 0.6, 0.0, side=5)),
    (0.15, Settings(48, 4, 0.0, 2.0, 0.6, 0.0, side=4)),
)
_REMOVED_WITHIN = np.ones(15)  # taps over which the noise that has gone is measured
_SCALES = 2, 4  # at which grain that is coarser than a patch is removed
_HANDOVER = 0.3, 0.8  # frequencies of a coarse picture, between which the finer one takes over
_NEIGHBOURHOOD = 5  # pixels
_LEAST_RATE = 0.02  # of the mean rate, in the variance of a count
_LEAST_SHARE = 0.25  # of WARP's rate; a weight of up to 4/3 then keeps the mixture positive


def has_patches(shape: tuple[int, ...]) -> bool:
    """Whether the second stage applies: a picture or a volume, with room for groups."""
    return has_groups(tuple(length for length in shape if length > 1))


class Picture(NamedTuple):
    """Values whose mean is (f − origin) / unit. A gap has precision zero, and any value."""

    values: Floats
    precision: Floats | float  # for counts: were the mean 1
    counted: bool
    origin: float
    unit: float
    grain: Grain | None = None  # of the noise, over its `level` and times its precision
    grain_level: Floats | float = 1.0

    @classmethod
    def of(cls, data: Observations) -> "Picture":
        """For white noise, known sds, grain or Poisson counts."""
        values, samples = data.standardised.squeeze(), data.samples
        if samples is None or not samples.counted:
            precision = 1.0 if data.weight is None else data.weight.squeeze()
            return cls(values, precision, False, data.centre, data.sigma, *(data.grain or ()))
        counts = samples.y.reshape(values.shape)
        seen, unit = ~np.isnan(counts), data.typical_sd
        expected = np.where(seen, unit * samples.scale.reshape(values.shape), 0)
        values = np.divide(counts, expected, where=seen, out=np.zeros(values.shape))
        return cls(values, expected, True, 0.0, unit)

    @property
    def case(self) -> str:
        """Each has its own settings."""
        if self.grain is None:
            return "volume" if self.values.ndim == 3 else "picture"
        return "compressed" if self.grain.compressed else "grain"

    def standardise(self, f: Floats) -> Floats:
        return (f.squeeze() - self.origin) / self.unit

    def positive(self, estimate: Floats, pilot: Floats) -> Floats:
        """Keep a rate above zero, as WARP's is."""
        return np.maximum(estimate, _LEAST_SHARE * pilot) if self.counted else estimate

    def level(self, pilot: Floats) -> Floats | float:
        """A value's variance is this over its precision."""
        return np.maximum(pilot, _LEAST_RATE * pilot.mean()) if self.counted else self.grain_level


def filtered(values: Floats, taps: Floats, mode: str = "reflect") -> Floats:
    from scipy.ndimage import convolve1d

    for axis in range(values.ndim):
        values = convolve1d(values, taps, axis, mode=mode)
    return values


def usual_precision(picture: Picture) -> Floats | float:
    """That of the observed values around each pixel, the more precise counting for more."""
    precision, box = np.asarray(picture.precision), np.ones(_NEIGHBOURHOOD)
    if not np.ptp(precision):
        return float(precision.max())
    total = filtered(precision, box)
    usual = np.full(total.shape, np.median(precision[precision > 0]))
    return np.divide(filtered(precision**2, box), total, where=total > 0, out=usual)


def _evened(picture: Picture, estimate: Floats, usual: Floats | float) -> Floats:
    """A group's patches share their variances, so the noise has to change gradually. A value that
    is less precise than its neighbours is therefore drawn towards the estimate, a gap all the way.
    """
    return estimate + picture.precision / usual * (picture.values - estimate)


def _rounds(picture: Picture, pilot: Floats, cores: int, spread: bool, scale: int = 1) -> Refined:
    """Each has the last as its pilot."""
    found, usual, rounds = Refined(pilot, None), usual_precision(picture), ROUNDS[picture.case]
    grain = picture.grain
    correlation = None if grain is None or grain.compressed else grain.covariance(scale)
    for settings in rounds:
        values = _evened(picture, found.mean, usual)
        noise, wanted = picture.level(found.mean) / usual, spread and settings is rounds[-1]
        found = refine(
            values, found.mean, noise, settings, correlation, spread=wanted, threads=cores
        )
        found = found._replace(mean=picture.positive(found.mean, pilot))
    return found


def _with_detail(picture: Picture, pilot: Floats, estimate: Floats, cores: int) -> Floats:
    """Small patches follow detail best, but under the full noise they would be matched by chance.

    So each round gets the estimate with a share of the residuals put back (Herbreteau and Kervrann,
    Linear combinations of patches are unreasonably effective for single-image denoising). Where
    those were small, less than the usual noise has gone, and so more of it is taken to be left.
    """
    usual = usual_precision(picture)
    values, noise = _evened(picture, estimate, usual), picture.level(estimate) / usual
    trust = np.broadcast_to(picture.precision / usual, values.shape)
    count = np.maximum(filtered(trust, _REMOVED_WITHIN), 1)
    cleaner, left = values, np.ones(values.shape)
    for share, settings in DETAIL:
        cleaner = estimate + np.minimum(share / left, 1) * (cleaner - estimate)
        removed = np.sqrt(filtered((values - cleaner) ** 2 / noise, _REMOVED_WITHIN) / count)
        left = np.maximum(1 - removed, share)
        found = refine(cleaner, estimate, left**2 * noise, settings, threads=cores)
        estimate = picture.positive(found.mean, pilot)
    return estimate


def _with_coarse_scales(picture: Picture, pilot: Floats, fine: Floats, cores: int) -> Floats:
    """The low frequencies of the estimate `fine` give way to those of smaller pictures."""
    usual = usual_precision(picture)
    filled = _evened(picture, fine, usual)
    level = np.broadcast_to(picture.grain_level / usual, fine.shape)
    values, first, result = to_cosines(np.array([filled, pilot, fine]))
    for scale in _SCALES:
        rows, columns = shape = tuple(length // scale for length in fine.shape)
        if not has_groups(shape):
            break
        low, middles = np.s_[:rows, :columns], (slice(scale // 2, None, scale),) * 2
        small = picture._replace(
            values=from_cosines(values[low]), precision=1.0, grain_level=level[middles][low]
        )
        found = _rounds(small, from_cosines(first[low]), cores, False, scale).mean
        share = np.interp(radius(shape), _HANDOVER, (1, 0))
        result[low] += share * (to_cosines(found) - result[low])
    return from_cosines(result)


def second_stage(picture: Picture, pilot: Floats, cores: int, spread: bool = False) -> Refined:
    """The variance is that of the last round which saw the full noise."""
    found = _rounds(picture, pilot, cores, spread)
    if picture.case == "picture":
        return found._replace(mean=_with_detail(picture, pilot, found.mean, cores))
    if picture.grain is None:
        return found
    return found._replace(mean=_with_coarse_scales(picture, pilot, found.mean, cores))
