"""What repeats: the harmonics of one or more periods, and what a fit found of them."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bayeslet.kernels.arrays import Floats, Integers
from bayeslet.models.noise.links import Link


class Columns(NamedTuple):
    """An entry for each sine and cosine."""

    owner: Integers  # which period it belongs to
    order: Integers  # which harmonic of that period it is, from 1
    frequency: Floats  # in turns a step
    phase: Floats  # in turns: 0 for a cosine and ¼ for a sine


@dataclass(frozen=True)
class Season:
    """Periods are in steps, shortest first. A harmonic that two of them share is the shorter's."""

    periods: tuple[float, ...] = ()
    harmonics: tuple[int, ...] = ()  # the highest of each period

    def __bool__(self) -> bool:
        return bool(self.periods)

    @cached_property
    def columns(self) -> Columns:
        rows: list[tuple[int, int, float, float]] = []
        for owner, (period, highest) in enumerate(zip(self.periods, self.harmonics, strict=True)):
            taken = [row[2] for row in rows]
            for order in range(1, highest + 1):
                frequency = order / period
                if not np.isclose(frequency, taken, rtol=1e-9, atol=0).any():
                    # At two steps a turn, the sine is zero at every step.
                    phases = (0.0,) if frequency == 0.5 else (0.0, 0.25)
                    rows += [(owner, order, frequency, phase) for phase in phases]
        owners, orders, frequencies, offsets = np.reshape(rows, (-1, 4)).T.copy()
        return Columns(owners.astype(np.int64), orders.astype(np.int64), frequencies, offsets)

    def design(self, times: Floats) -> Floats:
        """The sines and cosines at these times, indexed (time, column)."""
        return np.cos(2 * np.pi * (np.outer(times, self.columns.frequency) - self.columns.phase))

    def by_period(self, design: Floats, weights: Floats) -> Floats:
        """The season of each period, indexed (period, time)."""
        owned = self.columns.owner == np.arange(len(self.periods))[:, None]
        return (owned * weights) @ design.T


class SeasonFit(NamedTuple):
    """Each period's share of the signal, with the periods on the axis before the data's.

    They are terms on the scale of the `link`.
    """

    season: Season
    mean: Floats
    draws: Floats | None  # they go with those of f
    link: Link

    def mapped(self, change: Callable[[Floats], Floats]) -> "SeasonFit":
        """With the same change made to the mean and to the draws."""
        draws = None if self.draws is None else change(self.draws)
        return self._replace(mean=change(self.mean), draws=draws)

    def added_to(self, trend: Floats, season: Floats) -> Floats:
        """The signal of a trend and of the sum of the periods' shares."""
        return self.link.mean(self.link.of(trend) + season)
