"""The default members of a stack, and how hard each is sampled."""

from dataclasses import replace

import numpy as np

from bayeslet.kernels.arrays import Floats
from bayeslet.models.complex_mixture import ComplexMixture
from bayeslet.models.core.frame import grid_shape
from bayeslet.models.core.model import Inference, Model
from bayeslet.models.core.observations import Observations
from bayeslet.models.crp import Crp
from bayeslet.models.fitting.mixing import has_mixed
from bayeslet.models.plugging import LONG
from bayeslet.models.spike_slab import SpikeSlab
from bayeslet.models.trend import Trend
from bayeslet.models.warp import Warp
from bayeslet.models.wiener import Spun

SHORTEST = 8
_HUGE = 2**18
_SHIFTS = 8
_FEW_COUNTS = 0.3  # the sd of a log count, above which counts are far from normal
_EFFORTS = 1.5, 2, 3, 4, 6, 8, 12  # factors on the sweeps of a member that has not mixed
_MOST_EFFORT = (1024, 12), (np.inf, 6)  # by the number of values
_LIGHT, _LIGHT_COST = 0.25, 4  # with less weight, a member's values count so many times
_LEAST_LEFT = 0.25  # of the weight, once members that did not mix are left out


def default_members(data: Observations) -> dict[str, Model]:
    """For signals, models from rough to smooth. Long ones get only those with no chain."""
    if (ndim := len(grid_shape(data))) > 1:
        return {"warp": Warp()} | ({"crp": Crp()} if ndim <= 3 and not data.noise.kinds else {})
    size = data.standardised.size
    members: dict[str, Model] = {"warp": Warp() if size <= _HUGE else Warp(shifts=32)}
    if size > LONG:
        return members | {"wiener sym10": Spun("sym10"), "wiener la8": Spun("la8")}
    if size < SHORTEST:
        return members
    # Each list begins with the shorter ones, so that channels can share their labels.
    counted = is_counted(data)
    sweeps = 5 if counted else 2
    members |= {"trend": Trend(sweeps=sweeps), "trend 3": Trend(3, sweeps=sweeps)}
    if not (counted and data.sigma > _FEW_COUNTS):
        members["wiener sym10"] = Spun("sym10")
    if data.noise.complete:
        members["complex-mixture"] = ComplexMixture(shifts=_SHIFTS, sweeps=2)
        members["spike-slab la16"] = SpikeSlab("la16", shifts=_SHIFTS, sweeps=2)
    return members


def to_be_judged(model: Model, weight: float) -> Model:
    """A default member for a full fit, in which each shift must converge by itself.

    That takes more sweeps. A member needs shifts in proportion to its weight, since the roughness
    that more of them would average away counts with the weight's square.
    """
    if isinstance(model, ComplexMixture | SpikeSlab):
        return replace(model, shifts=round(_SHIFTS * weight), sweeps=2 * (model.sweeps or 1))
    return model


def efforts_for(data: Observations, weight: float) -> tuple[float, ...]:
    """As many as are cheap enough. A light member is left out sooner, and counts start slower."""
    size = data.standardised.size * (_LIGHT_COST if weight < _LIGHT else 1)
    most = next(effort for longest, effort in _MOST_EFFORT if size <= longest)
    return tuple(effort for effort in _EFFORTS if effort <= most / (1 + is_counted(data)))


def is_counted(data: Observations) -> bool:
    return data.samples is not None and data.samples.counted


def unmixed(parts: dict[int, Inference], weights: Floats) -> list[int]:
    """Default members that had better be left out, unless they are most of the stack."""
    found = [index for index, part in parts.items() if not has_mixed(part.mixing, member=True)]
    return found if weights[found].sum() <= (1 - _LEAST_LEFT) * weights.sum() else []
