"""The second stage: from WARP's estimate to that of the groups of patches."""

from typing import NamedTuple

import numpy as np

from bayeslet.kernels.arrays import Floats
from bayeslet.kernels.patches.groups import SMALLEST, Refined, Settings, refine
from bayeslet.models.core.observations import Observations

# WARP's estimate has lost contrast, so the first round widens the prior that it gives.
_ROUNDS = (
    Settings(members=64, step=8, data_share=0.5, inflation=2.0, guide_share=0.3, lost_detail=1.3),
    Settings(members=64, step=6, data_share=0.3, inflation=0.85, guide_share=0.15, lost_detail=0.0),
)
_NEIGHBOURHOOD = 5  # pixels
_LEAST_RATE = 0.02  # of the mean rate, in the variance of a count
_LEAST_SHARE = 0.25  # of WARP's rate; a weight of up to 4/3 then keeps the mixture positive


def is_picture(shape: tuple[int, ...]) -> bool:
    """Whether the second stage applies: two axes, with room for groups of patches."""
    sides = [length for length in shape if length > 1]
    return len(sides) == 2 and min(sides) >= SMALLEST


class Picture(NamedTuple):
    """Values whose mean is (f − origin) / unit. A gap has precision zero, and any value."""

    values: Floats
    precision: Floats | float  # for counts: were the mean 1
    counted: bool
    origin: float
    unit: float

    @classmethod
    def of(cls, data: Observations) -> "Picture":
        """For white noise, known sds or Poisson counts."""
        values, samples = data.standardised.squeeze(), data.samples
        if samples is None or not samples.counted:
            precision = 1.0 if data.weight is None else data.weight.squeeze()
            return cls(values, precision, False, data.centre, data.sigma)
        counts = samples.y.reshape(values.shape)
        seen, unit = ~np.isnan(counts), data.typical_sd
        expected = np.where(seen, unit * samples.scale.reshape(values.shape), 0)
        values = np.divide(counts, expected, where=seen, out=np.zeros(values.shape))
        return cls(values, expected, True, 0.0, unit)

    def standardise(self, f: Floats) -> Floats:
        return (f.squeeze() - self.origin) / self.unit

    def positive(self, estimate: Floats, pilot: Floats) -> Floats:
        """Keep a rate above zero, as WARP's is."""
        return np.maximum(estimate, _LEAST_SHARE * pilot) if self.counted else estimate

    def level(self, pilot: Floats) -> Floats | float:
        """A value's variance is this over its precision."""
        return np.maximum(pilot, _LEAST_RATE * pilot.mean()) if self.counted else 1.0


def usual_precision(picture: Picture) -> Floats | float:
    """That of the observed values around each pixel, the more precise counting for more."""
    precision = np.asarray(picture.precision)
    if not np.ptp(precision):
        return float(precision.max())
    from scipy.ndimage import convolve1d

    def around(values: Floats) -> Floats:
        box = np.ones(_NEIGHBOURHOOD)
        return convolve1d(convolve1d(values, box, 0), box, 1)

    total = around(precision)
    usual = np.full(total.shape, np.median(precision[precision > 0]))
    return np.divide(around(precision**2), total, where=total > 0, out=usual)


def second_stage(picture: Picture, pilot: Floats, cores: int, spread: bool = False) -> Refined:
    """Two rounds, the second with the first as its pilot.

    A group's patches share their variances, so the noise has to change gradually. A value that is
    less precise than its neighbours is therefore drawn towards the pilot, and a gap all the way.
    """
    found, usual = Refined(pilot, None), usual_precision(picture)
    for settings in _ROUNDS:
        values = found.mean + picture.precision / usual * (picture.values - found.mean)
        noise, wanted = picture.level(found.mean) / usual, spread and settings is _ROUNDS[-1]
        found = refine(values, found.mean, noise, settings, spread=wanted, threads=cores)
        found = found._replace(mean=picture.positive(found.mean, pilot))
    return found
