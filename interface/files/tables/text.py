"""Tables in text files, written back with their estimates."""

import re
from contextlib import suppress
from pathlib import Path

from bayeslet.files import numbers, streams
from bayeslet.files.source import Hints, Result
from bayeslet.files.tables import long_text
from bayeslet.files.tables.column_kinds import SampleTooSmallError
from bayeslet.files.tables.dialect import Dialect, encoded, rows_of, text_of
from bayeslet.files.tables.layout import find_layout
from bayeslet.files.tables.rows import Row
from bayeslet.files.tables.table import Table, TextTable, with_additions

_SIGNED_TEXT = re.compile(r"\0\s*([=+@]|-(?!\d+([.,]\d+)?\0))")


def open_text(path: Path, hints: Hints) -> Table:
    text, encoding = text_of(streams.read_bytes(path, hints))
    if (count := text.count("\n")) >= long_text.FEWEST_LINES:
        hints.admit_text(count, 0, len(text) // count)
        with suppress(SampleTooSmallError):
            return long_text.open_long(text, encoding, hints)
    hints.admit_text(count, count, len(text) // max(count, 1))
    rows, delimiter = rows_of(text.split("\n")[:-1], hints)
    return TextTable(find_layout(rows, hints), Dialect(encoding, delimiter), hints)


def _defused(row: Row) -> Row:
    if not _SIGNED_TEXT.search("\0".join(["", *row.cells, ""])):
        return row
    return row._replace(cells=["'" * numbers.is_formula(cell) + cell for cell in row.cells])


def write_text(path: Path, results: list[Result]) -> None:
    """Keep the input's cells, encoding and decimal mark, and its delimiter if the suffix allows."""
    table, added = with_additions(results)
    delimiter, suffix = table.dialect.delimiter, streams.plain_name(path).suffix.lower()
    if suffix in (".tsv", ".tab"):
        delimiter = "\t"
    elif not delimiter or (suffix == ".csv" and delimiter in " \t"):
        delimiter = ";" if table.decimal == "," else ","
    rows = list(map(_defused, table.rows(added)))
    streams.write_bytes(path, encoded(rows, table.dialect._replace(delimiter=delimiter)))
