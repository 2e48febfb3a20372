"""The `period` argument: from numbers and durations to steps, and back to words."""

import datetime
import enum
import re
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from bayeslet.models.core.catalogue import resolve
from bayeslet.models.core.checks import check_number
from bayeslet.models.core.timeline import DAYS_A_MONTH, WEEKDAYS, Timeline
from bayeslet.models.default.survey import Wish
from bayeslet.models.noise.request import AUTO, LINKED, is_auto, parse_kinds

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


def _all_in_steps(period: Any, timeline: Timeline) -> Any:
    """A tuple of periods, or `AUTO`, or None."""
    if period is None or is_auto(period):
        return period and AUTO
    several = isinstance(period, list | tuple) or np.ndim(period)
    steps = [_in_steps(each, timeline) for each in (period if several else [period])]
    return tuple(timeline.tidied(np.array(steps)).tolist())


class Seasons(NamedTuple):
    """The user's `period`, unchecked, and the scale that the model leaves open."""

    period: Any = None
    scale: str = "values"
    named: bool = True  # whether a model was

    @classmethod
    def of(cls, model: Any, period: Any, noise: Any, level_given: bool) -> "Seasons":
        """The logs are open only where nothing is said of the noise or of its level."""
        if model is None:
            unsaid = not level_given and (noise is None or is_auto(noise))
            return cls(
                AUTO if period is Default.PERIOD else period, AUTO if unsaid else "values", False
            )
        model, kinds = resolve(model), () if is_auto(noise) else parse_kinds(noise)
        if period is Default.PERIOD or period is None:
            period = () if model.forecasts else None
        else:
            model.require_season()
        if model.scale == "logs" and (level_given or LINKED.intersection(kinds)):
            raise ValueError(
                "scale='logs' takes no sigma and no counts, amounts or shares, which have a link"
            )
        return cls(
            period, "values" if model.scale == AUTO and (level_given or kinds) else model.scale
        )

    def as_given(self) -> "Seasons":
        """With nothing left to the data."""
        return Seasons(None if is_auto(self.period) else self.period, "values", self.named)

    def refuse_period(self, shape: tuple[int, ...]) -> None:
        if self.as_given().period is not None and np.size(self.period):
            raise ValueError(
                f"period is for signals, not shape {shape}: pass channel_axis for several"
            )

    def wish(self, timeline: Timeline) -> Wish:
        return Wish(_all_in_steps(self.period, timeline), self.scale, alone=self.named)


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
    if WEEKDAYS in periods:
        return (
            in_words(tuple(steps for steps in periods if steps != WEEKDAYS), timeline)
            + f" So was a wave of {WEEKDAYS:.3g} {'months' if timeline.dated else 'steps'}, "
            "as the months' changing weekdays make in monthly totals."
        )
    lengths = " and ".join(_length(steps, timeline) for steps in periods)
    return (
        f"A period of {lengths} was found."
        if len(periods) == 1
        else f"Periods of {lengths} were found."
    )
