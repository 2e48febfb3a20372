"""The trend as a term of the user's model."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from bayeslet.kernels.arrays import Floats
from bayeslet.models.core.observations import Observations
from bayeslet.models.core.series import Walker
from bayeslet.models.symbolic.names import add_own_coords
from bayeslet.models.symbolic.prior import prior_terms
from bayeslet.models.symbolic.term import SIZE, Coarse, Term
from bayeslet.models.trend.declaration import declare_path, own_coords
from bayeslet.models.trend.sampler import TrendSampler

# By order: the mean and sd of μ, and the Beta parameters of φ. A fit's are vaguer, which lets a few
# prior draws in a hundred reach thousands of times the scale.
_CENTRE = np.array([-8.0, -7.0, -5.0])
_SD = np.array([1.5, 3.0, 3.0])
_PERSISTENCE = np.array([[1.0, 10.0], [10.0, 6.0], [10.0, 6.0]])
_ALONE = -4.5, 2.0, (2.0, 8.0)  # for order 1, if it must follow slopes as well
_MOST_SWEEPS = 16  # a short series gets more than in a fit, which can try again if it has not mixed


@dataclass(frozen=True)
class TrendTerm(Term, TrendSampler):
    """The smoothest shapes are the first level and, if there is one, the first slope."""

    louder: ClassVar = 0.0, 0.0, 0.0
    """Beside a rough start, another term can take the wrong part for good, as a log sd does."""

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


@prior_terms
def term(model: Any, blank: Observations) -> TrendTerm:
    if blank.periodic:
        raise ValueError("a trend cannot join its ends: for boundary='periodic' use spike-slab")
    plain = model._sampler(blank)
    centre, sd, persistence = _CENTRE.copy(), _SD.copy(), _PERSISTENCE.copy()
    if plain.prior.highest == 1:
        centre[0], sd[0], persistence[0] = _ALONE
    prior = plain.prior._replace(centre=centre, sd=sd, persistence=persistence, spread=SIZE)
    sweeps = model.sweeps or np.clip(4096 // blank.standardised.size, plain.sweeps, _MOST_SWEEPS)
    return TrendTerm(blank, int(sweeps), (), plain.nodes, prior)
