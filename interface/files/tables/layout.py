"""Finding the table among a file's rows. Each line is given a role, or the reading stops."""

import re
import warnings
from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from bayeslet.files import numbers
from bayeslet.files.source import DATE_ORDERS, Hints
from bayeslet.files.tables.column_kinds import Columns, Kind, is_no_reading, pattern_of
from bayeslet.files.tables.dates import parse_dates
from bayeslet.files.tables.first_row import first_data_line
from bayeslet.files.tables.footer import check_last_rows, check_not_summary, find_footer
from bayeslet.files.tables.heading import Heading, find_heading
from bayeslet.files.tables.rows import Row, lines_text


@dataclass(frozen=True)
class Layout:
    rows: list[Row]  # all of them; those that still have a mark are comments
    heading: Heading
    body: list[Row]  # each as wide as the table
    numeric: list[int]
    notes: list[str]  # what became of the lines outside the body


def _is_marked_data(row: Row, columns: Columns) -> bool:
    """Whether a line that starts as a comment does is a row whose label starts so."""
    bare = row.cells[0].strip()[len(row.mark.strip()) :]
    cells = [bare, *row.cells[1:]]
    if row.loose and not bare:
        cells = cells[1:]
    if any(map(str.strip, cells[columns.width :])):
        return False
    if len(cells) < columns.width and not (row.is_labelled and 0 in columns.labels):
        return False
    cells += [""] * (columns.width - len(cells))
    tight = bool(bare) and not bare[0].isspace()
    overflow = not bare and not row.loose and len(row.mark.strip()) > 2  # a spreadsheet's ####
    # Beside numbers, one word after the mark may be a code for an error.
    coded = tight and " " not in bare and any(numbers.is_number(cell) for cell in cells[1:])
    judged = [cells[i] for i in columns.numeric if i or not coded]
    kinds = {columns.kind(cell) for cell in judged if not is_no_reading(cell)}
    if kinds - {Kind.NUMBER, Kind.MISSING} or (kinds == {Kind.MISSING} and not (tight or overflow)):
        return False
    if not coded and any(columns.kind(cells[i]) is Kind.TEXT for i in columns.dated):
        return False
    if tight and 0 in columns.labels:
        # Without its mark, a row that was commented out would have a label like the others.
        own, *usual = (re.sub(r"[^\W\d]+", "a", pattern_of(c)) for c in (bare, *columns.below(0)))
        if own not in usual and "0" in own:
            return True
    raise ValueError(
        f"line {row.line} ({row.text.strip()[:40]}) may be a comment or data: "
        f"pass --comment {re.sub(r'([#%])+', r'\1', row.mark.strip())!r} or --comment none"
    )


def _with_marked_data(rows: list[Row], start: int, columns: Columns) -> list[Row]:
    """Take the mark off rows that are data. Above the body, only a label's mark may be none."""
    if columns.hints.comment is not None:
        return rows
    top = max((r.line for r in rows if r.line < start and not (r.mark or r.blank)), default=0)

    def is_data(row: Row) -> bool:
        placed = row.line > top if top else row.line > start or row.is_labelled
        return placed and row.line != columns.hints.heading_line and _is_marked_data(row, columns)

    return [row._replace(mark="") if row.mark and is_data(row) else row for row in rows]


def _check_width(row: Row, columns: Columns) -> None:
    """Refuse a row whose cells may be in the wrong columns."""
    width, skip = columns.width, f"--skip {row.line}-{row.line}"
    if len(row.cells) > width and any(map(str.strip, row.cells[width:])):
        raise ValueError(
            f"line {row.line} has {len(row.cells)} cells, and the table {width}: "
            f"pass {skip} to leave it out, or --delimiter if the cells are split wrongly"
        )
    if row.loose and len(row.cells) < width and columns.hints.separator is None:
        raise ValueError(
            f"line {row.line} has {len(row.cells)} cells, and the table {width}: pass "
            f"--delimiter space if it is the last ones that are missing, or {skip} to leave it out"
        )


def _ticks_evenly(rows: list[Row], columns: Columns) -> bool:
    """Whether the rows' dates or counter leave no room for another row between them."""
    if not columns.keys:
        return False
    columns.require_all_rows()
    cells = [row.cell(columns.keys[0]) for row in rows]
    if columns.keys[0] in columns.numeric:
        readings = [numbers.rough_values(cells)]
    else:
        readings = []
        for order in DATE_ORDERS:
            try:
                with warnings.catch_warnings(action="ignore"):
                    dates = parse_dates(cells, str, order)
            except ValueError:
                continue
            readings.append(np.asarray(dates.astype("int64"), float))
    steps = [np.abs(np.diff(reading)) for reading in readings]
    return any(step.size and step.max() < 1.5 * step.min() for step in steps)


def _empty_rows(blank: list[Row], full: list[Row], columns: Columns) -> set[int]:
    """The lines of the blank rows that are missing values, and not spacing."""
    width, last = columns.width, full[-1].line
    if columns.hints.x is not None:
        return set()  # the positions carry the gaps
    if width == 1:
        return {row.line for row in blank if row.line < last or row.text.strip() == '""'}
    empty = [
        row
        for row in blank
        if len(row.cells) >= width or (row.text == " " * (width - 1) and row.loose)
    ]
    if not empty or _ticks_evenly(full, columns):
        return set()
    # Spreadsheets pad the end. It is data only where empty cells stand for gaps in each column.
    gappy = all(any(not row.cell(i).strip() for row in full) for i in range(width))
    inner = any(row.line < last for row in empty) and not columns.keys + columns.labels
    return {row.line for row in empty if row.line < last or gappy or inner}


def _notes(roles: dict[int, str]) -> list[str]:
    lines = defaultdict(list)
    for line in sorted(roles):
        lines[roles[line]].append(line)
    return [f"{lines_text(at)} left out as {role}" for role, at in lines.items()]


def _top(inside: list[Row], heading: Heading, start: int, width: int) -> int:
    """The line under which blank rows may be values."""
    above = [row for row in inside if row.line < start and not row.blank]
    if heading.row is None or heading.row.mark:
        quoted = (row.line for row in inside if row.cells and row.line < start and not above)
        return next(quoted, start) - 1
    last = above[-1]
    title = last.is_prose or len(last.text.split()) > 3
    if width == 1 and title and last is heading.row and start > last.line + 1:
        raise ValueError(
            f"line {last.line} may be a title, or a heading over a missing value: "
            f"pass --skip {start - 1} or --header {last.line}"
        )
    return last.line


def _other_roles(inside: list[Row], heading: Heading, top: int) -> dict[int, str]:
    """What each row is, if it is not in the body."""
    roles = {}
    for row in inside:
        if row is heading.row:
            continue
        if row.mark:
            roles[row.line] = "a comment"
        elif not row.blank:
            under = heading.row is not None and row.line > heading.row.line
            roles[row.line] = "part of the heading" if under else "a title"
        elif row.line > top:
            roles[row.line] = "blank"
    return roles


def find_layout(rows: list[Row], hints: Hints, sampled: bool = False) -> Layout:
    skipped = hints.skipped(rows[-1].line if rows else 0)
    inside = [row for row in rows if row.line not in skipped]
    plain = [row for row in inside if not row.mark and not row.blank]
    if all(row.line == hints.heading_line for row in plain):
        raise ValueError("it holds no data")
    columns = Columns(plain, hints, sampled)
    if not columns.numeric:
        raise ValueError(f"it has no column of numbers (its last row is {plain[-1].cells[:6]})")
    start = first_data_line(plain, columns)
    marked = {row.line for row in inside if row.mark}
    inside = _with_marked_data(inside, start, columns)
    start = min([start, *(row.line for row in inside if row.line in marked and not row.mark)])
    full = [row for row in inside if row.line >= start and not (row.mark or row.blank)]
    above = [row for row in inside if row.line < start and not row.blank]
    heading = find_heading(above, full[:1000], columns)
    footer = find_footer(full, columns)
    full = [row for row in full if row.line not in footer]
    others = skipped | {row.line for row in inside if row.blank or row.mark}
    check_last_rows(full, {row.line for row in inside if row.blank}, others, columns)
    for row in full:
        _check_width(row, columns)
        check_not_summary(row, columns)

    top = above[-1].line if hints.heading_line else _top(inside, heading, start, columns.width)
    end = min(footer, default=np.inf)
    blank = [row for row in inside if row.blank and top < row.line < end]
    kept = _empty_rows(blank, full, columns) | {row.line for row in full}
    body = [
        row if len(row.cells) == columns.width else row._replace(cells=row.padded(columns.width))
        for row in inside
        if row.line in kept
    ]
    roles = _other_roles([row for row in inside if row.line not in kept], heading, top) | footer
    rows = sorted([*inside, *(row for row in rows if row.line in skipped)], key=lambda r: r.line)
    notes = _notes(roles)
    if short := [row.line for row in full if len(row.cells) < columns.width]:
        notes.append(f"{lines_text(short)}: short, so the last cells are taken to be missing")
    return Layout(rows, heading, body, columns.numeric, notes)
