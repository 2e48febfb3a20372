"""Tables in Excel workbooks. Formulas are read, and written back, as their last values."""

import zipfile
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from bayeslet.files import numbers, tables
from bayeslet.files.source import Hints, Source, pick
from bayeslet.files.text import Dialect, Row
from bayeslet.kernels.compiled import Floats


def _text(value: Any) -> str:
    """A fourth decimal keeps 1.234 from being taken for a number with a thousands separator."""
    if isinstance(value, float):
        return repr(value) + "0" * (repr(value)[-4:-3] == "." and "e" not in repr(value))
    return "" if value is None else value.isoformat() if hasattr(value, "isoformat") else str(value)


def _has_numbers(sheet: Any) -> bool:
    return any(numbers.is_number(_text(value)) for row in sheet.values for value in row)


def read_xlsx(path: Path, hints: Hints) -> Source:
    import openpyxl

    try:
        with zipfile.ZipFile(path) as archive:
            hints.admit([sum(member.file_size for member in archive.infolist())])
        book = openpyxl.load_workbook(path, data_only=True)
    except (zipfile.BadZipFile, KeyError, SyntaxError) as error:
        raise ValueError(f"it is not a complete xlsx workbook ({error})") from None
    filled = [sheet.title for sheet in book.worksheets if sheet.max_row > 1]
    if not filled:
        raise ValueError("no sheet has more than one row")
    if hints.sheet is None:  # a sheet of notes is no rival to the data
        filled = [title for title in filled if _has_numbers(book[title])] or filled
    sheet = book[pick(filled, hints.sheet, "sheet", "--sheet")]
    margin = sheet.min_column - 1
    rows = [
        Row(line, list(map(_text, cells[margin:]))) for line, cells in enumerate(sheet.values, 1)
    ]
    rows = [row._replace(comment=row.cells[0].startswith("# ")) for row in rows]
    source = tables.read_table(rows, Dialect(), hints)
    return replace(source, original=source.original._replace(sheet=sheet))


def write_xlsx(path: Path, estimate: Floats, source: Source) -> None:
    """A workbook gains a column and keeps the rest. Text stays text, whatever it starts with."""
    import openpyxl

    table = tables.table_of(source)
    rows, sheet = tables.rows_with_estimate(table, estimate), table.sheet
    if sheet is not None:
        column = sheet.max_column + 1
        for row, value in zip(table.grid.body, np.ravel(estimate).tolist(), strict=True):
            sheet.cell(row.line, column, value)
        if table.grid.heading_line:
            sheet.cell(table.grid.heading_line, column, rows[len(table.grid.preamble)].cells[-1])
    else:
        sheet = openpyxl.Workbook().active
        for line, row in enumerate(rows, 1):
            for column, text in enumerate(row.cells, 1):
                number = (
                    None
                    if text[:1] == "0" and text[1:2].isdigit()
                    else numbers.parse(text, table.decimal)
                )
                cell = sheet.cell(line, column, (text or None) if number is None else number)
                if isinstance(cell.value, str):
                    cell.data_type = "s"
    sheet.parent.save(path)
