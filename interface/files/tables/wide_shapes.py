"""Tables with a series in each row, and tables of year by month."""

import difflib
import re
from collections import defaultdict
from typing import Any

import numpy as np

from bayeslet.files import numbers
from bayeslet.files.source import ALL, Hints
from bayeslet.files.tables.calendar_forms import MONTH, MONTHS
from bayeslet.files.tables.column_kinds import pattern_of
from bayeslet.files.tables.date_parts import is_year_name
from bayeslet.files.tables.dates import is_date, parse_dates, stamps
from bayeslet.files.tables.table import Table
from bayeslet.files.tables.unfolded import Fold, Unfolded

_FEWEST_POSITIONS = 3
# As the World Bank's `1960 [YR1960]`, R's `X1960`, and `400.5 nm`.
_NUMBER_IN_NAME = re.compile(r"[^\W\d]*[ _]?(-?\d+(?:[.,]\d+)?)\s*(\[.*\]|\(.*\)|[^\d\s]*)")
_OTHER_MONTHS = (
    "jan feb m.?r apr mai jun jul aug sep okt nov dez",
    "jan f.v mar avr mai juin juil ao sep oct nov d.c",
    "ene feb mar abr may jun jul ago se oct nov dic",
)
_PARTS_OF_YEAR = [
    *([f"{m}[^\\W\\d]*\\.?" for m in names] for names in (MONTHS, *map(str.split, _OTHER_MONTHS))),
    [rf"(m|month)?[ _]?0?{month}" for month in range(1, 13)],
    [rf"(q|qtr|quarter)[ _]?{quarter}" for quarter in range(1, 5)],
]


def _along_heading(table: Table) -> tuple[list[int], Any]:
    """The columns whose names are dates or share a form with a number in it, and those."""
    names = [name.strip() for name in table.names]
    dated = [i for i, name in enumerate(names) if is_date(name) and not numbers.is_number(name)]
    if len(dated) >= _FEWEST_POSITIONS:
        cells = [names[i] for i in dated]
        return dated, parse_dates(cells, lambda _: "the heading", table.hints.date_order)
    forms: dict[str, dict[int, str]] = defaultdict(dict)
    for index, name in enumerate(names):
        found, cells = _NUMBER_IN_NAME.fullmatch(name), table.cells(index, 20)
        if found and (index in table.numeric or all(map(numbers.is_missing, cells))):
            forms[pattern_of(name.replace(found[1], "0"))][index] = found[1]
    numbered = max(forms.values(), key=len, default={})
    if len(numbered) < _FEWEST_POSITIONS:
        return table.numeric, None
    if (dates := stamps(list(numbered.values()))) is not None:
        return list(numbered), dates
    return list(numbered), np.array([float(text.replace(",", ".")) for text in numbered.values()])


def _named_row(labels: list[list[str]], wanted: str, table: Table) -> int:
    """By any one label, or by several with commas between them; or else by number from 1."""
    rows = list(zip(*labels, strict=True))
    for parts in ([wanted], wanted.split(",")):
        for fold in (str.strip, lambda text: text.strip().casefold()):
            asked = set(map(fold, parts))
            found = [at for at, row in enumerate(rows) if asked <= set(map(fold, row))]
            # France is the row of that country that names no province.
            bare = [
                at
                for at in found
                if all(fold(c) in asked or not re.search(r"[^\W\d]", c) for c in rows[at])
            ]
            if len(found := bare or found) == 1:
                return found[0]
            if found:
                own = [cell for cell in rows[found[0]] if cell not in rows[found[1]] and cell]
                both = f", as in --row {wanted + ',' + own[0]!r}" if own else ""
                raise ValueError(
                    f"{len(found)} rows are called {wanted!r}, from {table.place(found[0])} on: "
                    f"add a second label{both}, or pass --row {found[0] + 1}"
                )
    if wanted.isdecimal() and 1 <= int(wanted) <= len(table.cells(0)):
        return int(wanted) - 1
    known = list(dict.fromkeys(cell for row in rows for cell in row if cell))
    near = difflib.get_close_matches(wanted, known) or known[:3]
    raise ValueError(f"it has no row {wanted!r}" + f"; it has {', '.join(near)}" * bool(near))


def _telling_apart(table: Table, labels: list[int], rows: list[int]) -> list[int]:
    """A few columns whose labels differ between these rows: text first, and the most varied."""
    chosen: list[int] = []
    keys: list[tuple[str, ...]] = [()] * len(rows)
    for index in sorted(labels, key=lambda i: (i in table.numeric, -len(set(table.cells(i))))):
        cells = table.cells(index)
        longer = [(*key, cells[row].strip()) for key, row in zip(keys, rows, strict=True)]
        if len(set(longer)) > len(set(keys)):
            chosen, keys = [*chosen, index], longer
    if len(set(keys)) < len(rows):
        raise ValueError("some of these rows have no label of their own: pass one --row at a time")
    return chosen


def _by_rows(table: Table, hints: Hints) -> Fold:
    for option in ("column", "x", "sigma_column", "exposure_column", "trials_column"):
        if hints.given(option):
            raise ValueError(
                f"--{option.replace('_', '-')} does not go with --row, "
                "whose values lie along a row and whose positions are the heading's"
            )
    columns, x = _along_heading(table)
    if len(columns) < _FEWEST_POSITIONS:
        raise ValueError(f"a row has only {len(columns)} numbers: did you mean --column?")
    labels = [index for index in range(len(table.names)) if index not in columns]
    texts = [table.cells(index) for index in labels]
    if hints.rows == (ALL,):
        cells = zip(*map(table.cells, columns), strict=True)
        rows = [at for at, row in enumerate(cells) if not all(map(numbers.is_missing, row))]
    else:
        rows = list(dict.fromkeys(_named_row(texts, name, table) for name in hints.rows))
    by = [table.names[i] or f"column_{i + 1}" for i in _telling_apart(table, labels, rows)]
    one = len(rows) == 1 and hints.rows != (ALL,)
    note = f"each series runs from column {table.label(columns[0])} to {table.label(columns[-1])}"
    at = np.tile(np.arange(len(columns)), len(rows))
    name, x = hints.rows[0] if one else "value", None if x is None else x[at]
    return Fold(np.repeat(rows, len(columns)), np.array(columns)[at], x, name, labels, note, by)


def _parts_of_year(names: list[str]) -> list[int]:
    for forms in _PARTS_OF_YEAR:
        found = [
            [i for i, name in enumerate(names) if re.fullmatch(form, name.strip(), re.IGNORECASE)]
            for form in forms
        ]
        beyond = "13" in names or sum(bool(re.fullmatch(MONTH, n.lower())) for n in names) > 12
        if all(len(each) == 1 for each in found) and not beyond:
            return [each[0] for each in found]
    return []


def _by_years(table: Table) -> Fold | None:
    if not (columns := _parts_of_year(table.names)):
        return None
    others = [index for index in range(len(table.names)) if index not in columns]
    year = next((index for index in others if is_year_name(table.names[index])), 0)
    years = [cell.strip().removesuffix(".0") for cell in table.cells(year)]
    if year in columns or not all(re.fullmatch(r"[12]\d{3}", cell) for cell in years):
        return None
    if table.hints.x is not None and table.hints.x.casefold() != table.names[year].casefold():
        return None
    order = np.arange(len(years))[:: -1 if years == sorted(set(years), reverse=True) else 1]
    rows, at = np.repeat(order, len(columns)), np.tile(np.arange(len(columns)), len(years))
    x = np.array(years, "datetime64[Y]")[rows].astype("datetime64[M]") + at * 12 // len(columns)
    blank = [[numbers.is_missing(c.strip("* ")) for c in table.cells(index)] for index in columns]
    known = np.flatnonzero(~np.array(blank)[at, rows])
    span = slice(known[0], known[-1] + 1)  # the months before the record, and those to come, go
    labels = [i for i in others if i != year and (i < columns[0] or i not in table.numeric)]
    note = f"columns {table.label(columns[0])} to {table.label(columns[-1])} are one series"
    dates = x[span].astype("datetime64[s]")
    return Fold(rows[span], np.array(columns)[at][span], dates, "value", labels, note)


def unfolded(table: Table) -> Table:
    """The table with its series in columns, if they are not so already."""
    hints = table.hints
    if hints.rows:
        return Unfolded(table, _by_rows(table, hints))
    fold = None if hints.columns or hints.companions() else _by_years(table)
    return table if fold is None else Unfolded(table, fold)
