"""What a table's columns are called. A name is never given to a column by a guess."""

import re
from itertools import pairwise
from typing import NamedTuple

from bayeslet.files import numbers
from bayeslet.files.source import NONE
from bayeslet.files.tables import spaced_cells
from bayeslet.files.tables.column_kinds import Columns
from bayeslet.files.tables.first_row import are_units, is_rule, spans_table
from bayeslet.files.tables.rows import Row

_OWN_NAME = re.compile(r"(?i)id|name|label|sample|site|date|day|time|index|key|[tx]|.*[_ ]id")


class Heading(NamedTuple):
    row: Row | None
    names: list[str] | None
    aliases: tuple[list[str], ...] = ()  # the cells of further rows of the heading
    trouble: str = ""  # why the names cannot be matched with the columns
    unmatched: tuple[str, ...] = ()  # those names


def _in_comment(row: Row, width: int) -> list[str] | None:
    """The names in a comment, as NumPy writes them."""
    text = row.text[len(row.mark) :]
    bare = [row.cells[0][len(row.mark.strip()) :].strip() or row.cells[0], *row.cells[1:]]
    readings = [*(text.split(d) for d in ",;\t"), spaced_cells.names_in(text, width) or [], bare]
    if not row.loose:
        readings.insert(0, bare)
    for cells in readings:
        if len(cells) >= width and not any(map(str.strip, cells[width:])):
            return [cell.strip() for cell in cells[:width]]
    return None


def _has_row_names(row: Row, body: list[Row], columns: Columns) -> bool:
    """Whether a heading that is one name short is R's, which has none over the row names."""
    first = [each.cells[0] for each in body if each.cells]
    if len(set(first)) < len(first):
        return False
    if all(each.text.lstrip().startswith('"') for each in (row, *body) if each.cells):
        return True
    values_follow = columns.numeric == list(range(1, columns.width))
    return values_follow and 0 in columns.labels and not _OWN_NAME.fullmatch(row.cells[0].strip())


def _names(row: Row, body: list[Row], columns: Columns) -> list[str] | None:
    """The names in a row, if it is certain which column each belongs to."""
    width = columns.width
    if row.mark:
        return _in_comment(row, width)
    if row.loose and (names := spaced_cells.names_in(row.text, width)):
        return names
    cells = [cell.strip() for cell in row.cells]
    if len(cells) == width or (len(cells) > width and not row.loose):
        return cells[:width]
    if len(cells) == width - 1 and _has_row_names(row, body, columns):
        return ["", *cells]
    unnamed = [any(map(str.strip, each.cells[len(cells) :])) for each in body]
    if len(cells) < width and 2 * sum(unnamed) < len(unnamed) and not row.loose:
        return cells + [""] * (width - len(cells))  # over remarks beside some of the rows
    return None


def _names_better(upper: list[str], lower: list[str], columns: Columns) -> bool:
    """Whether the lower of two rows of a heading only qualifies the upper."""
    ours, theirs = ([cells[i] for i in columns.numeric] for cells in (upper, lower))
    if any(map(numbers.is_number, upper)) or not all(ours[1:]) or not any(ours):
        return False
    return are_units(theirs) or not any(theirs) or len(set(theirs)) < len(set(ours))


def find_heading(above: list[Row], body: list[Row], columns: Columns) -> Heading:
    """`above` are the rows over the body that are neither blank nor skipped."""
    above = [row for row in above if not is_rule(row)]
    if (line := columns.hints.heading_line) is not None:
        if not (above := [row for row in above if row.line == line]):
            raise ValueError(f"line {line}, which --header names, is empty")
    elif columns.hints.header == NONE or not above:
        return Heading(None, None)
    plain = [row for row in above if not row.mark]
    candidates = [row for row in above if not plain or row.line > plain[-1].line]
    if not candidates or (plain and spans_table(plain[-1], columns)):
        candidates = plain
    block: list[tuple[Row, list[str]]] = []
    for row in reversed(candidates[-4:]):
        if (names := _names(row, body, columns)) is None:
            break
        block.append((row, names))
    if not block:
        last = candidates[-1]
        trouble = f"line {last.line} has {len(last.cells)} names for {columns.width} columns"
        return Heading(None, None, (), "" if last.mark else trouble, tuple(last.cells))
    chosen = 0
    for (_, lower), (_, upper) in pairwise(block):
        if not _names_better(upper, lower, columns):
            break
        chosen += 1
    row, names = block[chosen]
    aliases = [cells for _, cells in block[: chosen + 2] if not any(map(numbers.is_number, cells))]
    if row.mark and not row.loose:  # the mark may belong to the first name, as in "% water"
        aliases.append(row.padded(columns.width))
    return Heading(row, names, tuple(aliases))
