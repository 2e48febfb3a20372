"""Dates and times as people write them in tables."""

import re
import warnings
from collections.abc import Callable
from itertools import takewhile
from typing import Any, NamedTuple

import numpy as np

from bayeslet.files.tables.calendar_forms import MONTH, in_order, is_period, iso_days

_DATE = re.compile(
    r"([a-z]{3,9},? )?(\d{4}[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.]\d\d|\d+:\d\d|\d{8}T\d"
    rf"|\d+[-/. ]*{MONTH}(?![a-z])|{MONTH}[-/ ]+'?\d)",
    re.IGNORECASE,
)
_ISO = re.compile(r"\d{4}-\d\d-\d\d")
_THREE_PAIRS = re.compile(r"\d\d[-/.]\d\d[-/.]\d\d\b")
_CLOCK = re.compile(r"(\d+):(\d\d)(?::(\d\d(?:[.,]\d+)?))?\s*(?:([ap])\.?m\.?)?", re.IGNORECASE)
_ZONE = re.compile(r"(?<=\d\d:\d\d)[:.\d]*\s*(Z|UTC|GMT|[-+]\d\d(?::?\d\d)?)$")
_DAY = 86_400
_ORDER_WORDS = {"dmy": "day/month", "mdy": "month/day", "ymd": "year/month/day"}


def is_date(cell: str) -> bool:
    """Whether a cell that is no number starts as a date or a time does."""
    cell = cell.strip()
    return bool(_DATE.match(cell)) or (cell[-1:].isdigit() and is_period(cell))


def stamps(cells: list[str]) -> Any:
    """Dates written without separators, as 20231210 or 2023344; None unless every cell is one."""
    cells = list(map(str.strip, cells))
    length = len(cells[0])
    if length not in (6, 7, 8, 10, 12, 14) or set(map(len, cells)) != {length}:
        return None
    if not "".join(cells).isdecimal() or min(cells) < "1700" or max(cells) >= "2200":
        return None
    import pandas as pd

    if length == 7:
        dates = pd.to_datetime(cells, format="%Y%j", errors="coerce")
        exact = not dates.hasnans and (dates.year == [int(cell[:4]) for cell in cells]).all()
        return dates.to_numpy() if exact else None
    spelt = [f"{cell[:6]}{cell[6:8] or '01'}T{cell[8:]:0<6}" for cell in cells]
    dates = pd.to_datetime(spelt, format="ISO8601", errors="coerce")
    return None if dates.hasnans else dates.to_numpy()


def _hours(clock: re.Match[str]) -> int:
    hours = int(clock[1])
    return hours % 12 + 12 * (clock[4].lower() == "p") if clock[4] else hours


def _seconds(clock: re.Match[str]) -> float:
    return 3600 * _hours(clock) + 60 * int(clock[2]) + float((clock[3] or "0").replace(",", "."))


def _past_midnight(seconds: Any, place: Callable[[int], str]) -> Any:
    """Times of day, with a day added wherever a clock that keeps its direction passes midnight."""
    steps = np.diff(seconds)
    days = -np.rint(steps / _DAY) * (seconds.max() <= _DAY)
    short = steps + _DAY * days
    if days.any() and ((short >= 0).all() or (short <= 0).all()):
        return seconds + _DAY * np.concatenate([[0], np.cumsum(days)])
    if 0 < (back := np.flatnonzero(steps < 0)).size <= steps.size / 4:
        warnings.warn(
            f"{place(back[0] + 1)}: the time goes back, and is taken to be of the same day; "
            "if the table has a column of dates, pass --x DATE,TIME",
            stacklevel=2,
        )
    return seconds


def _in_their_zone(dates: Any, cells: list[str]) -> Any:
    """One offset is kept; several become UTC; and without a zone on each, none is claimed."""
    import pandas as pd

    zones = set()
    for found in map(_ZONE.search, cells):
        if found is None:
            return dates.tz_convert(None).to_numpy()
        zones.add(found[1])
    zone = zones.pop() if len(zones) == 1 else "Z"
    return dates.tz_convert(pd.Timestamp(f"2000-01-01 00:00 {zone}").tz)


def _day_of(cell: str) -> str:
    """The part before the time of day, unless the year comes after that."""
    before, colon, after = cell.partition(":")
    year_last = after[-5:-4] == " " and after[-4:].isdecimal()
    return (before.rpartition(" ")[0] or cell) if colon and not year_last else cell


def _on_24_hours(time: str) -> str:
    """pandas reads a time in ISO's form a hundred times as fast as in any other."""
    clock = _CLOCK.fullmatch(time.strip())
    if not clock or int(clock[1]) > (12 if clock[4] else 23):
        return time
    return f" {_hours(clock):02}:{clock[2]}:{(clock[3] or '00').replace(',', '.')}"


class _Reading(NamedTuple):
    dates: Any
    cautions: list[warnings.WarningMessage]  # to be given if this reading is taken


def _readings(cells: list[str], orders: list[str]) -> dict[str, _Reading]:
    """For each order that gives other dates. Each distinct day and time is looked at once."""
    import pandas as pd

    days = list(map(_day_of, cells))
    day_rows, distinct = pd.factorize(np.array(days, object))
    time_rows, times = pd.factorize(np.array(list(map(str.removeprefix, cells, days)), object))
    times = np.array(list(map(_on_24_hours, times)), object)[time_rows]
    distinct = [day.strip() for day in distinct]
    readings = {}
    seen = []
    refusal = None
    for order in orders:
        with warnings.catch_warnings(record=True, action="always") as cautions:
            try:
                spelt = iso_days(distinct, day_rows, order)
            except ValueError as error:
                refusal = refusal or error
                continue
        if spelt not in seen:
            seen.append(spelt)
            texts = np.array(spelt, object)[day_rows]
            texts = np.where(texts == "", "", texts + times)
            dates = pd.to_datetime(texts, format="mixed", utc=True, errors="coerce")
            readings[order] = _Reading(dates, cautions)
    if refusal and all(reading.dates.hasnans for reading in readings.values()):
        raise refusal
    return readings


def _is_likelier(dates: Any, others: Any) -> bool:
    """Whether dates are in order, and the others are not or are further apart."""
    ours, theirs = dates.asi8, others.asi8
    return in_order(ours) and (not in_order(theirs) or np.ptp(ours) < np.ptp(theirs))


def _only_reading(cells: list[str], place: Callable[[int], str], order: str | None) -> Any:
    orders = [order] if order else ["dmy", "mdy"] + ["ymd"] * bool(_THREE_PAIRS.match(cells[0]))
    readings = _readings(cells, orders)
    valid = {order: each for order, each in readings.items() if not each.dates.hasnans}
    if not valid:
        at = max(int(each.dates.isna().argmax()) for each in readings.values())
        raise ValueError(f"{place(at)}: the position {cells[at]!r} is neither a number nor a date")
    first, *others = valid.values()
    if others and "ymd" in valid and not _is_likelier(valid["ymd"].dates, first.dates):
        del valid["ymd"]  # few write the year first if it has two digits
    if len(valid) > 1:
        at = int((first.dates != others[0].dates).argmax())
        ways = " or ".join(_ORDER_WORDS[order] for order in valid)
        options = " or ".join(f"--date-order {order}" for order in valid)
        raise ValueError(f"{place(at)}: {cells[at]!r} may be {ways}: pass {options}")
    for caution in first.cautions:
        warnings.warn(caution.message, stacklevel=2)
    return first.dates


def parse_dates(cells: list[str], place: Callable[[int], str], order: str | None) -> Any:
    """Dates, or durations for times alone. An order of day and month is never guessed."""
    import pandas as pd

    cells = list(map(str.strip, cells))
    clocks = list(takewhile(bool, map(_CLOCK.fullmatch, cells)))
    if len(clocks) == len(cells):
        seconds = _past_midnight(np.array([_seconds(clock) for clock in clocks if clock]), place)
        return np.rint(1e9 * seconds).astype("timedelta64[ns]")
    if _ISO.match(cells[0]) and min(map(len, cells)) >= len("2024-01-31"):
        texts = np.array(cells, object)
        dates = pd.to_datetime(texts, format="ISO8601", utc=True, errors="coerce")
        if not dates.hasnans:
            return _in_their_zone(dates, cells)
    return _in_their_zone(_only_reading(cells, place, order), cells)
