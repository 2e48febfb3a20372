"""Cells that only spaces keep apart. An empty one shows in the alignment, or not at all."""

import csv
import re
from itertools import pairwise

import numpy as np

from bayeslet.files.numbers import is_missing, is_number
from bayeslet.files.tables.rows import Row

type Span = tuple[int, int]

_WORD = re.compile(r'"(?:[^"]|"")*"(?!\S)|\S+')
# Spaces that group digits keep no cells apart.
_GROUPING = str.maketrans("\u00a0\u202f\u2009", "___")
_TIMESTAMP = re.compile(r"(?<=\d[-/.]\d\d) (?=\d\d?:\d\d)|(?<=[-/.]\d{4}) (?=\d\d?:\d\d)")


def _unquoted(word: str) -> str:
    return word[1:-1].replace('""', '"') if len(word) > 1 and word[0] == word[-1] == '"' else word


def _spans(line: str) -> list[Span]:
    return [word.span() for word in _WORD.finditer(line.translate(_GROUPING))]


def words(line: str) -> list[str]:
    if line.isascii() and '"' not in line:
        return line.split()
    return [_unquoted(line[first:end]) for first, end in _spans(line)]


def names_in(line: str, width: int) -> list[str] | None:
    """A heading's names, which may have spaces in them: `Time (s)   Voltage (V)`."""
    readings = (
        words(line),
        re.split(r"\s{2,}|\t", line.strip()),
        re.findall(r"\S+(?:\s+(?:\([^)]*\)|\[[^]]*\]))?", line),
    )
    return next((names for names in readings if len(names) == width), None)


def _has_value(row: Row) -> bool:
    return any(is_number(cell) or is_missing(cell) for cell in row.cells)


def _fields(lines: list[str]) -> list[Span]:
    """The stretches between the places that are blank in every line."""
    used = np.zeros(max(map(len, lines)) + 2, bool)
    for first, end in {span for line in lines for span in _spans(line)}:
        used[first + 1 : end + 1] = True
    edges = np.flatnonzero(np.diff(used)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


def _by_field(line: str, fields: list[Span]) -> list[str] | None:
    """The cells, if each word lies in one field, and no field has two numbers."""
    cells: list[list[str]] = [[] for _ in fields]
    for first, end in _spans(line):
        homes = [i for i, (left, right) in enumerate(fields) if first < right and end > left]
        if len(homes) != 1:
            return None
        cells[homes[0]].append(_unquoted(line[first:end]))
    if any(sum(is_number(w) or is_missing(w) for w in cell) > 1 for cell in cells):
        return None
    return [" ".join(cell) for cell in cells]


def _aligned(sample: list[Row], heading: Row | None) -> list[Span] | None:
    """The fields of a table in fixed columns. Some line must vouch for their number."""
    lines = [row.text.expandtabs() for row in sample]
    fields = _fields(lines)
    split = [_by_field(line, fields) for line in lines]
    if len(fields) < 2 or None in split:
        return None
    narrow = any(right[0] - left[1] < 2 for left, right in pairwise(fields))
    phrases = (cell.split() for cells in split for cell in cells or () if " " in cell)
    if narrow and any(is_number(word) for phrase in phrases for word in phrase):
        return None  # the spaces inside a cell would be as wide as those between cells
    named = heading is not None and names_in(heading.text, len(fields))
    return fields if named or any(all(cells or ()) for cells in split) else None


def _joins_timestamps(sample: list[Row], heading: Row | None) -> bool:
    """Whether the heading has one name for a date and its time."""
    count = len(_TIMESTAMP.findall(sample[-1].text))
    width = len(sample[-1].cells)
    return bool(
        count
        and heading
        and not names_in(heading.text, width)
        and names_in(heading.text, width - count)
    )


def _in_fields(row: Row, fields: list[Span]) -> Row:
    cells = _by_field(row.text.expandtabs(), fields)
    return row if cells is None else row._replace(cells=cells, loose=False)


def _at_single_spaces(row: Row) -> Row:
    return row._replace(cells=next(csv.reader([row.text], delimiter=" ")), loose=False)


def _with_empty_cells(sample: list[Row], rest: list[Row], heading: Row | None) -> list[Row]:
    """The rows, split at single spaces or by their fields; or none, if neither suits them all."""
    widest = max(len(row.cells) for row in sample)
    named = len(heading.cells) if heading and not heading.is_prose else 0
    single = list(map(_at_single_spaces, sample))
    if (widths := {len(row.cells) for row in single}) in ({widest}, {named}):
        return single + [row for row in map(_at_single_spaces, rest) if len(row.cells) in widths]
    for cut in (0, len(sample) // 4):
        if fields := _aligned(sample[cut:], heading):
            others = [*sample[:cut], *rest]
            if heading and named and not names_in(heading.text, len(fields)):
                others.append(heading)
            short = [row for row in others if len(row.cells) != len(fields)]
            return [_in_fields(row, fields) for row in sample[cut:] + short]
    return []


def realigned(rows: list[Row], outside: set[int]) -> list[Row]:
    """Rows that were split into words, with their empty cells where the layout proves them."""
    plain = [r for r in rows if r.cells and (r.is_labelled or not r.mark) and r.line not in outside]
    early = plain[: len(plain) // 2 + 1]
    # A word alone is a label without values, unless it comes first.
    worded = [r for r in early if not _has_value(r) and (len(r.cells) > 1 or r is early[0])]
    heading = worded[-1] if worded else None
    sample = [row for row in plain if heading is None or row.line > heading.line]
    rest: list[Row] = []
    while sample and not sample[-1].has_number:
        rest.insert(0, sample.pop())
    if not sample:
        return rows
    if _joins_timestamps(sample, heading):
        joined = [row._replace(text=_TIMESTAMP.sub("T", row.text)) for row in rows]
        return realigned([row._replace(cells=words(row.text)) for row in joined], outside)
    counts = {len(row.cells) for row in sample + rest}
    if len(counts) == 1 and (heading is None or names_in(heading.text, min(counts))):
        return rows
    by_line = {row.line: row for row in _with_empty_cells(sample, rest, heading)}
    return [by_line.get(row.line, row) for row in rows]
