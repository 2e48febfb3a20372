"""Sim, Ref and RefA: the expectation over the missing values in closed form."""

from dataclasses import replace
from typing import Any

import numpy as np

from bayeslet.kernels.arrays import Floats
from bayeslet.kernels.measuring.noise import mad
from bayeslet.kernels.shrinkage.thresholds import expected_shrinkage
from bayeslet.models.core.frame import Frame, Frames
from bayeslet.models.core.observations import Observations
from bayeslet.models.self_consistent.thresholding import Thresholding


def irregularity(frame: Frame) -> Floats:
    """η: the sd of each coefficient given the observed values, in units of σ.

    The paper calls diag(I − W R Wᵀ) η, but it is η².
    """
    if frame.data.noise.complete:
        return np.zeros(frame.basis.size)
    return np.sqrt(frame.basis.noise_variances(1 - frame.weight.reshape(frame.basis.shape)))


class AnalyticStep:
    """One iteration. With `inflate`, σ follows the paper's eq. 8; otherwise it stays fixed."""

    def __init__(
        self, rule: Thresholding, data: Observations, algorithm: str, inflate: bool
    ) -> None:
        self.rule, self.data, self.inflate = rule, data, inflate
        self.frames, self.weight = rule.frames(data), data.noise.weight
        self.missing = 1 - float(np.mean(self.weight))
        self.spreads: list[Any] = [np.sqrt(self.missing) if algorithm == "refa" else 0.0] * len(
            self.frames
        )
        if algorithm == "ref":
            self.spreads = list(map(irregularity, self.frames))

    def __call__(self, signal: Floats, sigma: float) -> tuple[Floats, float]:
        completed = signal + self.weight * (self.data.standardised - signal)
        first = Frame(
            replace(self.data, standardised=completed, weight=None), self.frames.first.basis
        )
        if self.inflate:
            finest = first.observed[first.basis.bands[len(first.basis.names) - 1].where]
            sigma = float(np.sqrt(mad(finest) ** 2 + self.missing * sigma**2))
        total, levels = np.zeros(signal.shape), first.basis.level_of()
        for frame, spread in zip(Frames(first, self.frames.reach), self.spreads, strict=True):
            limit = sigma * self.rule.thresholds(frame, frame.observed)[levels]
            total += frame.signal(
                expected_shrinkage(frame.observed, sigma * spread, limit, self.rule.soft)
            )
        return total / len(self.frames), sigma
