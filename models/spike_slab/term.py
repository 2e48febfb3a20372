"""The spike-and-slab prior as a term of the user's model."""

from dataclasses import dataclass, replace
from typing import Any

from bayeslet.models.core.frame import Frame
from bayeslet.models.core.observations import Observations
from bayeslet.models.spike_slab.declaration import declare_details
from bayeslet.models.spike_slab.weighted import WeightedSpikeSlab
from bayeslet.models.symbolic.prior import prior_terms
from bayeslet.models.symbolic.wavelet_term import WaveletTerm

_TAU_PRIOR = 1.0, 0.5  # under the default, a slab's sd would have a Cauchy's tail


@dataclass(frozen=True)
class SpikeSlabTerm(WaveletTerm, WeightedSpikeSlab):
    height, decay = 0.5, 0.85
    declare_details = declare_details


@prior_terms
def term(model: Any, blank: Observations) -> SpikeSlabTerm:
    if model.tau_prior == type(model).tau_prior:
        model = replace(model, tau_prior=_TAU_PRIOR)
    plain = model._weighted(Frame.of(model, blank))
    return SpikeSlabTerm(blank, plain.sweeps, (), plain.frame, plain.prior, plain.fixed)
