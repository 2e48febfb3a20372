"""What the wavelet samplers share when the noise is more than white."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from bayeslet.kernels.arrays import Floats
from bayeslet.kernels.weighted.columns import Columns, columns_of, combine
from bayeslet.models.core.frame import Frame
from bayeslet.models.core.model import Labelled
from bayeslet.models.core.series import SeriesSampler, Walker, vague_sd


def takes_any_noise(model: Any, signal: bool) -> bool:
    return signal and model.transform == "dwt" and not model.noise_by_level


@dataclass(frozen=True)
class WeightedSampler(SeriesSampler):
    """The frame gives only the basis: its extension counts as unobserved, and mirrors nothing.

    A walker's own state has `coefficients`, indexed (details and then scaling coefficients, part).
    """

    frame: Frame

    @cached_property
    def columns(self) -> Columns:
        """At the observations. Under correlated noise a column also acts on the next one."""
        series = self.data.structured.series
        return columns_of(self.frame.basis, self.frame.shift[0], series.cell, series.correlated)

    @cached_property
    def cell_columns(self) -> Columns:
        cells = np.arange(self.data.standardised.size)
        return columns_of(self.frame.basis, self.frame.shift[0], cells)

    @cached_property
    def scaling_variance(self) -> float:
        return vague_sd(self.data) ** 2 * 2.0**self.frame.basis.levels

    def zeros(self) -> Floats:
        return np.zeros((self.columns.first.size, len(self.columns.values)))

    def split(self, walker: Walker) -> list[Floats]:
        """Views of the details and of the scaling coefficients."""
        details, scaling = np.split(walker.own.coefficients, [self.frame.basis.size])
        return [details, scaling[:, 0]]

    def signal(self, walker: Walker) -> Floats:
        out = np.empty(self.data.standardised.size)
        combine(self.cell_columns, walker.own.coefficients, out)
        return out

    def on_grid(self, values: Floats) -> Labelled:
        return self.frame.on_grid(values)

    def coords(self) -> dict[str, Any]:
        return self.frame.coords()
