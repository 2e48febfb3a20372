"""From the bytes of a text file to rows of cells, and back."""

import codecs
import csv
import io
import re
from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple

from bayeslet.files.numbers import is_missing, is_number, parse
from bayeslet.files.source import Hints
from bayeslet.files.tables import spaced_cells
from bayeslet.files.tables.rows import Row, marks_of

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_SAMPLE_LINES = 500
_QUOTED = re.compile(r'"(?:[^"]|"")*"')


class Dialect(NamedTuple):
    encoding: str = "utf-8"
    delimiter: str = ","  # empty for a file of one column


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
    raise ValueError("it is not a text file, and its suffix names no other format that is read")


def _reader(lines: list[str], first: int, last: int, delimiter: str, strict: bool) -> Any:
    return csv.reader(
        (lines[at] + "\n" for at in range(first, last)),
        delimiter=delimiter or "\x1f",
        skipinitialspace=delimiter != "\t",
        strict=strict,
    )


def _cells(line: str, delimiter: str) -> list[str]:
    """The last cell ends in a line break if a quotation mark is left open."""
    if delimiter == " ":
        return spaced_cells.words(line)
    if '"' in line:
        return next(_reader([line], 0, 1, delimiter, strict=False))
    if not line.strip(" "):
        return []
    cells = line.split(delimiter) if delimiter else [line]
    return [cell.lstrip(" ") for cell in cells] if " " in line else cells


def _quoted_record(lines: list[str], at: int, delimiter: str) -> tuple[list[str], int]:
    """A row with a line break inside quotation marks, and its number of lines."""
    reader = _reader(lines, at, len(lines), delimiter, strict=True)
    try:
        cells = next(reader)
    except csv.Error:
        cells = []
    # Stray marks on two lines, or ditto marks, would swallow the rows between them.
    alone = [_cells(line.replace('"', ""), delimiter) for line in lines[at : at + reader.line_num]]
    if not cells or all(len(row) == len(cells) and any(map(is_number, row)) for row in alone):
        raise ValueError(
            f"line {at + 1} opens a quotation mark that may be a stray one: "
            f"remove it, or leave the line out with --skip {at + 1}-{at + 1}"
        )
    return cells, reader.line_num


def _split(lines: list[str], marks: list[str], delimiter: str, outside: set[int]) -> list[Row]:
    rows, at = [], 0
    while at < len(lines):
        cells, count = _cells(lines[at], delimiter), 1
        if cells and cells[-1].endswith("\n"):
            if marks[at] or at + 1 in outside:
                cells[-1] = cells[-1][:-1]
            else:
                cells, count = _quoted_record(lines, at, delimiter)
        rows.append(Row(at + 1, cells, lines[at], marks[at], loose=delimiter == " "))
        at += count
    return rows


def _one_column_with_commas(lines: list[str]) -> bool:
    """Whether the commas are decimal: a heading without one stands over numbers such as 0,53."""
    body = [line.strip() for line in lines]
    numbers = [line for line in body if re.match(r"[-+−]?\d", line)]
    gaps = sum(map(is_missing, body))
    if 2 * len(numbers) < len(body) - gaps or not numbers:
        return False
    if not all(parse(line, ",") is not None for line in numbers):
        return False
    if headings := [line for line in body[: body.index(numbers[0])] if not is_missing(line)]:
        return len(next(csv.reader(headings[-1:]))) == 1 and not _counts_rows(numbers)
    return gaps > 0 or any("," not in line for line in numbers)


def _counts_rows(lines: list[str]) -> bool:
    return all(line.startswith(f"{number},") for number, line in enumerate(lines, 1))


def _divides(lines: list[str], delimiter: str) -> bool:
    """Whether most lines fall into several cells, with numbers among them."""
    rows = [_cells(line, delimiter) for line in lines[len(lines) // 4 :]]
    width = Counter(map(len, rows)).most_common(1)[0][0]
    return width > 1 and any(is_number(cell) for cells in rows for cell in cells)


def _commas_are_decimal(lines: list[str]) -> bool:
    """Whether spaces divide the cells, although commas could: `1950 5,41`."""
    rows = [spaced_cells.words(_QUOTED.sub("text", line)) for line in lines]
    late = rows[len(rows) // 4 :]
    with_comma = [word for words in late for word in words if "," in word]
    if 2 * sum(len(words) > 1 for words in late) <= len(late):
        return False
    if not all(parse(word, ",") is not None and word[-1] != "," for word in with_comma):
        return False
    commas = {"".join(words).count(",") for words in late}
    first = next((at for at, words in enumerate(rows) if any(map(is_number, words))), 0)
    if first and {"".join(rows[first - 1]).count(",")} == commas:
        return False
    named = first and spaced_cells.names_in(lines[first - 1], max(map(len, late)))
    aligned = any(re.search(r"\S  +\S+,", line) for line in lines[first:])
    if named or aligned or len(commas) > 1 or all(map(is_number, late[-1])):
        return True
    raise ValueError(
        f"in {lines[-1].strip()!r}, commas or spaces may divide the cells: "
        "pass --delimiter , or --delimiter space"
    )


def _delimiter(lines: list[str], decimal: str | None) -> str:
    """`lines` are those that are neither blank nor comments."""
    if len(lines) > 2 * _SAMPLE_LINES:
        lines = lines[:_SAMPLE_LINES] + lines[_SAMPLE_LINES :: len(lines) // _SAMPLE_LINES]
    if not lines:
        return ""
    if found := next((delimiter for delimiter in "\t;|" if _divides(lines, delimiter)), None):
        return found
    if _divides(lines, ","):
        bare = [_QUOTED.sub("", line) for line in lines[len(lines) // 4 :]]
        if decimal == ",":
            if any(re.search(r"(?<!\d),|,(?!\d)", line) for line in bare):
                return ","
        elif _one_column_with_commas(lines):
            return ""
        elif decimal == "." or not _commas_are_decimal(lines):
            return ","
    # In fixed columns with many gaps, most lines may have a single cell.
    several = sum(
        sum(map(is_number, spaced_cells.words(line))) > 1 and "  " in line for line in lines
    )
    return " " if _divides(lines, " ") or 4 * several > len(lines) else ""


def text_of(raw: bytes) -> tuple[str, str]:
    """With a line feed at the end of each line; and its encoding."""
    text, encoding = _decode(raw)
    if "\r" in text:
        simple = text.count("\r") == text.count("\r\n")
        text = text.replace("\r", "") if simple else re.sub(r"\r*\n|\r", "\n", text)
    return text if text.endswith("\n") or not text else text + "\n", encoding


def rows_of(
    lines: list[str], hints: Hints, numbers: Sequence[int] | None = None
) -> tuple[list[Row], str]:
    """With the delimiter. A sample of the lines that are not skipped comes with their `numbers`."""
    delimiter = hints.separator
    if lines and (declared := re.fullmatch(r'"?sep=(.)"?\W*', lines[0], re.IGNORECASE)):
        delimiter = declared[1] if delimiter is None else delimiter
        lines[0] = ""
    marks, outside = marks_of(lines, hints), set() if numbers else hints.skipped(len(lines))
    if delimiter is None:
        inside = (at for at in range(len(lines)) if not marks[at] and at + 1 not in outside)
        delimiter = _delimiter([lines[at] for at in inside if lines[at].strip(" ")], hints.decimal)
        if not delimiter:  # a single column, some of whose lines may end in a delimiter
            lines = [re.sub(r"^([^,;|]+)[,;|]$", r"\1", line) for line in lines]
    rows = _split(lines, marks, delimiter, outside)
    if delimiter == " ":
        rows = spaced_cells.realigned(rows, outside)
    return [
        row._replace(line=numbers[row.line - 1]) for row in rows
    ] if numbers else rows, delimiter


def _spaced(cell: str) -> str:
    plain = cell.split() == [cell] and '"' not in cell
    return cell if plain else '"' + cell.replace('"', '""') + '"'


def encoded(rows: list[Row], dialect: Dialect) -> bytes:
    """A row with a mark is a comment, and is written as it stood."""
    buffer = io.StringIO()
    writer = csv.writer(buffer, delimiter=dialect.delimiter, lineterminator="\n")
    for row in rows:
        if row.mark:
            buffer.write(row.text + "\n")
        elif dialect.delimiter == " ":
            buffer.write(" ".join(map(_spaced, row.cells)) + "\n")
        else:
            writer.writerow(row.cells)
    return buffer.getvalue().encode(dialect.encoding)
