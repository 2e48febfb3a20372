"""The caravan prior as a term of the user's model."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from bayeslet.kernels.caravan.density import Prior
from bayeslet.kernels.weighted import caravan
from bayeslet.models.caravan.declaration import declare_details
from bayeslet.models.caravan.weighted import WeightedCaravan
from bayeslet.models.core.frame import Frame
from bayeslet.models.core.observations import Observations
from bayeslet.models.symbolic.prior import prior_terms
from bayeslet.models.symbolic.wavelet_term import WaveletTerm

_NO_RIDGE = 1e-100  # the kernel divides by it where a coefficient touches no position


@dataclass(frozen=True)
class CaravanTerm(WaveletTerm, WeightedCaravan):
    height, decay = 0.2, 0.6
    declare_details = declare_details

    @cached_property
    def layout(self) -> caravan.Layout:
        return caravan.layout_of(self.columns, np.full(self.frame.basis.levels, _NO_RIDGE))


@prior_terms
def term(model: Any, blank: Observations) -> CaravanTerm:
    """The paper's vague hyperpriors overflow, so those left at their defaults are replaced.

    Along a level of m coefficients, log θ wanders by about √(2m / a). So `a` is typically m, and
    its density falls only linearly towards the small values that clustered data ask for.
    """
    frame = Frame.of(model, blank)
    proper = {
        "a_prior": (2.0, 2.0 / frame.basis.edges[1]),
        "tau_gl_prior": (3.0, 1.0),
        "lambda0_prior": (0.3, 0.3),
    }
    numbers: list[float] = []
    for name, pair in proper.items():
        given = getattr(model, name)
        numbers += pair if given == getattr(type(model), name) else given
    return CaravanTerm(blank, model._weighted(frame).sweeps, (), frame, Prior(*map(float, numbers)))
