"""A signal's positions as times, in typical steps from the first."""

from typing import Any, NamedTuple, Self

import numpy as np

from bayeslet.kernels.arrays import Floats, Integers

DAYS_A_MONTH = 365.2425 / 12

WEEKDAYS = 1 / (DAYS_A_MONTH / 7 % 1)
"""Months, about 2.87. A month is 4.348 weeks, so in monthly totals a weekly pattern shows as a wave
with this period."""

_DAY = np.timedelta64(1, "D")
_SPARSEST_LATTICE = 8  # cells for each distinct position
_ROUNDING = 4 * np.finfo(float).eps


def lattice_of(distinct: Floats) -> Integers | None:
    """Positions on a lattice keep it, so that nothing is moved. A tolerance of a tenth of a step
    lets rounded clock readings and calendar months count as one."""
    gaps = np.diff(distinct)
    steps = np.rint(gaps / np.median(gaps[gaps < 1.5 * gaps.min()]))
    lattice = np.append(0, steps.cumsum())
    exact = np.abs(distinct / distinct[-1] * lattice[-1] - lattice).max() < 0.1
    dense = lattice[-1] < _SPARSEST_LATTICE * distinct.size
    return lattice.astype(int) if exact and dense else None


def distinct_offsets(offsets: Floats, x: Any) -> tuple[Floats, Integers]:
    """The distinct offsets, and which each sample has. Rounding error alone is no difference."""
    values, first, which = np.unique(offsets, return_index=True, return_inverse=True)
    gaps, error = np.diff(values), 0
    if x.dtype.kind == "f" and gaps.size:
        error = np.minimum(_ROUNDING * np.abs(x[first[1:]]), 1e-6 * np.quantile(gaps, 0.9))
    new = np.append(True, gaps > error)
    return values[new], (new.cumsum() - 1)[which]


def _in_months(dates: Any) -> Floats:
    month = dates.astype("datetime64[M]")
    start, stop = month.astype(dates.dtype), (month + np.timedelta64(1, "M")).astype(dates.dtype)
    return month.astype(float) + (dates - start) / (stop - start)


def _is_monthly(x: Any) -> bool:
    """Whether these are dates at about the same place in their months."""
    if x.dtype.kind != "M" or np.ptp(x.astype("datetime64[D]")) < 27 * _DAY:
        return False
    turns = np.exp(2j * np.pi * _in_months(x))
    return bool(np.abs(np.angle(turns / turns[0])).max() < 2 * np.pi * 0.1)


def _offsets(x: Any, origin: Any, monthly: bool) -> Floats:
    """Dates and durations count in days, and all months as equally long."""
    if monthly:
        return DAYS_A_MONTH * (_in_months(x) - _in_months(origin))
    return (x - origin) / _DAY if x.dtype.kind in "mM" else np.subtract(x, origin, dtype=float)


class Timeline(NamedTuple):
    origin: Any  # the first position
    step: float  # in the positions' units, or in days
    monthly: bool
    on_lattice: bool  # whether every position is a whole number of steps from the first
    offsets: Floats  # of the distinct positions
    distinct: Floats  # their times

    @classmethod
    def of(cls, x: Any) -> Self:
        """`x` holds finite numbers or dates, in any order and with repeats."""
        origin, monthly = x.min(), _is_monthly(x)
        offsets = distinct_offsets(_offsets(x, origin, monthly), x)[0]
        if offsets.size < 2:
            raise ValueError("x holds only one position, which gives no curve")
        if (lattice := lattice_of(offsets)) is None:
            step = float(np.median(np.diff(offsets)))
            return cls(origin, step, monthly, False, offsets, offsets / step)
        step = float(offsets[-1] / lattice[-1])
        step = DAYS_A_MONTH * round(step / DAYS_A_MONTH) if monthly else step
        return cls(origin, step, monthly, True, offsets, lattice.astype(float))

    @property
    def dated(self) -> bool:
        return self.origin.dtype.kind in "mM"

    @property
    def may_be_months(self) -> bool:
        """Whether a step is a month, as far as the positions tell."""
        return self.on_lattice and (self.step == DAYS_A_MONTH or not self.dated)

    def times(self, x: Any) -> Floats:
        """Of any positions. The data's own keep their places on a lattice."""
        offsets = _offsets(x, self.origin, self.monthly)
        beyond = offsets - offsets.clip(0, self.offsets[-1])
        return np.interp(offsets, self.offsets, self.distinct) + beyond / self.step

    def tidied(self, periods: Floats) -> Floats:
        """Periods in steps. One is whole if the difference never adds up to a tenth of a step."""
        whole = np.maximum(np.rint(periods), 1)
        near = np.abs(periods - whole) * self.distinct[-1] / whole < 0.1
        return np.where(near & self.on_lattice, whole, periods)
