"""A signal from a column of a table, and the table written back with its estimate."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from bayeslet.files import numbers
from bayeslet.files.dates import parse_dates
from bayeslet.files.grid import Grid, find_grid
from bayeslet.files.source import Hints, Source, unused_name
from bayeslet.files.text import Dialect, Row, read_rows, write_rows
from bayeslet.kernels.compiled import Floats

_CONTEXT_ROWS = 200


class Table(NamedTuple):
    grid: Grid
    dialect: Dialect
    decimal: str
    sheet: Any = None  # of the workbook that it came from


def _listing(grid: Grid, indices: list[int]) -> str:
    return ", ".join(repr(grid.names[i]) if grid.names[i] else str(i + 1) for i in indices[:20])


def _named_column(grid: Grid, wanted: str, option: str = "--column") -> int:
    """By exact name, then by name in any case, then by number from 1."""
    for fold in (str.strip, lambda name: " ".join(name.casefold().split())):
        matches = [i for i, name in enumerate(grid.names) if fold(name) == fold(wanted)]
        if len(matches) == 1:
            return matches[0]
        if matches:
            options = " or ".join(str(index + 1) for index in matches)
            raise ValueError(f"several columns are called {wanted!r}: pass {option} {options}")
    if wanted.isdecimal() and 1 <= int(wanted) <= len(grid.names):
        return int(wanted) - 1
    everything = list(range(len(grid.names)))
    raise ValueError(f"it has no column {wanted!r}; its columns are {_listing(grid, everything)}")


def _is_counter(cells: list[str]) -> bool:
    """Whether a column rises in equal steps, as a row number or a clock does."""
    for decimal in ".,":
        steps = np.diff(np.array([numbers.parse(c, decimal) for c in cells[:_CONTEXT_ROWS]], float))
        if steps.size > 1 and steps.min() > 0 and np.ptp(steps) <= 0.34 * steps.mean():
            return True
    return False


def _choose_column(grid: Grid, wanted: str | None, taken: list[int | None]) -> int:
    if wanted is not None:
        return _named_column(grid, wanted)
    if not (candidates := [index for index in grid.numeric if index not in taken]):
        raise ValueError("it has no column of numbers besides those that the options name")
    if len(candidates) > 1:
        candidates = [i for i in candidates if grid.names[i] or i] or candidates
        candidates = [i for i in candidates if not _is_counter(grid.column(i))] or candidates
    if len(candidates) > 1:
        headless = grid.names == ["column_1", "column_2"]
        raise ValueError(
            f"it has several columns of numbers: choose one of {_listing(grid, candidates)} with "
            "--column" + (", or pass --decimal , if the comma is a decimal mark" * headless)
        )
    return candidates[0]


def _read_column(grid: Grid, index: int, delimiter: str, decimal: str | None) -> tuple[Floats, str]:
    cells = grid.column(index)
    others = [row.cells[i] for row in grid.body[:_CONTEXT_ROWS] for i in grid.numeric]
    decimal = decimal or numbers.decimal_mark(cells, others, delimiter)
    values = np.full(len(cells), np.nan)
    for at, cell in enumerate(cells):
        if (value := numbers.parse(cell, decimal)) is not None:
            values[at] = value
        elif not numbers.is_missing(cell):
            raise ValueError(
                f"line {grid.body[at].line}, column {_listing(grid, [index])}: {cell!r} is not a "
                f"number with the decimal mark {decimal!r}"
            )
    return values, decimal


def _read_positions(grid: Grid, index: int, delimiter: str, hints: Hints) -> Any:
    if index not in grid.numeric:
        return parse_dates(grid.column(index), [row.line for row in grid.body], hints.date_order)
    positions = _read_column(grid, index, delimiter, hints.decimal)[0]
    if (gaps := np.flatnonzero(~np.isfinite(positions))).size:
        raise ValueError(f"line {grid.body[gaps[0]].line} has no position")
    return positions


def read_text(path: Path, hints: Hints) -> Source:
    hints.admit([path.stat().st_size])
    return read_table(*read_rows(path, hints.decimal), hints)


def read_table(rows: list[Row], dialect: Dialect, hints: Hints) -> Source:
    grid = find_grid(rows)
    along = None if hints.x is None else _named_column(grid, hints.x, "--x")
    companions = {k: _named_column(grid, *named) for k, named in hints.companions().items()}
    index = _choose_column(grid, hints.column, [along, *companions.values()])
    if index in companions.values():
        raise ValueError(
            f"column {_listing(grid, [index])} cannot be both the data and their noise"
        )
    x = None if along is None else _read_positions(grid, along, dialect.delimiter, hints)
    values, decimal = _read_column(grid, index, dialect.delimiter, hints.decimal)
    notes = [f"using column {_listing(grid, [index])}"] * (len(grid.names) > 1 and not hints.column)
    if skipped := [row for row in grid.preamble if not row.comment]:
        notes.append(f"the table starts after line {skipped[-1].line}")
    notes += [
        f"line {row.line} is a summary and is left out" for row in grid.trailer if not row.comment
    ]
    if (gaps := np.flatnonzero(np.isnan(values))).size:
        notes.append(f"{gaps.size} values are missing, the first on line {grid.body[gaps[0]].line}")
    more = {
        k: _read_column(grid, i, dialect.delimiter, hints.decimal)[0] for k, i in companions.items()
    }
    table = Table(grid, dialect, decimal)
    return Source(values, grid.names[index], None, table, tuple(notes), x, **more)


def table_of(source: Source) -> Table:
    """The table that the data came from, or a new one with a single column."""
    if isinstance(source.original, Table):
        return source.original
    body = [Row(0, [repr(value)]) for value in np.ravel(source.values).tolist()]
    return Table(Grid([], ["value"], [], body, [], [0]), Dialect(), ".")


def rows_with_estimate(table: Table, estimate: Floats) -> list[Row]:
    grid, name = table.grid, unused_name(table.grid.names)
    rows = [*grid.preamble, Row(0, [*grid.names, name]), *grid.units]
    for row, value in zip(grid.body, np.ravel(estimate).tolist(), strict=True):
        rows.append(Row(row.line, [*row.cells, repr(value).replace(".", table.decimal)]))
    return rows + grid.trailer


def write_text(path: Path, estimate: Floats, source: Source) -> None:
    """Keep the input's cells, encoding and decimal mark, and its delimiter if the suffix allows."""
    table = table_of(source)
    delimiter, suffix = table.dialect.delimiter, path.suffix.lower()
    if suffix in (".tsv", ".tab"):
        delimiter = "\t"
    elif not delimiter or (suffix == ".csv" and delimiter in " \t"):
        delimiter = ";" if table.decimal == "," else ","
    rows = [
        row._replace(cells=["'" * numbers.is_formula(cell) + cell for cell in row.cells])
        for row in rows_with_estimate(table, estimate)
    ]
    write_rows(path, rows, table.dialect._replace(delimiter=delimiter))
