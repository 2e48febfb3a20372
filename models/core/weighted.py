"""What the wavelet samplers share when the noise is more than white."""

from abc import abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from bayeslet.kernels.arrays import Floats
from bayeslet.kernels.weighted.columns import Columns, columns_of, combine
from bayeslet.models.core.frame import Frame
from bayeslet.models.core.model import Labelled
from bayeslet.models.core.series import Handover, SeriesSampler, Walker, vague_sd


class _Imitation(NamedTuple):
    design: Floats
    synthesis: Any  # sparse, from all coefficients' parts to the cells
    coefficients: Floats  # of each shape, indexed (coefficient, part, shape)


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

    @abstractmethod
    def roots(self, own: Any) -> Floats:
        """Given the other variables, a detail is its root times standard normals.

        They are indexed (detail, part, normal), and are zero where the detail must be.
        """

    def moved(self, own: Any) -> None:
        """Bring up to date whatever follows from the coefficients."""

    def imitation(self, design: Floats) -> _Imitation:
        from scipy.sparse import csc_array, hstack

        first, stop, place, values = self.cell_columns[:4]
        rows = np.arange(place[-1]) + np.repeat(first - place[:-1], stop - first)
        parts = [csc_array((part, rows, place), (len(design), first.size)) for part in values]
        coefficients = np.stack([part.T @ design for part in parts], axis=1)
        by_coefficient = np.arange(len(values) * first.size).reshape(len(values), -1).T.ravel()
        return _Imitation(design, hstack(parts, "csc")[:, by_coefficient].tocsr(), coefficients)

    def handover(self, own: Any, imitation: _Imitation) -> Handover:
        """Each coefficient gives up the share of a shape that it would take of it in the data."""
        roots = np.zeros((*own.coefficients.shape, own.coefficients.shape[1]))
        roots[: self.frame.basis.size] = self.roots(own)
        roots[self.frame.basis.size :, 0, 0] = np.sqrt(self.scaling_variance)
        variances = np.square(roots).sum(axis=2, keepdims=True)
        given = variances / (1 + variances) * imitation.coefficients
        free = variances[:, 0, 0] > 0
        invertible = roots[free] + (variances[free] == 0) * np.eye(roots.shape[1])
        rows = np.concatenate([given, own.coefficients[..., None]], axis=2)[free]
        rows = np.linalg.inv(invertible) @ rows if roots.shape[1] > 1 else rows / invertible

        def take(change: Floats) -> None:
            own.coefficients[:] -= given @ change
            self.moved(own)

        left = imitation.design - imitation.synthesis @ given.reshape(-1, given.shape[2])
        return Handover(left, rows.reshape(-1, rows.shape[2]), take)

    def on_grid(self, values: Floats) -> Labelled:
        return self.frame.on_grid(values)

    def coords(self) -> dict[str, Any]:
        return self.frame.coords()
