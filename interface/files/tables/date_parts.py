"""Dates whose parts stand in several columns of numbers: a year, then a month, a week or so."""

import re
from collections.abc import Callable
from typing import Any

import numpy as np

from bayeslet.files.tables.calendar_forms import first_day, full_years
from bayeslet.files.tables.dates import stamps

_YEAR = re.compile(r"\W*(y|yy|yyyy|yr|.*year|jahr|ann[eé]e|a[nñ]+o)\W*", re.IGNORECASE)
_PART_NAMES = {
    "quarter": r"q|.*(qtr|quart|trim).*",
    "half": r"h|.*(half|semest).*",
    "week": r"w|ww|wk|woy|kw|.*(week|woche|semaine|semana).*",
    "ordinal": r"d|ddd|jd|.*(doy|day|julian|ordinal).*|tag|jour|d[ií]a",
    "month": r"m|mm|mn|mo|mth|m[eê]s|mois|.*mon.*",
}
_WORDS = {"half": "half", "ordinal": "day", "week": "ISO week"}


def is_year_name(name: str) -> bool:
    return bool(_YEAR.fullmatch(name))


def _part_of_year(name: str, values: list[int], more: bool) -> str:
    """What the column after the year counts: by its name, or else by its greatest value."""
    for part, names in _PART_NAMES.items():
        if re.fullmatch(names, name.strip(), re.IGNORECASE):
            return part
    if max(values) > 53:
        return "ordinal"
    if max(values) <= 12 and (max(values) > 4 or more):
        return "month"
    raise ValueError(
        f"column {name!r} may count months, quarters, weeks or days of the year: "
        "name it month, quarter, week or day"
    )


def _whole(cells: list[str], name: str, place: Callable[[int], str]) -> list[int]:
    for row, cell in enumerate(cells):
        if not cell.isdecimal():
            raise ValueError(f"{place(row)}, column {name!r}: {cell!r} is no part of a date")
    return list(map(int, cells))


def _days(names: list[str], columns: list[list[str]], place: Callable[[int], str]) -> list[str]:
    """The first two columns as one, which starts a stamp such as 20240131."""
    years = _whole(columns[0], names[0], place)
    counts = _whole(columns[1], names[1], place)
    if max(years) < 100:
        years = full_years(np.array(years)).tolist()
    part = _part_of_year(names[1], counts, len(names) > 2)
    if part not in ("month", "ordinal") and len(names) > 2:
        raise ValueError(f"in --x, no column may follow the {part}")
    pairs = list(zip(years, counts, strict=True))
    starts = {}
    for year, count in dict.fromkeys(pairs):
        if (day := first_day(year, {part: str(count)})) is None:
            row = pairs.index((year, count))
            raise ValueError(f"{place(row)}: {year} has no {_WORDS.get(part, part)} {count}")
        starts[year, count] = day.strftime("%Y%m" if part == "month" else "%Y%m%d")
    return [starts[pair] for pair in pairs]


def from_parts(names: list[str], columns: list[list[str]], place: Callable[[int], str]) -> Any:
    columns = [[cell.removesuffix(".0") for cell in column] for column in columns]
    if len(columns[0][0]) == 4 or (len(columns[0][0]) <= 2 and is_year_name(names[0])):
        columns[:2] = [_days(names, columns, place)]
    padded = ([cell.zfill(2) for cell in column] for column in columns)
    if (dates := stamps(list(map("".join, zip(*padded, strict=True))))) is None:
        raise ValueError(
            "several columns in --x must be a year, a month, a day and so on; "
            "or a year and a quarter, a week or a day of the year"
        )
    return dates
