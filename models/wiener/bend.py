"""The scale on which overdispersed counts are shrunk: log(1 + c f) / c.

Their sd grows as f does. On the rate itself, a tall peak's noise would ring through the baseline.
"""

from typing import Any, NamedTuple

import numpy as np

from bayeslet.kernels.arrays import Floats, Integers
from bayeslet.models.core.observations import Observations


class Bend(NamedTuple):
    """With c = 0 it changes nothing."""

    c: float = 0.0
    pilot: Any = 0.0  # the rate at each cell, by a first fit

    @property
    def stretch(self) -> Any:
        """The change in the rate for a unit on the scale, at the pilot."""
        return 1 + self.c * self.pilot

    def at(self, cells: Integers) -> "Bend":
        return Bend(self.c, self.pilot[cells]) if self.c else self

    def of(self, rates: Floats) -> Floats:
        """Along the tangent at the pilot, which keeps the mean of noisy values."""
        if not self.c:
            return rates
        return np.log1p(self.c * self.pilot) / self.c + (rates - self.pilot) / self.stretch

    def rates(self, bent: Floats) -> Floats:
        """Back along the curve, but above the pilot along the tangent, so that a large count that
        was not shrunk comes back as itself."""
        if not self.c:
            return bent
        rise = self.c * bent - np.log1p(self.c * self.pilot)
        return self.pilot + self.stretch * (np.expm1(rise.clip(max=0)) + rise.clip(0)) / self.c


def bend_of(data: Observations) -> Bend:
    """For counts. c is the dispersion times the usual exposure."""
    samples, seen = data.structured.samples, data.structured.observed
    if samples.excess is None:
        return Bend()
    factor, rate = (part[seen] for part in samples.excess)
    cells, first = np.unique(samples.cell[seen], return_index=True)
    pilot = np.interp(np.arange(data.standardised.size), cells, rate[first])
    return Bend(float((factor - 1).sum() / rate.sum()), pilot)
