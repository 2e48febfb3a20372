"""What the wavelet models share as terms: a unit for each level, and the synthesis."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayeslet.kernels.arrays import Floats
from bayeslet.kernels.weighted.columns import Columns, columns_of
from bayeslet.models.core.series import Walker
from bayeslet.models.core.weighted import WeightedSampler
from bayeslet.models.symbolic.frame import basis_coords, parts_of
from bayeslet.models.symbolic.names import add_own_coords, own
from bayeslet.models.symbolic.term import SIZE, Coarse, Term


@dataclass(frozen=True)
class WaveletTerm(Term, WeightedSampler):
    """Details are in units of their level, so that one hyperprior serves all levels.

    Scaling coefficients of 1 give f a height of `scale`. The details of the coarsest level give it
    `height` times that, and each finer level `decay` times the one above.
    """

    height: ClassVar[float]
    decay: ClassVar[float]
    declare_details: ClassVar[Callable[[Any], Any]]
    """The function with which the whole model declares them too."""

    @cached_property
    def columns(self) -> Columns:
        """With room for correlated noise, which the likelihood may turn out to have."""
        basis, cells = self.frame.basis, np.arange(self.data.standardised.size)
        plain, level = columns_of(basis, 0, cells, 1), np.arange(1, basis.levels + 1)
        details = self.height * self.decay ** (basis.levels - level) * 2 ** (level / 2)
        units = SIZE * np.append(details, 2 ** (basis.levels / 2))
        entries = np.diff(plain.place[plain.edges])
        return plain._replace(values=plain.values * np.repeat(units, entries))

    @cached_property
    def cell_columns(self) -> Columns:
        return self.columns

    @cached_property
    def scaling_variance(self) -> float:
        return 1.0

    def _entries(self) -> tuple[Any, Any]:
        """The position and the coefficient of each of the columns' values."""
        columns = self.columns
        coefficient = np.repeat(np.arange(columns.first.size), np.diff(columns.place))
        position = np.arange(coefficient.size) + (columns.first - columns.place[:-1])[coefficient]
        return position, coefficient

    def declare(self) -> Any:
        add_own_coords(self.coords() | basis_coords(self.frame.basis))
        parts = parts_of(self.declare_details())
        coarse = pm.Normal("coarse", shape=self.frame.basis.scaling_size, dims=own("scaling"))
        position, coefficient = self._entries()
        products = 0.0
        for part, values in zip(parts, self.columns.values, strict=True):
            products += pt.concatenate([part, coarse])[coefficient] * values
        return pt.zeros(self.data.standardised.size)[position].inc(products)

    def shapes(self) -> Floats:
        basis, (position, coefficient) = self.frame.basis, self._entries()
        shapes = np.zeros((self.data.standardised.size, basis.scaling_size))
        ours = coefficient >= basis.size
        shapes[position[ours], coefficient[ours] - basis.size] = self.columns.values[0, ours]
        return shapes

    def coarse(self, walker: Walker) -> Coarse:
        weights = self.split(walker)[1]
        return Coarse(weights.copy(), np.ones(weights.size))

    def shift(self, walker: Walker, change: Floats) -> None:
        self.split(walker)[1][:] += change
