"""A sound sampler with a fault planted in it, to see whether the diagnosis finds it."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

import bayeslet as bl
from bayeslet.models.core.frame import Frame
from bayeslet.models.core.sampler import Draw, Point
from bayeslet.models.spike_slab.sampler import SpikeSlabSampler

_COEFFICIENT = 9  # one of the finest level
_CHAINS = 4
_APART, _DRIFT = 0.4, 0.005  # in units of σ, and of σ a draw


@dataclass(frozen=True)
class _Sampler(SpikeSlabSampler):
    fault: str

    def initial(self, rng: np.random.Generator) -> Point:
        """Chains start side by side, and their generators are numbered in turn."""
        number = rng.bit_generator.seed_seq.spawn_key[-1]
        return super().initial(rng) | {"chain": number % _CHAINS, "step": 0}

    def update(self, point: Point, observed: Any, sweeps: int, rng: np.random.Generator) -> Draw:
        draw = super().update(point, observed, sweeps, rng)
        point["step"] += 1
        if self.fault == "stuck" and point["chain"] == 0:
            return point.setdefault("first", draw)
        if self.fault == "drifting":
            draw.coefficients[_COEFFICIENT] += _DRIFT * point["step"]
        if self.fault == "two modes":
            draw.coefficients[_COEFFICIENT] += _APART * (-1) ** point["chain"]
        return draw


@dataclass(frozen=True)
class Spoilt(bl.SpikeSlab):
    """One chain is ``"stuck"``; or one coefficient is ``"drifting"``, or has ``"two modes"``.

    Of several shifts, only the last has the fault.
    """

    fault: str = field(default="", kw_only=True)

    def _sampler(self, frame: Frame) -> SpikeSlabSampler:
        sound = super()._sampler(frame)
        fault = self.fault if frame.shift == (self.shifts,) else ""
        return _Sampler(frame, sound.sweeps, sound.prior, sound.fixed, fault)
