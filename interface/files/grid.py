"""Finding the table among a file's rows: its heading, its body and its numeric columns."""

import re
from collections import Counter
from dataclasses import dataclass

from bayeslet.files.numbers import is_missing, is_number
from bayeslet.files.text import Row

_SAMPLE_ROWS = 2000
_SUMMARY = re.compile(r"\W*(grand )?(totals?|sum|summe|mean|average|gesamt)\W*", re.IGNORECASE)


@dataclass(frozen=True)
class Grid:
    preamble: list[Row]  # titles and comments
    names: list[str]
    units: list[Row]  # further heading rows
    body: list[Row]  # each as wide as `names`
    trailer: list[Row]  # totals, and comments inside or after the body
    numeric: list[int]
    heading_line: int = 0

    def column(self, index: int) -> list[str]:
        return [row.cells[index] for row in self.body]


def _blank(row: Row) -> bool:
    return not any(cell.strip() for cell in row.cells)


def _padded(row: Row, width: int) -> list[str]:
    return row.cells[:width] + [""] * (width - len(row.cells))


def _numeric_columns(rows: list[Row], width: int) -> list[int]:
    """Columns in which most cells that hold anything hold numbers, the heading aside."""
    sample = [_padded(row, width) for row in rows[:: len(rows) // _SAMPLE_ROWS + 1]]
    numeric = []
    for index in range(width):
        numbers = [is_number(cells[index]) for cells in sample if not is_missing(cells[index])]
        if any(numbers) and 2 * sum(numbers) >= len(numbers) - min(numbers.index(True), 50):
            numeric.append(index)
    return numeric


def _first_data_row(rows: list[Row], width: int, numeric: list[int]) -> int:
    def holds_data(row: Row) -> bool:
        cells = [_padded(row, width)[index] for index in numeric]
        return not row.comment and all(is_number(cell) or is_missing(cell) for cell in cells)

    def has_number(row: Row) -> bool:
        return not row.comment and any(is_number(_padded(row, width)[i]) for i in numeric)

    start = next((i for i, r in enumerate(rows) if holds_data(r) and has_number(r)), None)
    if start is None:
        start = next(i for i, row in enumerate(rows) if has_number(row))
    first, after = _padded(rows[start], width), rows[start + 1 : start + 3]
    if not first[0].strip() and [row.cells[:1] for row in after] in (
        [["0"], ["1"]],
        [["1"], ["2"]],
    ):
        return start + 1  # a heading of numbers, over an unnamed index
    while start and not (above := rows[start - 1]).comment:
        cells = [_padded(above, width)[index] for index in numeric]
        spoilt = any(is_number(cell) or re.search(r"\d[.,]\d", cell) for cell in cells)
        if not (holds_data(above) or (spoilt and _has_heading(above, rows[: start - 1]))):
            break
        if start > 1 and _dashes_for_units(_padded(above, width), first):
            break
        start -= 1
    return start


def _dashes_for_units(cells: list[str], data: list[str]) -> bool:
    """Whether a row of dashes lacks the date or label that a missing value would still have."""
    marks = {cell.strip() for cell in cells} - {""}
    labelled = not all(is_number(cell) or is_missing(cell) for cell in data)
    return labelled and bool(marks) and marks <= set("-–—")


def _has_heading(row: Row, above: list[Row]) -> bool:
    """A row with numbers in it is faulty data, not a heading, if some row above is as full."""
    filled = sum(bool(cell.strip()) for cell in row.cells)
    return any(sum(bool(c.strip()) for c in r.cells) >= filled for r in above if not r.comment)


def _heading(above: list[Row], width: int) -> tuple[list[Row], list[str] | None, list[Row]]:
    """Split the rows above the body into preamble, column names and rows of units."""

    def fills(row: Row) -> bool:
        return not row.comment and sum(bool(cell.strip()) for cell in row.cells) >= width

    plain = [i for i, row in enumerate(above) if not row.comment and not _blank(row)]
    if plain and len(above[plain[-1]].cells) >= width - 1:
        at = plain[-1]
        if (
            width > 1
            and at
            and fills(above[at - 1])
            and not any(map(is_number, above[at - 1].cells))
        ):
            at -= 1
        cells = [cell.strip() for cell in above[at].cells][:width]
        # R writes no name over its row names.
        return above[:at], [""] * (width - len(cells)) + cells, above[at + 1 :]
    if above and above[-1].comment:  # as NumPy writes a heading
        text = above[-1].cells[0].lstrip("#%/ \t")
        for cells in (text.split(","), text.split(";"), text.split("\t"), text.split()):
            if len(cells) == width:
                return above[:-1], [cell.strip() for cell in cells], []
    return above, None, []


def _sums_up(rows: list[Row]) -> bool:
    """Whether the last row is labelled as a total, which the first half of the rows are not."""

    def labelled(row: Row) -> bool:
        return any(_SUMMARY.fullmatch(cell) for cell in row.cells)

    return (
        len(rows) > 2
        and labelled(rows[-1])
        and not any(map(labelled, rows[1 : len(rows) // 2 + 1]))
    )


def find_grid(rows: list[Row]) -> Grid:
    """In a single column a blank line is a missing value; in a wider table it is spacing."""
    filled = [row for row in rows if not row.comment and not _blank(row)]
    if not filled:
        raise ValueError("it holds no data")
    width = Counter(len(row.cells) for row in filled[len(filled) // 4 :]).most_common(1)[0][0]
    if not (numeric := _numeric_columns(filled, width)):
        raise ValueError(f"it has no column of numbers (its last row is {filled[-1].cells[:6]})")
    totals: list[Row] = []
    while _sums_up(filled):
        totals.insert(0, filled.pop())
    trailing = totals + [row for row in rows if row.line > filled[-1].line and row.comment]
    rows = [row for row in rows if row.line <= filled[-1].line]
    start = _first_data_row(rows, width, numeric)
    preamble, names, units = _heading(rows[:start], width)
    if names is None or (start and rows[start - 1].comment):
        while _blank(rows[start]):
            start += 1
    body = []
    for row in rows[start:]:
        if any(cell.strip() for cell in row.cells[width:]):
            raise ValueError(f"line {row.line} has {len(row.cells)} cells, and the table {width}")
        if not row.comment and (width == 1 or not _blank(row)):
            body.append(Row(row.line, _padded(row, width)))
    heading_line = rows[len(preamble)].line if names else 0
    names = names or [f"column_{number}" for number in range(1, width + 1)]
    comments = [row for row in rows[start:] if row.comment] + trailing
    return Grid(
        [row for row in preamble if not _blank(row)],
        names,
        units,
        body,
        comments,
        numeric,
        heading_line,
    )
