"""A Gaussian process with the covariance a² (1 + exp(−lag² / 2ℓ²)), as a sum of a few waves.

The sd a and the length ℓ have a flat prior on a grid of their logs. Given ℓ, the waves are rotated
so that their weights are independent before and after the data, which serves every a at once.
"""

from typing import NamedTuple

import numpy as np

from bayeslet.kernels.arrays import Floats

LENGTHS = np.geomspace(0.025, 4, 16)  # in spans: the longest give lines; wavelets do quicker waves
SDS = np.exp(np.arange(-2, 8, 0.25))  # in units of the noise
_APART = 5.0  # lengths between the two ends, round the circle on which the waves repeat
_QUICKEST = 7.0  # radians in a length; the next wave would have 10⁻⁵ of the slowest one's sd


def waves(places: Floats, length: float, periodic: bool) -> Floats:
    """At places from 0 to 1, indexed (place, wave). With weights of sd 1, they have a = 1."""
    slowest = 2 * np.pi / (1 if periodic else 1 + _APART * length)
    frequencies = np.arange(slowest, _QUICKEST / length, slowest)
    power = 2 * np.exp(-0.5 * (frequencies * length) ** 2)
    angles, total = np.outer(places, frequencies), 1 + power.sum()
    sds, level = np.sqrt(power / total), np.full(places.size, np.sqrt(1 + 1 / total))
    return np.column_stack([level, sds * np.cos(angles), sds * np.sin(angles)])


class GivenLength(NamedTuple):
    """The posterior for each of the `SDS`."""

    shapes: Floats  # (place, shape)
    means: Floats  # (sd, shape): of the shapes' weights
    variances: Floats
    log_evidence: Floats  # up to a constant that all lengths share


def given_length(at_places: Floats, whitened: Floats, values: Floats) -> GivenLength:
    """The `values` are the `whitened` waves times their weights, plus white noise of sd 1."""
    precisions, rotation = np.linalg.eigh(whitened.T @ whitened)
    gains, scores = np.outer(SDS**2, precisions.clip(0)), values @ whitened @ rotation
    variances = SDS[:, None] ** 2 / (1 + gains)
    log_evidence = 0.5 * (variances * scores**2 - np.log1p(gains)).sum(axis=1)
    return GivenLength(at_places @ rotation, variances * scores, variances, log_evidence)


class Curves:
    """The posterior over all lengths and sds."""

    def __init__(self, parts: list[GivenLength]) -> None:
        logs = np.array([part.log_evidence for part in parts])
        odds = np.exp(logs - logs.max())
        self._parts, self._chances = parts, odds / odds.sum()

    def moments(self) -> tuple[Floats, Floats]:
        """The mean and sd at each place."""
        chances = self._chances.ravel()
        means = np.vstack([part.means @ part.shapes.T for part in self._parts])
        variance = chances @ (means - (mean := chances @ means)) ** 2
        for part, own in zip(self._parts, self._chances, strict=True):
            variance += part.shapes**2 @ (own @ part.variances)
        return mean, np.sqrt(variance)

    def draws(self, count: int, rng: np.random.Generator) -> Floats:
        """Independent, and indexed (draw, place)."""
        picks = rng.choice(self._chances.size, count, p=self._chances.ravel())
        lengths, sds = np.divmod(picks, SDS.size)
        found = np.empty((count, len(self._parts[0].shapes)))
        for length, part in enumerate(self._parts):
            own = sds[lengths == length]
            weights = rng.normal(part.means[own], np.sqrt(part.variances[own]))
            found[lengths == length] = weights @ part.shapes.T
        return found
