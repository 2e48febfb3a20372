"""Tables in workbooks. Formulas are read, and written back, as their last values."""

import io
import warnings
import zipfile
from datetime import timedelta
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from bayeslet.files import numbers
from bayeslet.files.source import Hints, Result, pick, pick_sheet
from bayeslet.files.streams import starts_with
from bayeslet.files.tables.dialect import Dialect
from bayeslet.files.tables.layout import find_layout
from bayeslet.files.tables.rows import Row, marks_of
from bayeslet.files.tables.table import Added, Table, TextTable, with_additions

_COMPOUND_FILE = b"\xd0\xcf\x11\xe0"  # how an .xls file starts
_PARTS = {
    "xl/charts/": "charts",
    "xl/media/": "pictures",
    "xl/pivotTables/": "pivot tables",
    "xl/slicers/": "slicers",
    "xl/threadedComments/": "threads of comments",
    "xl/embeddings/": "embedded objects",
    "xl/vbaProject": "macros",
}


class Workbook(NamedTuple):
    path: Path
    sheet: str
    width: int  # of the sheet, from its first column


def _text(value: Any) -> str:
    if isinstance(value, float):
        whole = value.is_integer() and abs(value) < 1e15
        return str(int(value)) if whole else numbers.unmistakable(value)
    if isinstance(value, timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    return value.isoformat() if hasattr(value, "isoformat") else str(value)


def _is_archive(path: Path) -> bool:
    """An .xls file may hold an archive, of its theme, without being one."""
    return starts_with(path, b"PK")


def _opened(path: Path) -> Any:
    """The format is known by the content, since suffixes of workbooks are often wrong."""
    from python_calamine import CalamineWorkbook

    if not _is_archive(path):
        with path.open("rb") as file:
            return CalamineWorkbook.from_filelike(file)
    # Some exporters write archives with harmless flaws, which only calamine's unpacker minds.
    with zipfile.ZipFile(path) as old, zipfile.ZipFile(buffer := io.BytesIO(), "w") as new:
        for name in dict.fromkeys(old.namelist()):
            new.writestr(name, old.read(name))
    buffer.seek(0)
    return CalamineWorkbook.from_filelike(buffer)


def _worksheets(book: Any, visible: bool) -> list[str]:
    from python_calamine import SheetTypeEnum, SheetVisibleEnum

    return [
        sheet.name
        for sheet in book.sheets_metadata
        if sheet.typ == SheetTypeEnum.WorkSheet
        and (sheet.visible == SheetVisibleEnum.Visible or not visible)
    ]


def _has_numbers(sheet: Any) -> bool:
    return any(numbers.is_number(_text(value)) for row in sheet.iter_rows() for value in row)


def _sheet(book: Any, wanted: str | None) -> Any:
    if wanted is not None:
        return book.get_sheet_by_name(pick_sheet(_worksheets(book, False), wanted, "sheet"))
    sheets = {name: book.get_sheet_by_name(name) for name in _worksheets(book, True)}
    if not (filled := [name for name, sheet in sheets.items() if sheet.height > 1]):
        raise ValueError("no sheet has more than one row")
    # A sheet of notes is no rival to the data.
    filled = [name for name in filled if _has_numbers(sheets[name])] or filled
    return sheets[pick(filled, None, "sheet", "--sheet")]


def open_workbook(path: Path, hints: Hints) -> Table:
    if _is_archive(path):
        with zipfile.ZipFile(path) as archive:
            size = sum(member.file_size for member in archive.infolist())
        hints.admit([size], f"unpacked, {path} has {size / 1e6:.3g} MB, and reading that")
    elif not starts_with(path, _COMPOUND_FILE):
        raise ValueError("it is no workbook; if it is a text table, name it .txt")
    sheet = _sheet(_opened(path), hints.sheet)
    if not sheet.height:
        raise ValueError(f"the sheet {sheet.name!r} is empty")
    hints.admit_table(sheet.height, sheet.width)
    cells = [list(map(_text, row)) for row in sheet.to_python()]
    texts = ["\t".join(row).rstrip("\t") for row in cells]
    lines = range(sheet.start[0] + 1, sheet.start[0] + 1 + len(cells))
    rows = list(map(Row, lines, cells, texts, marks_of(texts, hints)))
    origin = Workbook(path, sheet.name, sheet.end[1] + 1)
    table = TextTable(find_layout(rows, hints), Dialect(), hints, origin)
    table.notes = (f"sheet {sheet.name!r}", *table.notes)
    return table


def _put(sheet: Any, line: int, column: int, value: Any) -> None:
    """Text stays text, whatever it starts with."""
    if value != "" and value == value:
        cell = sheet.cell(line, column, value)
        if isinstance(value, str):
            cell.data_type = "s"


def _parts(path: Path) -> set[str]:
    if not _is_archive(path):
        return set()
    with zipfile.ZipFile(path) as archive:
        names = archive.namelist()
    return {what for part, what in _PARTS.items() if any(n.startswith(part) for n in names)}


def _copy_of(origin: Workbook) -> Any:
    """The workbook, for openpyxl to write; or only its values, if that cannot read it."""
    import openpyxl

    try:
        with origin.path.open("rb") as file, warnings.catch_warnings(action="ignore"):
            copy = openpyxl.load_workbook(file, data_only=True)
        if origin.sheet in copy.sheetnames:
            return copy
    except Exception:
        pass
    warnings.warn(f"the values of {origin.path} are kept, but not its formatting", stacklevel=2)
    book, copy = _opened(origin.path), openpyxl.Workbook()
    copy.remove(copy.active)
    for name in _worksheets(book, False):
        sheet = copy.create_sheet(name)
        for line, row in enumerate(book.get_sheet_by_name(name).to_python(False), 1):
            for column, value in enumerate(row, 1):
                _put(sheet, line, column, value)
    return copy


def _extended(table: TextTable, added: Added) -> Any:
    origin, layout = table.container, table.layout
    book = _copy_of(origin)
    for column, (name, values) in enumerate(added, origin.width + 1):
        if layout.heading.row is not None:
            _put(book[origin.sheet], layout.heading.row.line, column, name)
        for row, value in zip(layout.body, np.ravel(values).tolist(), strict=True):
            _put(book[origin.sheet], row.line, column, value)
    return book


def _new_book(table: Table, added: Added) -> Any:
    import openpyxl

    rows, book = table.rows(added), openpyxl.Workbook()
    if len(rows) > 2**20 or len(table.names) + len(added) > 2**14:
        raise ValueError("a sheet holds 1,048,576 rows and 16,384 columns; write a .csv file")
    for line, row in enumerate(rows, 1):
        for column, text in enumerate([row.text] if row.mark else row.cells, 1):
            number = numbers.parse(text, table.decimal)
            padded = numbers.is_zero_padded(text)
            long = text.isdecimal() and len(text) > 15
            plain = number is not None and np.isfinite(number) and not numbers.symbol(text)
            _put(book.active, line, column, number if plain and not (padded or long) else text)
    return book


def write_xlsx(path: Path, results: list[Result]) -> None:
    """A workbook gains columns and keeps the rest."""
    table, added = with_additions(results)
    if not (isinstance(table, TextTable) and isinstance(table.container, Workbook)):
        _new_book(table, added).save(path)
        return
    _extended(table, added).save(path)
    if lost := _parts(table.container.path) - _parts(path):
        warnings.warn(f"the output lacks the workbook's {' and '.join(sorted(lost))}", stacklevel=2)
