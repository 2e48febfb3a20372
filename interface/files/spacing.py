"""Cells that only spaces keep apart. An empty one shows in the alignment, or not at all."""

import re
from collections import Counter

import numpy as np

from bayeslet.files.numbers import is_missing, is_number
from bayeslet.files.rows import Row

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


def realigned(rows: list[Row], outside: set[int]) -> list[Row]:
    """Rows that were split into words, with their empty cells where the layout proves them."""
    plain = [row for row in rows if row.cells and not row.mark and row.line not in outside]
    early = plain[: len(plain) // 2 + 1]
    worded = [r for r in early if not any(is_number(c) or is_missing(c) for c in r.cells)]
    heading = worded[-1] if worded else None
    sample = [row for row in plain if heading is None or row.line > heading.line]
    while sample and not any(map(is_number, sample[-1].cells)):
        sample.pop()
    if not sample:
        return rows
    if _joins_timestamps(sample, heading):
        joined = [row._replace(text=_TIMESTAMP.sub("T", row.text)) for row in rows]
        return realigned([row._replace(cells=words(row.text)) for row in joined], outside)
    counts = Counter(len(row.cells) for row in sample)
    if len(counts) == 1 and (heading is None or names_in(heading.text, len(sample[0].cells))):
        return rows
    for part in (sample, sample[len(sample) // 4 :]):
        if fields := _aligned(part, heading):
            named = heading if heading and names_in(heading.text, len(fields)) else None
            return [row if row.mark or row is named else _in_fields(row, fields) for row in rows]
    single = [row._replace(cells=row.text.split(" "), loose=False) for row in sample]
    if {len(row.cells) for row in single} == {max(counts)} and '"' not in "".join(
        r.text for r in sample
    ):
        by_line = {row.line: row for row in single}
        return [by_line.get(row.line, row) for row in rows]
    return rows


def _in_fields(row: Row, fields: list[Span]) -> Row:
    cells = _by_field(row.text.expandtabs(), fields) if row.cells else None
    return row if cells is None else row._replace(cells=cells, loose=False)
