"""The models by name. A new model needs one line here."""

from bayeslet.models.caravan import Caravan
from bayeslet.models.complex_mixture import ComplexMixture
from bayeslet.models.core.catalogue import offer
from bayeslet.models.core.model import Model
from bayeslet.models.crp import Crp
from bayeslet.models.ebayes import EBayes
from bayeslet.models.patches import Patches
from bayeslet.models.self_consistent import SelfConsistent
from bayeslet.models.spike_slab import SpikeSlab
from bayeslet.models.stack import Stack
from bayeslet.models.structural import Structural
from bayeslet.models.threshold import Threshold
from bayeslet.models.trend import Trend
from bayeslet.models.warp import Warp

MODELS: list[type[Model]] = [
    Caravan,
    ComplexMixture,
    SpikeSlab,
    Trend,
    Structural,
    Warp,
    Crp,
    Patches,
    SelfConsistent,
    EBayes,
    Threshold,
    Stack,
]
offer(lambda: MODELS)
