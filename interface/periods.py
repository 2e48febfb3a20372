"""The `period` argument: from numbers and durations to steps, and back to words."""

import datetime
import enum
import re
from numbers import Real
from typing import Any

import numpy as np

from bayeslet.models.core.checks import check_number
from bayeslet.models.core.timeline import DAYS_A_MONTH, Timeline
from bayeslet.models.default.survey import AUTO

_YEAR = 365.25
_DAYS = {
    "y": _YEAR,
    "year": _YEAR,
    "quarter": _YEAR / 4,
    "month": DAYS_A_MONTH,
    "week": 7,
    "day": 1,
}
_DAYS["hour"] = 1 / 24
_IN_WORDS = re.compile(rf"([\d.]*)\s*({'|'.join(_DAYS)})s?", re.IGNORECASE)


class Default(enum.Enum):
    """`period` is ``"auto"`` if no model is named, and otherwise None."""

    PERIOD = "default"

    def __repr__(self) -> str:
        return "default"


def is_auto(period: Any) -> bool:
    return isinstance(period, str) and period.strip().lower() == AUTO


def _days(duration: Any) -> float:
    import pandas as pd

    if isinstance(duration, str) and (words := _IN_WORDS.fullmatch(duration.strip())):
        return float(words[1] or 1) * _DAYS[words[2].lower()]
    try:
        if not isinstance(duration, str | datetime.timedelta | np.timedelta64):
            raise ValueError
        return float(pd.Timedelta(duration) / pd.Timedelta(days=1))
    except ValueError:
        raise ValueError(
            "period must be a number, a duration such as '7D' or '1 year', a list of those, "
            f"'auto' or None, not {duration!r}"
        ) from None


def _in_steps(period: Any, timeline: Timeline) -> float:
    """A number counts in the units of x; among dates, in steps."""
    if isinstance(period, str) and re.fullmatch(r"\s*[-+]?[\d.]+(e[-+]?\d+)?\s*", period):
        period = float(period)
    if isinstance(period, Real) and not isinstance(period, np.timedelta64):
        check_number("period", period)
        return float(period) / (1 if timeline.dated else timeline.step)
    days = _days(period)
    check_number("period", days)
    if not timeline.dated:
        raise ValueError(
            f"period={period!r} is a duration, and the data have no dates: pass them as x, or give "
            "the period as a number"
        )
    return days / timeline.step


def in_steps(period: Any, timeline: Timeline) -> Any:
    """A tuple of periods, or `AUTO`, or None."""
    if period is None or is_auto(period):
        return period and AUTO
    several = isinstance(period, list | tuple) or np.ndim(period)
    steps = [_in_steps(each, timeline) for each in (period if several else [period])]
    return tuple(timeline.tidied(np.array(steps)).tolist())


def _length(steps: float, timeline: Timeline) -> str:
    length = steps * timeline.step
    if not timeline.dated:
        return f"{length:.6g}" + " values" * (timeline.step == 1)
    for unit in ("year", "week", "day", "hour"):
        if (count := length / _DAYS[unit]) > 0.999 and (unit != "week" or abs(count - 1) < 1e-3):
            return f"1 {unit}" if abs(count - 1) < 1e-3 else f"{count:.5g} {unit}s"
    return f"{length * 86400:.5g} seconds"


def in_words(periods: tuple[float, ...], timeline: Timeline) -> str:
    """What a search found."""
    if not periods:
        return "No period was found."
    lengths = " and ".join(_length(steps, timeline) for steps in periods)
    return (
        f"A period of {lengths} was found."
        if len(periods) == 1
        else f"Periods of {lengths} were found."
    )
