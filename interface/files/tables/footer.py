"""Summaries and footnotes, which stand under a table's body or spoil it."""

import re

import numpy as np

from bayeslet.files import numbers
from bayeslet.files.tables.column_kinds import Columns, Kind, is_no_reading, pattern_of
from bayeslet.files.tables.first_row import is_rule
from bayeslet.files.tables.rows import Row

_MOST_SUMMARIES = 4  # rows
_TOTAL = r"((grand|sub|overall)[ -]?)?totals?|summe|gesamt|totale"
_SUMMARY = re.compile(
    rf"\W*({_TOTAL}|sum|mean|average|avg|median|mittelwert|moyenne|st(andar)?d?\.? ?dev(iation)?"
    r"|variance|minimum|maximum)\b[^a-z]*(\(.*\)|(value|of|all)\b.*)?",
    re.IGNORECASE,
)
# These are also names of people and places.
_MAYBE_SUMMARY = re.compile(r"\W*(s\.?[de]m?|std|min|max|n|count|var|cv|range)\W*", re.IGNORECASE)
_SERIAL = re.compile(r"#.*|\d[^\sa-z]*[a-z]?")
_SUBTOTAL = re.compile(rf"\W*({_TOTAL})\b[^a-z]*", re.IGNORECASE)


def _keep_or_skip(row: Row, label: str, what: str, lines: str = "") -> ValueError:
    shown = " ".join(label.split()) or "without a label"
    return ValueError(
        f"line {row.line} ({shown}) may be {what} or data: leave it out with "
        f"--skip {lines or f'{row.line}-{row.line}'}, or keep it with --missing {label.strip()!r}"
    )


def _label(row: Row, columns: Columns) -> str:
    """The row's first cell of text: before any number, or in a column that is mostly empty."""
    kinds = list(map(columns.kind, row.cells[: columns.width]))
    if Kind.TEXT not in kinds:
        return ""
    at = kinds.index(Kind.TEXT)
    leads = set(kinds[:at]) <= {Kind.MISSING}
    return row.cells[at] if leads or at in columns.sparse else ""


def _is_remark(row: Row, columns: Columns) -> bool:
    """Whether a last row is a footnote, with no value and no position."""
    if is_rule(row):
        return columns.width > 1 or columns.kind(row.cells[0]) is not Kind.MISSING
    first = row.cells[0].strip()
    if columns.kind(first) is not Kind.TEXT or is_no_reading(first):
        return False
    text = " ".join(row.cells)
    prose = len(text.split()) > 2 or ":" in text
    labelled = 0 in columns.labels
    if row.loose and len(row.cells) != columns.width:
        return not labelled or (prose and columns.kind(row.cells[-1]) is Kind.TEXT)
    if any(columns.kind(cell) is Kind.NUMBER for cell in row.cells[1:]):
        return False
    alone = row.filled == 1 and (prose or (columns.width > 1 and not labelled))
    return alone or 0 in columns.keys


def _adds_up(rows: list[Row], columns: Columns) -> bool:
    """Whether a last row without a label or position is the sum or the mean of the others."""
    named = (columns.keys + columns.labels)[:1]
    if not named or rows[-1].cell(named[0]).strip() or len(rows) < 6:
        return False
    columns.require_all_rows()
    for index in columns.numeric:
        values = numbers.rough_values(row.cell(index) for row in rows)
        above = values[:-1][np.isfinite(values[:-1])]
        if above.size and np.isclose([above.sum(), above.mean()], values[-1], 1e-3, 0).any():
            return True
    return False


def _has_position(row: Row, columns: Columns) -> bool:
    """A number after a label proves nothing, since a summary may be of the positions too."""
    dated = any(columns.kind(row.cell(i)) is Kind.DATE for i in columns.dated)
    return dated or (0 in columns.keys and columns.kind(row.cell(0)) is Kind.NUMBER)


def find_footer(rows: list[Row], columns: Columns) -> dict[int, str]:
    """The roles of the summaries and footnotes at the end, by line."""
    early = {pattern_of(_label(row, columns)) for row in rows[: min(len(rows) // 2, 1000)]}
    roles: dict[int, str] = {}
    unsure = None
    rows = list(rows)
    while len(rows) > 2:
        row = rows[-1]
        label = _label(row, columns)
        if _has_position(row, columns) or (label and pattern_of(label) in early):
            break
        if _SUMMARY.fullmatch(label) or _adds_up(rows, columns):
            roles[row.line] = "a summary"
        elif _MAYBE_SUMMARY.fullmatch(label):
            roles[row.line] = "a summary"
            unsure = row if row.cells.index(label) in columns.labels else None
        elif _is_remark(row, columns):
            roles[row.line] = "a footnote"
        else:
            break
        rows.pop()
    # Unless a plain summary stands above it, such a label may be the last of the data.
    if unsure and unsure.line == min(roles):
        raise _keep_or_skip(unsure, _label(unsure, columns), "a summary")
    return roles


def check_last_rows(rows: list[Row], blank: set[int], others: set[int], columns: Columns) -> None:
    """Refuse a few last rows that stand apart, or lack the label that all others have.

    `others` are all the lines outside the body, of which some are `blank`.
    """
    if not (named := (columns.keys + columns.labels)[:1]) or len(rows) < 2 * _MOST_SUMMARIES:
        return
    labels = [row.cell(named[0]).strip() for row in rows]
    close = [row.line - 1 not in others for row in rows[1:]]
    for at in range(len(rows) - _MOST_SUMMARIES, len(rows)):
        bare = not any(labels[at:]) and all(labels[:at])
        apart = not close[at - 1] and all(close[: at - 1]) and not columns.keys
        new = pattern_of(labels[at]) not in map(pattern_of, labels[:at])
        spaced = apart and new and rows[at].line - 1 in blank
        if (bare or spaced) and labels[at] not in columns.hints.markers:
            raise _keep_or_skip(rows[at], labels[at], "the start of a summary", f"{rows[at].line}-")


def check_not_summary(row: Row, columns: Columns) -> None:
    """Refuse a row of the body that is a total, or has a word where its position should be."""
    cells = row.padded(columns.width)
    for label in (cells[index] for index in columns.keys[:1]):
        if not _SERIAL.fullmatch(label) and columns.kind(label) is Kind.TEXT:
            raise _keep_or_skip(row, label, "a summary, a heading")
    total = 0 in columns.labels and _SUBTOTAL.fullmatch(cells[0])
    if total and columns.kind(cells[0]) is Kind.TEXT:
        raise _keep_or_skip(row, cells[0], "a summary")
