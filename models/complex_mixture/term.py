"""The complex mixture as a term of the user's model."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from bayeslet.models.complex_mixture.declaration import declare_details
from bayeslet.models.complex_mixture.weighted import WeightedComplex
from bayeslet.models.core.frame import Frame
from bayeslet.models.core.observations import Observations
from bayeslet.models.symbolic.prior import prior_terms
from bayeslet.models.symbolic.wavelet_term import WaveletTerm

_MEAN_MIXING = 12.0  # of v


@dataclass(frozen=True)
class ComplexTerm(WaveletTerm, WeightedComplex):
    height, decay = 0.6, 0.8
    declare_details = declare_details


@prior_terms
def term(model: Any, blank: Observations) -> ComplexTerm:
    """The paper takes A_j from the data. Here it gives each part of the slab a variance of 1."""
    plain = model._weighted(Frame.of(model, blank))
    identities = np.tile(np.eye(2), (plain.frame.basis.levels, 1, 1))
    prior = plain.prior._replace(wishart_scale=(model.degrees - 3) / _MEAN_MIXING * identities)
    return ComplexTerm(blank, plain.sweeps, (), plain.frame, prior)
