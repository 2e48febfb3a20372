"""Choosing among the columns of a table: the data, their positions and their noise."""

import re
from typing import Any

import numpy as np

from bayeslet.files import numbers
from bayeslet.files.gap_codes import marked_missing
from bayeslet.files.source import ALL, Hints, Source
from bayeslet.files.tables.column_kinds import is_counter
from bayeslet.files.tables.date_parts import from_parts
from bayeslet.files.tables.dates import is_date, parse_dates, stamps
from bayeslet.files.tables.row_order import warn_if_unsorted
from bayeslet.files.tables.table import CONTEXT_ROWS, Table
from bayeslet.files.tables.wide_shapes import unfolded


def _listing(table: Table, indices: list[int]) -> str:
    return ", ".join(map(table.label, indices[:20])) + ", ..." * (len(indices) > 20)


def _matches(table: Table, wanted: str) -> list[int]:
    """By exact name, then by name in any case, then in another row of the heading."""
    for names in (table.names, *table.heading.aliases):
        for fold in (str.strip, lambda name: " ".join(name.casefold().split())):
            if matches := [i for i, name in enumerate(names) if fold(name) == fold(wanted)]:
                return matches
    return []


def _named_column(table: Table, wanted: str, option: str = "--column") -> int:
    """By name, or else by number from 1."""
    if len(matches := _matches(table, wanted)) > 1:
        options = " or ".join(str(index + 1) for index in matches)
        raise ValueError(f"several columns are called {wanted!r}: pass {option} {options}")
    if matches:
        return matches[0]
    number = wanted.removeprefix("column_")
    in_doubt = wanted in table.heading.unmatched
    if number.isdecimal() and 1 <= int(number) <= len(table.names) and not in_doubt:
        return int(number) - 1
    if table.heading.trouble:
        raise ValueError(f"{table.heading.trouble}: pass {option} column_1, column_2 or the like")
    everything = list(range(len(table.names)))
    raise ValueError(f"it has no column {wanted!r}; its columns are {_listing(table, everything)}")


def _counts_rows(table: Table, index: int) -> bool:
    cells = table.cells(index, CONTEXT_ROWS)
    readings = (np.array([numbers.parse(c, mark) for c in cells], float) for mark in ".,")
    return any(map(is_counter, readings)) or stamps(cells) is not None


def _resembles_numbers(cells: list[str]) -> bool:
    return 2 * sum(bool(re.match(r"\W*\d", c)) and not is_date(c) for c in cells) > len(cells)


def _signals(table: Table, taken: list[int]) -> list[int]:
    """The columns of numbers that may be the data."""
    if not (candidates := [index for index in table.numeric if index not in taken]):
        raise ValueError("it has no column of numbers besides those that the options name")
    candidates = [i for i in candidates if table.names[i] or i] or candidates
    if varying := [i for i in candidates if not _counts_rows(table, i)]:
        return varying
    for index in set(range(len(table.names))) - {*table.numeric, *taken}:
        if _resembles_numbers(cells := table.cells(index, CONTEXT_ROWS)):
            raise ValueError(
                f"column {table.label(candidates[0])} only counts, and column {table.label(index)} "
                f"holds text such as {max(cells, key=len)!r}: choose with --column"
            )
    return candidates


def _check_not_halves(table: Table, hints: Hints) -> None:
    """Without a heading, 3,6 may be one number or two."""
    said = hints.decimal or hints.delimiter or hints.x
    if said or table.names != ["column_1", "column_2"] or table.dialect.delimiter != ",":
        return
    lines = [f"{a},{b}" for a, b in zip(table.cells(0), table.cells(1), strict=True) if b]
    if all(re.fullmatch(r"-?\d+,\d+([eE][-+]?\d+)?%?", line) for line in lines):
        raise ValueError(
            "the comma may divide two columns or be a decimal mark: "
            "pass --delimiter , or --decimal ,"
        )


def _chosen_columns(table: Table, hints: Hints, taken: list[int]) -> list[int]:
    if hints.columns == (ALL,) and not _matches(table, ALL):
        return _signals(table, taken)
    if hints.columns:
        return list(dict.fromkeys(_named_column(table, name) for name in hints.columns))
    if len(candidates := _signals(table, taken)) > 1:
        split = table.names == ["column_1", "column_2"] and table.dialect.delimiter == ","
        raise ValueError(
            f"it has several columns of numbers: choose one of {_listing(table, candidates)} with "
            "--column, or a row with --row"
            + (", or pass --decimal , if the comma is a decimal mark" * split)
        )
    return candidates


def listed_columns(table: Table, wanted: str | None, option: str) -> list[int]:
    """Those that an option names, with commas between them."""
    if wanted is None:
        return []
    parts = [wanted] if _matches(table, wanted) else wanted.split(",")
    return [_named_column(table, part, option) for part in parts]


def _joined_dates(table: Table, indices: list[int]) -> Any:
    """From a date and a time, or from a year, a month, a day and so on."""
    columns = [list(map(str.strip, table.cells(index))) for index in indices]
    if set(indices) <= set(table.numeric):
        return from_parts([table.names[index] for index in indices], columns, table.place)
    cells = list(map(" ".join, zip(*columns, strict=True)))
    return parse_dates(cells, table.place, table.hints.date_order)


def _positions(table: Table, indices: list[int]) -> Any:
    x = table.positions(indices[0]) if len(indices) == 1 else _joined_dates(table, indices)
    known = np.isfinite(x) if isinstance(x, np.ndarray) else x.notna()
    if (gaps := np.flatnonzero(~known)).size:
        raise ValueError(f"{table.place(gaps[0])} has no position")
    return x


def _account(table: Table, index: int, values: Any, sides: Any) -> str:
    """What was read."""
    ends = [f"{value:.10g}".replace("nan", "missing") for value in (values[0], values[-1])]
    text = (
        f"column {table.label(index)}: {values.size} rows, from {ends[0]} ({table.place(0)}) "
        f"to {ends[1]} ({table.place(values.size - 1)})"
    )
    if (gaps := np.flatnonzero(np.isnan(values))).size:
        text += f"; {gaps.size} missing, the first on {table.place(gaps[0])}"
    for side, word in ((-1, "below"), (1, "above")) if sides is not None else ():
        if (rows := np.flatnonzero(sides == side)).size:
            text += f"; {rows.size} censored {word} a limit, the first on {table.place(rows[0])}"
    return text


def sources_of(table: Table) -> list[Source]:
    table = unfolded(table)
    hints = table.hints
    along = listed_columns(table, hints.x, "--x")
    labels = [index for names in hints.by for index in listed_columns(table, names, "--by")]
    companions = {k: _named_column(table, *named) for k, named in hints.companions().items()}
    chosen = _chosen_columns(table, hints, [*along, *labels, *companions.values()])
    if chosen == [0] and not companions:
        _check_not_halves(table, hints)
    if both := set(chosen) & set(companions.values()):
        raise ValueError(
            f"column {table.label(both.pop())} cannot be both the data and their noise"
        )
    x = _positions(table, along) if along else None
    if x is None:
        warn_if_unsorted(table, chosen)
    noise: dict[str, Any] = {field: table.numbers(index) for field, index in companions.items()}
    notes = table.notes + (table.heading.trouble,) * bool(table.heading.trouble)
    if x is not None:
        notes += (f"x runs from {_shown(x[0])} to {_shown(x[-1])}",)
    sources = []
    for index in chosen:
        values, sides = table.measurements(index)
        values = marked_missing(values, hints, f"column {table.label(index)}")
        name = table.names[index] or f"column_{index + 1}"
        notes += (_account(table, index, values, sides),)
        sources.append(Source(values, name, None, table, notes, x, censored=sides, **noise))
        notes = ()
    return sources


def _shown(position: Any) -> str:
    import pandas as pd

    return str(pd.Index([position])[0])
