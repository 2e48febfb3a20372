"""From the bytes of a delimited text file to rows of cells, and back."""

import codecs
import csv
import io
import re
from collections import Counter
from pathlib import Path
from typing import NamedTuple

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_SAMPLE_LINES = 500
_COMMENT = re.compile(r"\s*(#(?!N/A|NUM!|DIV/0!|VALUE!)|%|//|```)")


class Dialect(NamedTuple):
    encoding: str = "utf-8"
    delimiter: str = ","  # empty for a file of one column


class Row(NamedTuple):
    line: int
    cells: list[str]
    comment: bool = False


def _decode(raw: bytes) -> tuple[str, str]:
    """Numbers read the same in every 8-bit code page, and text is written back as it came."""
    candidates = [name for mark, name in _MARKS.items() if raw.startswith(mark)][:1]
    if not candidates and raw[:400].count(0) > len(raw[:400]) / 4:
        candidates = ["utf-16-le" if raw[1:400:2].count(0) > raw[:400:2].count(0) else "utf-16-be"]
    for encoding in candidates or ["utf-8", "cp1252", "latin-1"]:
        try:
            text = raw.decode(encoding).rstrip("\x1a\0").replace("\ufeff", "")
        except UnicodeDecodeError:
            continue
        if "\0" not in text:
            return text, encoding
    raise ValueError("it is not a text file")


def _split(lines: list[str], delimiter: str) -> list[Row]:
    if delimiter == " ":
        lines = [line.strip().replace("\t", " ") for line in lines]
    reader = csv.reader(
        ("" if _COMMENT.match(line) else line + "\n" for line in lines),
        delimiter=delimiter or "\x1f",
        skipinitialspace=delimiter != "\t",
    )
    rows, first = [], 0
    for cells in reader:
        comment = not cells and bool(_COMMENT.match(lines[first]))
        rows.append(Row(first + 1, [lines[first]] if comment else cells, comment))
        first = reader.line_num
    return rows


def _widths(lines: list[str], delimiter: str) -> list[int]:
    rows = _split(lines[:_SAMPLE_LINES], delimiter)
    return [len(row.cells) for row in rows if not row.comment and any(row.cells)]


def _one_column_with_commas(lines: list[str]) -> bool:
    """Whether the commas are decimal: a heading without one stands over numbers such as 0,53."""
    body = [line.strip() for line in lines[:_SAMPLE_LINES] if not _COMMENT.match(line)]
    numbers = [line for line in body if re.match(r"[-+−]?\d", line)]
    shape = r"[-+−]?\d[\d.\s]*(,\d+)?([eE][-+]?\d+)?"
    if not numbers or not all(re.fullmatch(shape, line) for line in numbers):
        return False
    headings = [line for line in body[: body.index(numbers[0])] if line]
    if headings:
        return len(next(csv.reader(headings[-1:]))) == 1 and not _counts_rows(numbers)
    return any("," not in line for line in numbers)


def _counts_rows(lines: list[str]) -> bool:
    return all(line.startswith(f"{number},") for number, line in enumerate(lines, 1))


def _delimiter(lines: list[str], decimal: str | None) -> str:
    for delimiter in "\t;|, ":
        widths = _widths(lines, delimiter)
        if not widths or Counter(widths[len(widths) // 4 :]).most_common(1)[0][0] < 2:
            continue
        if delimiter != ",":
            return delimiter
        if decimal != "," and _one_column_with_commas(lines):
            return ""
        spaced = all(re.search(r"\d\s+[-+]?\d", line) for line in lines[-5:] if line.strip())
        quoted = any('"' in line for line in lines[-5:])
        names = next((line for line in lines if line.strip() and not _COMMENT.match(line)), "")
        if quoted or not (decimal == "," or (spaced and "," not in names and " " in names.strip())):
            return delimiter
    return ""


def read_rows(path: Path, decimal: str | None) -> tuple[list[Row], Dialect]:
    text, encoding = _decode(path.read_bytes())
    lines = re.split(r"\r*\n|\r", text)
    try:
        if declared := re.fullmatch(r'"?sep=(.)"?\W*', lines[0], re.IGNORECASE):
            delimiter, lines[0] = declared[1], ""
        else:
            delimiter = _delimiter(lines, decimal)
        return _split(lines, delimiter), Dialect(encoding, delimiter)
    except csv.Error as error:
        raise ValueError(f"it is not a table, or a quotation mark is left open ({error})") from None


def write_rows(path: Path, rows: list[Row], dialect: Dialect) -> None:
    buffer = io.StringIO()
    writer = csv.writer(buffer, delimiter=dialect.delimiter, lineterminator="\n")
    for row in rows:
        if row.comment:
            buffer.write(row.cells[0] + "\n")
        else:
            writer.writerow(row.cells)
    path.write_bytes(buffer.getvalue().encode(dialect.encoding))
