"""The ways of writing a day or a longer period, each brought to the ISO date of its first day."""

import re
import warnings
from collections.abc import Sequence
from datetime import date, timedelta
from functools import cache
from itertools import pairwise

import numpy as np

from bayeslet.kernels.arrays import Integers

type Fields = dict[str, str]

MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
MONTH = rf"(?:{'|'.join(MONTHS)})[a-z]*\.?"
_YEARS_AHEAD = 10  # how far into the future a year of two digits may lie
_POSIX_PIVOT = 69  # from this on, everyone takes two digits for a year of the 1900s

_PARTS = {
    "Y": r"(?P<year>\d{4})",
    "y": r"'?(?P<year>\d{4}|\d\d)",
    "m": r"(?P<month>\d\d?)",
    "b": rf"(?P<month>{MONTH})",
    "d": r"(?P<day>\d\d?)",
    "q": r"q(?:tr|uarter)? ?0?(?P<quarter>\d)",
    "_": r"[-/., ]*",
    "weekday": r"(?:[a-z]{2,9}[.,]? )?",
}
_BY_ORDER = {
    "dmy": r"{weekday}{d}[-/.]{m}[-/.]{y}\b(?P<rest>.*)",
    "mdy": r"{weekday}{m}[-/.]{d}[-/.]{y}\b(?P<rest>.*)",
    "ymd": r"{y}[-/.](?P<month>\d\d)[-/.](?P<day>\d\d)\b(?P<rest>.*)",
}
_PERIODS = (
    "{y}{_}{q}",
    "{q}{_}{y}",
    r"(?P<quarter>\d)q{_}{y}",
    "{Y}{_}[hs](?P<half>[12])",
    "{Y}{_}m{m}",
    r"{Y}{_}w(?:eek|k)? ?(?P<week>\d\d?)(?:-?(?P<weekday>\d))?",
    r"{Y}[-/](?P<ordinal>\d\d\d)",
    "{Y}[-/]{m}",
    "{m}[-/]{Y}",
)
_NAMED_MONTHS = (
    r"{Y}[-/.]{m}[-/.]{d}",
    r"{weekday}{d}{_}{b}{_}{y},?",
    r"{weekday}{b}{_}{d}[-/, ]+{y},?",
    r"{b}{_}{Y}",
    r"{Y}{_}{b}",
    r"{b}{_}'?(?P<year>\d\d?)(?P<or_day>)",
    r"(?P<year>\d\d?){_}{b}(?P<or_day>)",
)
_TWO_YEARS = re.compile(r"(?:FY ?)?((?:1[5-9]|2[01])\d\d) ?[-/–] ?(\d\d|\d{4})")


@cache
def _compiled(*forms: str) -> list[re.Pattern[str]]:
    return [re.compile(form.format(**_PARTS), re.IGNORECASE) for form in forms]


def _fields(text: str, forms: list[re.Pattern[str]]) -> Fields:
    found = next(filter(None, (form.fullmatch(text) for form in forms)), None)
    return found.groupdict("") if found else {}


def _month(text: str) -> int:
    return int(text) if text.isdecimal() else MONTHS.index(text[:3].lower()) + 1


def first_day(year: int, fields: Fields) -> date | None:
    """None if that year has no such month, quarter, ISO week or day."""
    try:
        if "week" in fields:
            return date.fromisocalendar(year, int(fields["week"]), int(fields.get("weekday") or 1))
        if "ordinal" in fields:
            day = date(year, 1, 1) + timedelta(int(fields["ordinal"]) - 1)
            return day if day.year == year else None
        if "quarter" in fields:
            return date(year, 3 * int(fields["quarter"]) - 2, 1)
        if "half" in fields:
            return date(year, 6 * int(fields["half"]) - 5, 1)
        return date(year, _month(fields["month"]), int(fields.get("day", 1)))
    except (ValueError, OverflowError):
        return None


def _first_of_two_years(text: str) -> str | None:
    """Of a season or a financial year, such as 2018/19."""
    found = _TWO_YEARS.fullmatch(text)
    return found[1] if found and str(int(found[1]) + 1).endswith(found[2]) else None


def is_period(text: str) -> bool:
    fields = _fields(text, _compiled(*_PERIODS))
    if fields and (len(fields["year"]) == 2 or "1500" <= fields["year"] < "2200"):
        return True
    return _first_of_two_years(text) is not None


def in_order(values: Integers) -> bool:
    """Rising or falling."""
    steps = np.diff(values)
    return bool((steps >= 0).all() or (steps <= 0).all())


def full_years(short: Integers) -> Integers:
    """Years of two digits, in the file's order, with the centuries that keep them together."""
    now = date.today().year
    horizon = now + _YEARS_AHEAD
    years = horizon - (horizon - short) % 100
    unwrapped = np.unwrap(years, period=100).astype(int)
    steps = np.abs(np.diff(unwrapped))
    steady = steps.any() and steps.max() <= 3 * np.median(steps[steps > 0])
    if steady and in_order(unwrapped):
        years = unwrapped + years[unwrapped.argmax()] - unwrapped.max()
    if np.ptp(years) >= (100 if in_order(years) else 99):
        raise ValueError("years of two digits leave the century in doubt: write them in full")
    if (now + 1) % 100 < years.max() % 100 < _POSIX_PIVOT:
        warnings.warn(
            f"years of two digits are taken to run from {years.min()} to {years.max()}: "
            "write them in full if that is the wrong century",
            stacklevel=2,
        )
    return years


def _check_years_are_no_days(days: Sequence[str], found: list[Fields]) -> None:
    """Jan-20 is a month if Feb-20 follows it, and may be a day if Jan-21 does."""
    short = [fields for fields in found if "or_day" in fields]
    if not short or any(not 1 <= int(fields["year"]) <= 31 for fields in short):
        return
    new_month = sum(a["month"] != b["month"] for a, b in pairwise(short))
    new_number = sum(a["year"] != b["year"] for a, b in pairwise(short))
    if new_month <= new_number:
        raise ValueError(
            f"{days[found.index(short[0])]!r} may be a month and its year, or a day without a "
            "year: write the years in full"
        )


def iso_days(days: Sequence[str], rows: Integers, order: str) -> list[str]:
    """Each of the distinct `days` as an ISO date; as it stands, if it has a year and another form;
    and else empty. `rows` has the index in `days` of each row of the table."""
    if len(days) > 1 and all(map(_first_of_two_years, days)):
        return [f"{_first_of_two_years(day)}-01-01" for day in days]
    forms = _compiled(_BY_ORDER[order], *_PERIODS, *_NAMED_MONTHS)
    found = [_fields(day, forms) for day in days]
    _check_years_are_no_days(days, found)
    years = np.array([int(fields.get("year", 0)) for fields in found])
    short = np.array([0 < len(fields.get("year", "")) < 4 for fields in found])
    if short.any():
        among = rows[short[rows]]
        years[among] = full_years(years[among])
    spelt = []
    for text, fields, year in zip(days, found, years.tolist(), strict=True):
        if not fields:
            unordered = _fields(text, _compiled(_BY_ORDER["dmy"]))
            spelt.append(text if re.search(r"\d{4}", text) and not unordered else "")
        elif day := first_day(year, fields):
            spelt.append(day.isoformat() + fields.get("rest", ""))
        else:
            spelt.append("")
    return spelt
