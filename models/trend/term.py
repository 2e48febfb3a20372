"""The trend as a term of the user's model."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from bayeslet.kernels.compiled import Floats
from bayeslet.models.core.observations import Observations
from bayeslet.models.core.series import Walker
from bayeslet.models.symbolic.names import add_own_coords
from bayeslet.models.symbolic.term import SIZE, Coarse, Term
from bayeslet.models.trend.declaration import declare_path, own_coords
from bayeslet.models.trend.sampler import TrendSampler


@dataclass(frozen=True)
class TrendTerm(Term, TrendSampler):
    """The smoothest shapes are the first level and, if there is one, the first slope."""

    def declare(self) -> Any:
        add_own_coords(own_coords(self))
        return declare_path(self)

    def shapes(self) -> Floats:
        positions = np.append(0, self.nodes.step.cumsum())
        return np.vander(positions, min(self.prior.highest, 2), increasing=True)

    def coarse(self, walker: Walker) -> Coarse:
        count = min(self.prior.highest, 2)
        return Coarse(walker.own.states[0, :count].copy(), self._sds(walker.own)[0][:count])

    def shift(self, walker: Walker, change: Floats) -> None:
        walker.own.states[:, 0] += self.shapes() @ change
        walker.own.states[:, 1 : change.size] += change[1:]


def _make(model: Any, blank: Observations) -> TrendTerm:
    if blank.periodic:
        raise ValueError("a trend cannot join its ends: for boundary='periodic' use spike-slab")
    plain = model._sampler(blank)
    return TrendTerm(blank, plain.sweeps, (), plain.nodes, plain.prior._replace(spread=SIZE))


def term(model: Any) -> Any:
    return partial(_make, model)
