"""Dates and times as people write them in tables."""

import re
from typing import Any

DATE_ORDERS = ("dmy", "mdy")
_DAY_AND_MONTH = re.compile(r"(\d{1,2})[/.-](\d{1,2})[/.-](\d{4}|\d{2})\b(.*)")


def _parsed(cells: list[str]) -> Any:
    import pandas as pd

    if all(re.fullmatch(r"\d+:\d\d(:\d\d(\.\d+)?)?", cell) for cell in cells):
        return pd.to_timedelta([cell + ":00" * (cell.count(":") == 1) for cell in cells])
    with_year = [cell if re.search(r"\d{4}|\d-[A-Za-z]{3}-\d\d", cell) else "" for cell in cells]
    return pd.to_datetime(with_year, format="mixed", utc=True, errors="coerce").tz_convert(None)


def _year_first(cell: str, order: str) -> str:
    if not (match := _DAY_AND_MONTH.fullmatch(cell)):
        return cell
    day, month = (match[1], match[2]) if order == "dmy" else (match[2], match[1])
    year = match[3] if len(match[3]) == 4 else ("20" if match[3] < "69" else "19") + match[3]
    return f"{year}-{month:0>2}-{day:0>2}{match[4]}" if int(month) <= 12 else ""


def parse_dates(cells: list[str], lines: list[int], order: str | None) -> Any:
    """Dates, in UTC if they have zones. An order of day and month is never guessed."""
    cells = [cell.strip() for cell in cells]
    readings = [
        _parsed([_year_first(c, each) for c in cells])
        for each in ([order] if order else DATE_ORDERS)
    ]
    valid = [dates for dates in readings if not dates.hasnans]
    if not valid:
        at = max(int(dates.isna().argmax()) for dates in readings)
        raise ValueError(
            f"line {lines[at]}: the position {cells[at]!r} is neither a number nor a date"
        )
    if (differ := valid[0] != valid[-1]).any():
        at = int(differ.argmax())
        raise ValueError(
            f"line {lines[at]}: {cells[at]!r} may be day/month or month/day: "
            "pass --date-order dmy or --date-order mdy"
        )
    return valid[0].to_numpy()
