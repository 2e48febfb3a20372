"""Finding the table among a file's rows. Each line is given a role, or the reading stops."""

import re
from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from bayeslet.files import numbers
from bayeslet.files.columns import Columns, Kind, is_no_reading, pattern_of
from bayeslet.files.dates import parse_dates
from bayeslet.files.heading import Heading, find_heading, first_data_line, is_rule
from bayeslet.files.rows import Row, lines_text
from bayeslet.files.source import Hints

_TOTAL = r"((grand|sub|overall)[ -]?)?totals?|summe|gesamt|totale"
_SUMMARY = re.compile(
    rf"\W*({_TOTAL}|sum|mean|average|avg|median|mittelwert|moyenne|st(andar)?d?\.? ?dev(iation)?"
    r"|variance|minimum|maximum)\b[^a-z]*(\(.*\)|(value|of|all)\b.*)?",
    re.IGNORECASE,
)
# These are also names of people and places.
_MAYBE_SUMMARY = re.compile(r"\W*(s\.?[de]m?|std|min|max|n|count|var|cv|range)\W*", re.IGNORECASE)
_SUBTOTAL = re.compile(rf"\W*({_TOTAL})\b[^a-z]*", re.IGNORECASE)


@dataclass(frozen=True)
class Grid:
    rows: list[Row]  # all of them; those that still have a mark are comments
    heading: Heading
    body: list[Row]  # each as wide as the table
    numeric: list[int]
    notes: list[str]  # what became of the lines outside the body


def _keep_or_skip(row: Row, label: str, what: str) -> ValueError:
    return ValueError(
        f"line {row.line} ({label.strip()}) may be {what} or data: leave it out with "
        f"--skip {row.line}-{row.line}, or keep it with --missing {label.strip()!r}"
    )


def _is_marked_data(row: Row, columns: Columns) -> bool:
    """Whether a line that starts as a comment does is a row whose label starts so."""
    bare = row.cells[0].strip()[len(row.mark.strip()) :]
    cells = [bare, *row.cells[1:]]
    if row.loose and not bare:
        cells = cells[1:]
    if len(cells) < columns.width or any(map(str.strip, cells[columns.width :])):
        return False
    kinds = {columns.kind(cells[i]) for i in columns.numeric if not is_no_reading(cells[i])}
    tight = bool(bare) and not bare[0].isspace()
    if kinds - {Kind.NUMBER, Kind.MISSING} or (kinds == {Kind.MISSING} and not tight):
        return False
    if any(columns.kind(cells[i]) is Kind.TEXT for i in columns.dated):
        return False
    if tight and 0 in columns.labels:
        usual = {re.sub(r"[^\W\d]+", "a", pattern_of(cell)) for cell in columns.below(0)}
        if re.sub(r"[^\W\d]+", "a", pattern_of(bare)) not in usual and re.search(r"\d", bare):
            return True
    raise ValueError(
        f"line {row.line} ({row.text.strip()[:40]}) may be a comment or data: "
        f"pass --comment {row.mark.strip()!r} or --comment none"
    )


def _with_marked_data(rows: list[Row], heading: Heading, start: int, columns: Columns) -> list[Row]:
    """Take the mark off rows that are data. Those above the heading are comments."""
    if columns.hints.comment is not None:
        return rows
    top = heading.row.line if heading.row else 0
    if not top:  # only the lines that touch the body
        top = start - 1
        marked = {row.line for row in rows if row.mark and row.text[len(row.mark) :][:1].isalnum()}
        while top in marked:
            top -= 1
    return [
        row._replace(mark="")
        if row.mark and row.line > top and _is_marked_data(row, columns)
        else row
        for row in rows
    ]


def _label(row: Row, columns: Columns) -> str:
    """The row's first cell of text."""
    return next((cell for cell in row.cells if columns.kind(cell) is Kind.TEXT), "")


def _is_remark(row: Row, columns: Columns) -> bool:
    """Whether a last row is a footnote, with no value and no position."""
    if is_rule(row):
        return columns.width > 1 or columns.kind(row.cells[0]) is not Kind.MISSING
    first = row.cells[0].strip()
    if columns.kind(first) is not Kind.TEXT or is_no_reading(first):
        return False
    text = " ".join(row.cells)
    prose = len(text.split()) > 2 or ":" in text
    if row.loose and len(row.cells) != columns.width:
        return prose and columns.kind(row.cells[-1]) is Kind.TEXT if 0 in columns.labels else True
    if any(columns.kind(cell) is Kind.NUMBER for cell in row.cells[1:]):
        return False
    return (
        (prose and row.filled == 1)
        or 0 in columns.keys
        or (columns.width > 1 and row.filled == 1 and (len(row.cells) == 1 or 0 in columns.numeric))
    )


def _adds_up(rows: list[Row], columns: Columns) -> bool:
    """Whether a last row without a label or position is the sum or the mean of the others."""
    last = rows[-1].padded(columns.width)
    named = (columns.keys + columns.labels)[:1]
    if not named or last[named[0]].strip() or len(rows) < 6:
        return False
    for index in columns.numeric:
        cells = [row.padded(columns.width)[index] for row in rows]
        values = np.array([numbers.rough(cell) for cell in cells], float)
        above = values[:-1][np.isfinite(values[:-1])]
        if above.size and np.isclose([above.sum(), above.mean()], values[-1], 1e-3, 0).any():
            return True
    return False


def _trailer(rows: list[Row], columns: Columns) -> dict[int, str]:
    """The roles of the summaries and footnotes at the end, by line."""
    early = {_label(row, columns) for row in rows[: min(len(rows) // 2, 1000)]}
    roles: dict[int, str] = {}
    unsure: list[Row] = []
    rows = list(rows)
    while len(rows) > 2:
        row = rows[-1]
        label = _label(row, columns)
        placed = any(
            columns.kind(row.padded(columns.width)[i]) in (Kind.DATE, Kind.NUMBER)
            for i in columns.keys
        )
        if placed or (label and label in early):
            break
        if _SUMMARY.fullmatch(label) or _adds_up(rows, columns):
            roles[row.line] = "a summary"
        elif _MAYBE_SUMMARY.fullmatch(label):
            roles[row.line] = "a summary"
            unsure += [row] * (row.cells.index(label) in columns.labels)
        elif _is_remark(row, columns):
            roles[row.line] = "a footnote"
        else:
            break
        rows.pop()
    # Beside no plain summary, or above all of them, such a label may be the last of the data.
    if unsure and unsure[-1].line == min(roles):
        raise _keep_or_skip(unsure[-1], _label(unsure[-1], columns), "a summary")
    return roles


def _check(row: Row, columns: Columns) -> None:
    """Refuse a row whose cells may be in the wrong columns, or which may be no data."""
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
    cells = row.padded(width)
    for index in columns.keys[:1]:
        label = cells[index]
        if not label[:1].isdigit() and columns.kind(label) is Kind.TEXT and label[:1] != "#":
            raise _keep_or_skip(row, label, "a summary, a heading")
    if (
        0 in columns.labels
        and _SUBTOTAL.fullmatch(cells[0])
        and columns.kind(cells[0]) is Kind.TEXT
    ):
        raise _keep_or_skip(row, cells[0], "a summary")


def _ticks_evenly(rows: list[Row], columns: Columns) -> bool:
    """Whether the rows' dates or counter leave no room for another row between them."""
    if not columns.keys:
        return False
    cells = [row.padded(columns.width)[columns.keys[0]] for row in rows]
    if columns.keys[0] in columns.numeric:
        readings = [np.array([numbers.rough(cell) for cell in cells], float)]
    else:
        readings = []
        for order in ("dmy", "mdy"):
            try:
                readings.append(np.asarray(parse_dates(cells, str, order).astype("int64"), float))
            except ValueError:
                continue
    steps = [np.abs(np.diff(reading)) for reading in readings]
    return any(step.size and step.max() < 1.5 * step.min() for step in steps)


def _empty_rows(blank: list[Row], full: list[Row], columns: Columns) -> set[int]:
    """The lines of the blank rows that are missing values, and not spacing."""
    width, last = columns.width, full[-1].line
    if columns.hints.x is not None:
        return set()  # the positions carry the gaps
    if width == 1:
        return {row.line for row in blank if row.line < last or row.text.strip() == '""'}
    empty = [row for row in blank if len(row.cells) >= width]
    if not empty or _ticks_evenly(full, columns):
        return set()
    # Spreadsheets pad the end. It is data only where empty cells stand for gaps in each column.
    gappy = all(any(not row.padded(width)[i].strip() for row in full) for i in range(width))
    inner = any(row.line < last for row in empty) and not columns.keys + columns.labels
    return {row.line for row in empty if row.line < last or gappy or inner}


def _notes(roles: dict[int, str]) -> list[str]:
    lines = defaultdict(list)
    for line in sorted(roles):
        lines[roles[line]].append(line)
    return [f"{lines_text(at)} left out as {role}" for role, at in lines.items()]


def find_grid(rows: list[Row], hints: Hints) -> Grid:
    skipped = hints.skipped(rows[-1].line if rows else 0)
    inside = [row for row in rows if row.line not in skipped]
    plain = [row for row in inside if not row.mark and not row.blank]
    under = [row for row in plain if row.line != hints.heading_line]
    if not under:
        raise ValueError("it holds no data")
    columns = Columns(plain, hints)
    if not columns.numeric:
        raise ValueError(f"it has no column of numbers (its last row is {plain[-1].cells[:6]})")
    start = first_data_line(plain, columns)
    above = [row for row in inside if row.line < start and not row.blank]
    heading = find_heading(above, [row for row in plain if row.line >= start][:1000], columns)
    inside = _with_marked_data(inside, heading, start, columns)
    unmarked = {row.line for row in inside if not row.mark} - {row.line for row in plain}
    full = [
        r for r in inside if not (r.mark or r.blank) and (r.line >= start or r.line in unmarked)
    ]
    roles = _trailer(full, columns)
    full = [row for row in full if row.line not in roles]
    for row in full:
        _check(row, columns)

    # Blank rows between a heading and the first values are values too.
    before = [row.line for row in above if row.line < full[0].line]
    top = max(before) if heading.row and not heading.row.mark else full[0].line
    if not before and columns.width == 1:
        top = next((row.line for row in inside if row.cells), 1) - 1
    end = min(roles, default=np.inf)
    blank = [row for row in inside if row.blank and top < row.line < end]
    kept = _empty_rows(blank, full, columns) | {row.line for row in full}

    for row in inside:
        if row.line not in kept and row.line not in roles and row is not heading.row:
            if row.mark:
                roles[row.line] = "a comment"
            elif not row.blank:
                late = heading.row is not None and row.line > heading.row.line
                roles[row.line] = "part of the heading" if late else "a title"
            elif top < row.line < full[-1].line or (row.cells and top < row.line):
                roles[row.line] = "spacing"
    body = [
        row._replace(cells=row.padded(columns.width)) if len(row.cells) != columns.width else row
        for row in inside
        if row.line in kept
    ]
    rows = sorted([*inside, *(row for row in rows if row.line in skipped)], key=lambda r: r.line)
    return Grid(rows, heading, body, columns.numeric, _notes(roles))
