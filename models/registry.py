"""The models by name. A new model needs one line here."""

import math

from bayeslet.models.caravan import Caravan
from bayeslet.models.complex_mixture import ComplexMixture
from bayeslet.models.core.catalogue import offer
from bayeslet.models.core.model import Model
from bayeslet.models.crp import Crp
from bayeslet.models.ebayes import EBayes
from bayeslet.models.patches import Patches
from bayeslet.models.patches.model import BYTES_WITH_BAND
from bayeslet.models.patches.stages import is_picture
from bayeslet.models.plugging import LONG
from bayeslet.models.self_consistent import SelfConsistent
from bayeslet.models.spike_slab import SpikeSlab
from bayeslet.models.stack import Stack
from bayeslet.models.threshold import Threshold
from bayeslet.models.trend import Trend
from bayeslet.models.warp import Warp

MODELS: list[type[Model]] = [
    Caravan,
    ComplexMixture,
    SpikeSlab,
    Trend,
    Warp,
    Crp,
    Patches,
    SelfConsistent,
    EBayes,
    Threshold,
    Stack,
]
offer(lambda: MODELS)

_SHORTEST = 32
_BYTES_A_VALUE = 1900


def is_affordable(length: int, memory: float) -> bool:
    """Whether a signal's stack fits the budget. WARP alone can work on tiles."""
    return length <= LONG or _BYTES_A_VALUE * length <= memory


def default_name(shape: tuple[int, ...], memory: float, band: bool = False) -> str:
    """The stack for all but the shortest and longest signals, patches for pictures, else WARP.

    A `band` cannot be had on tiles, and WARP's takes half the memory.
    """
    if is_picture(shape):
        return "warp" if band and BYTES_WITH_BAND * math.prod(shape) > memory else "patches"
    length = max(shape)
    signal = math.prod(shape) == length and length >= _SHORTEST
    return "stack" if signal and is_affordable(length, memory) else "warp"
