"""Dates and times as people write them in tables."""

import re
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from bayeslet.files.source import DATE_ORDERS

_MONTH = r"(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_DATE = re.compile(
    r"([a-z]{3,9},? )?(\d{4}[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.]\d\d|\d+:\d\d|\d{8}T\d|\d{4}[- ]?Q\d"
    rf"|\d+[-/. ]*{_MONTH}(?![a-z])|{_MONTH}[-/ ]+\d)",
    re.IGNORECASE,
)
_CLOCK = re.compile(r"(\d+):(\d\d)(?::(\d\d(?:[.,]\d+)?))?\s*(?:([ap])\.?m\.?)?", re.IGNORECASE)
_ZONE = re.compile(r"(?<=\d\d:\d\d)[:.\d]*\s*(Z|UTC|GMT|[-+]\d\d(?::?\d\d)?)$")
_STAMPS = {6: "%Y%m", 8: "%Y%m%d", 10: "%Y%m%d%H", 12: "%Y%m%d%H%M", 14: "%Y%m%d%H%M%S"}
_DAY = 86_400
_DAY_AND_MONTH = re.compile(r"(\d{1,2})[/.-](\d{1,2})[/.-](\d{4}|\d{2})\b(.*)")


def is_date(cell: str) -> bool:
    """Whether a cell that is no number starts as a date or a time does."""
    return bool(_DATE.match(cell.strip()))


def stamps(cells: list[str]) -> Any:
    """Dates written without separators, as 20231210; None unless every cell is one."""
    cells = [cell.strip() for cell in cells]
    lengths = set(map(len, cells))
    if len(lengths) != 1 or (form := _STAMPS.get(lengths.pop())) is None:
        return None
    if not all(cell.isdecimal() and "1700" <= cell[:4] < "2200" for cell in cells):
        return None
    import pandas as pd

    dates = pd.to_datetime(cells, format=form, errors="coerce")
    exact = not dates.hasnans and list(dates.strftime(form)) == cells
    return dates.to_numpy() if exact else None


def _seconds(clock: re.Match[str]) -> float:
    hours = int(clock[1])
    if clock[4]:
        hours = hours % 12 + 12 * (clock[4].lower() == "p")
    return 3600 * hours + 60 * int(clock[2]) + float((clock[3] or "0").replace(",", "."))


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


def _parsed(cells: list[str]) -> Any:
    import pandas as pd

    with_year = [cell if re.search(r"\d{4}|\d-[A-Za-z]{3}-\d\d", cell) else "" for cell in cells]
    return pd.to_datetime(with_year, format="mixed", utc=True, errors="coerce")


def _in_their_zone(dates: Any, cells: list[str]) -> Any:
    """One offset is kept; several become UTC; and without a zone on each, none is claimed."""
    import pandas as pd

    zones = {found and found[1] for found in map(_ZONE.search, cells)}
    if None in zones:
        return dates.tz_convert(None).to_numpy()
    zone = zones.pop() if len(zones) == 1 else "Z"
    return dates.tz_convert(pd.Timestamp(f"2000-01-01 00:00 {zone}").tz)


def _year_first(cell: str, order: str) -> str:
    if not (match := _DAY_AND_MONTH.fullmatch(cell)):
        return cell
    day, month = (match[1], match[2]) if order == "dmy" else (match[2], match[1])
    year = match[3] if len(match[3]) == 4 else ("20" if match[3] < "69" else "19") + match[3]
    return f"{year}-{month:0>2}-{day:0>2}{match[4]}" if int(month) <= 12 else ""


def parse_dates(cells: list[str], place: Callable[[int], str], order: str | None) -> Any:
    """Dates, or durations for times alone. An order of day and month is never guessed."""
    cells = [cell.strip() for cell in cells]
    clocks = [clock for clock in map(_CLOCK.fullmatch, cells) if clock]
    if len(clocks) == len(cells):
        seconds = _past_midnight(np.array([_seconds(clock) for clock in clocks]), place)
        return np.rint(1e9 * seconds).astype("timedelta64[ns]")
    orders = [order] if order else DATE_ORDERS
    spellings = dict.fromkeys(tuple(_year_first(c, each) for c in cells) for each in orders)
    readings = [_parsed(list(spelling)) for spelling in spellings]
    valid = [dates for dates in readings if not dates.hasnans]
    if not valid:
        at = max(int(dates.isna().argmax()) for dates in readings)
        raise ValueError(f"{place(at)}: the position {cells[at]!r} is neither a number nor a date")
    if (differ := valid[0] != valid[-1]).any():
        at = int(differ.argmax())
        raise ValueError(
            f"{place(at)}: {cells[at]!r} may be day/month or month/day: "
            "pass --date-order dmy or --date-order mdy"
        )
    return _in_their_zone(valid[0], cells)
