"""Long text tables. A sample goes through every check, and pandas parses the bulk.

Lines that differ only in their digits have one shape, and pass or fail the same checks. So the
sample is both ends of the file, a spread, one line of each shape, and every line of a shape that
is no ordinary row.
"""

import csv
import io
import re
import warnings
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from bayeslet.files import numbers
from bayeslet.files.source import Hints
from bayeslet.files.tables import spaced_cells
from bayeslet.files.tables.column_kinds import SampleTooSmallError
from bayeslet.files.tables.dialect import Dialect, rows_of
from bayeslet.files.tables.layout import Layout, find_layout
from bayeslet.files.tables.rows import Row
from bayeslet.files.tables.table import Added, TextTable
from bayeslet.kernels.arrays import Floats

FEWEST_LINES = 10_000
_END, _SPREAD = 500, 300  # lines of the sample
_BLOCK = 2**20  # bytes; a run that a block cuts makes one more shape, and no harm
_ISO = re.compile(r"\d{4}-\d\d-\d\d([T ]\d\d:\d\d(:\d\d(\.\d+)?)?)?")
_DIGITS_AS_ZERO = bytes.maketrans(b"123456789", b"0" * 9)


def _shapes_in(block: bytes) -> bytes:
    """A run of digits, with any minus before it, is one 0; and a run of spaces is one space."""
    text = np.frombuffer(block.translate(_DIGITS_AS_ZERO) + b"\n", np.uint8)
    own, following = text[:-1], text[1:]
    lost = (following == ord("0")) & ((own == ord("0")) | (own == ord("-")))
    lost |= (following == ord(" ")) & (own == ord(" "))
    return (own * ~lost).tobytes().translate(None, b"\0")


class _Lines:
    """Lines of UTF-8, each of which ends in a line feed."""

    def __init__(self, raw: bytes) -> None:
        self.raw = raw
        self.starts = np.append(0, np.flatnonzero(np.frombuffer(raw, np.uint8) == ord("\n")) + 1)
        self.length = len(raw) // len(self)  # on average

    def __len__(self) -> int:
        return self.starts.size - 1

    def texts(self, chosen: Any) -> list[str]:
        spans = zip(self.starts[chosen].tolist(), self.starts[chosen + 1].tolist(), strict=True)
        return [self.raw[start : end - 1].decode() for start, end in spans]

    def joined(self, wanted: Any) -> bytes:
        edges = self.starts[np.flatnonzero(np.diff(wanted, prepend=False, append=False))]
        return b"".join(self.raw[start:end] for start, end in edges.reshape(-1, 2).tolist())

    def shapes(self) -> Any:
        """A number for each line's shape."""
        import pandas as pd

        blocks = (self.raw[at : at + _BLOCK] for at in range(0, len(self.raw), _BLOCK))
        shapes = io.BytesIO(b"".join([b"shape\n", *map(_shapes_in, blocks)]))
        whole_lines = {"sep": "\0", "quoting": csv.QUOTE_NONE, "skip_blank_lines": False}
        found = pd.read_csv(shapes, dtype="category", na_filter=False, **whole_lines)
        return found["shape"].cat.codes.to_numpy(np.int32)


class LongTable(TextTable):
    """Its `layout` is the sample's."""

    def __init__(
        self, layout: Layout, dialect: Dialect, hints: Hints, lines: _Lines, in_body: Any
    ) -> None:
        super().__init__(layout, dialect, hints)
        self._lines, self._body, self._bulk = lines, np.flatnonzero(in_body), lines.joined(in_body)
        self._cells: dict[int, list[str]] = {}

    def _parsed_by_pandas(self, columns: list[int], **options: Any) -> Any:
        import pandas as pd

        delimiter = {" ": r"\s+", "": "\x1f"}.get(self.dialect.delimiter, self.dialect.delimiter)
        width = max(len(row.cells) for row in self.layout.rows)
        names = self.dialect.delimiter.join(map(str, range(width)))  # so that no row is too long
        with warnings.catch_warnings(action="ignore", category=pd.errors.DtypeWarning):
            return pd.read_csv(
                io.BytesIO(f"{names}\n".encode() + self._bulk),
                sep=delimiter,
                usecols=columns,
                index_col=False,
                skipinitialspace=True,
                skip_blank_lines=False,
                keep_default_na=False,
                **options,
            ).set_axis(columns, axis=1)

    def cells(self, index: int, count: int | None = None) -> list[str]:
        first = self.layout.body[:count] if count else []
        if len(first) == count and first[-1].line == self._body[count - 1] + 1:
            return super().cells(index, count)
        if index not in self._cells:
            column = self._parsed_by_pandas([index], dtype=object, na_filter=False)[index]
            self._cells[index] = column.tolist()
        return self._cells[index][:count]

    def place(self, row: int) -> str:
        return f"line {self._body[row] + 1}"

    @cached_property
    def _plain(self) -> dict[int, tuple[Floats, str]]:
        """The columns that hold only plain numbers and gaps, with their decimal marks."""
        samples = {i: [row.cells[i] for row in self.layout.body] for i in self.numeric}
        markers = {marker.casefold() for marker in self.hints.markers}
        by_mark: dict[str, list[int]] = {}
        for index, cells in samples.items():
            try:
                by_mark.setdefault(self._decimal(cells), []).append(index)
            except ValueError:  # the other rows may settle the doubt
                continue
        found: dict[int, tuple[Floats, str]] = {}
        for mark, indices in by_mark.items():
            cells = [cell for index in indices for cell in set(samples[index])]
            gaps = [c for c in cells if numbers.is_missing(c) or c.strip().casefold() in markers]
            frame = self._parsed_by_pandas(indices, decimal=mark, na_values=["", *gaps])
            found |= {
                i: (c.to_numpy(float), mark) for i, c in frame.items() if c.dtype.kind in "if"
            }
        return found

    def numbers(self, index: int) -> Floats:
        if index not in self._plain:
            return super().numbers(index)
        values, self.decimal = self._plain[index]
        return values.copy()

    def measurements(self, index: int) -> tuple[Floats, Floats | None]:
        return (self.numbers(index), None) if index in self._plain else super().measurements(index)

    def positions(self, index: int) -> Any:
        if all(_ISO.fullmatch(row.cells[index]) for row in self.layout.body):
            dates = self._parsed_by_pandas(
                [index], parse_dates=[str(index)], date_format="ISO8601"
            )[index]
            if dates.dtype.kind == "M" and not dates.hasnans:
                return dates.to_numpy()
        return super().positions(index)

    def rows(self, added: Added) -> list[Row]:
        width, layout = len(self.names), self.layout
        self.hints.admit_text(
            len(self._lines), len(self._lines), self._lines.length + 20 * len(added)
        )
        told = replace(self.hints, delimiter=self.dialect.delimiter or "none")
        rows = rows_of(self._lines.texts(np.arange(len(self._lines))), told)[0]
        for row in layout.rows:
            rows[row.line - 1] = row
        body = [Row(at + 1, rows[at].padded(width)) for at in self._body.tolist()]
        whole = TextTable(replace(layout, rows=rows, body=body), self.dialect, self.hints)
        whole.decimal = self.decimal
        return whole.rows(added)


def _is_ordinary(row: Row, width: int) -> bool:
    """Whether a row of the body says nothing of itself in the notes, and splits as pandas would."""
    return row.cells == spaced_cells.words(row.text) if row.loose else len(row.cells) >= width


def _sample_layout(lines: _Lines, chosen: Any, hints: Hints) -> tuple[Layout, list[Row], str]:
    at = np.flatnonzero(chosen)
    hints.admit_text(len(lines), at.size, lines.length)
    texts = lines.texts(at)
    try:
        rows, delimiter = rows_of(texts, hints, (at + 1).tolist())
    except ValueError:
        raise SampleTooSmallError from None
    if [row.text for row in rows[1:]] != texts[1:]:  # a row of several lines, or a mended one
        raise SampleTooSmallError
    return find_layout(rows, hints, sampled=True), rows, delimiter


def open_long(text: str, encoding: str, hints: Hints) -> LongTable:
    """`text` ends in a line feed. Raises `SampleTooSmallError` if only all rows can tell."""
    lines = _Lines(text.encode())
    if {*(hints.comment or ""), hints.separator} & {*"-0123456789"}:
        raise SampleTooSmallError
    shapes, wanted = lines.shapes(), np.ones(len(lines), bool)
    wanted[np.array([*hints.skipped(len(lines))], int) - 1] = False
    if (middle := np.flatnonzero(wanted)[_END:-_END]).size < _SPREAD:
        raise SampleTooSmallError
    chosen, one_of = wanted.copy(), np.full(shapes.max() + 1, middle[0])
    one_of[shapes[middle[::-1]]] = middle[::-1]  # the first, which an error should name
    chosen[middle] = False
    chosen[middle[:: middle.size // _SPREAD]] = chosen[one_of] = True
    while True:
        layout, rows, delimiter = _sample_layout(lines, chosen, hints)
        width, in_body = len(layout.body[0].cells), wanted & ~chosen
        in_body[[row.line - 1 for row in layout.body]] = True
        odd = [r.line - 1 for r in rows if not (in_body[r.line - 1] and _is_ordinary(r, width))]
        odd_shapes = [shapes[at] for at in odd if middle[0] <= at <= middle[-1]]
        if not (more := np.isin(shapes, odd_shapes) & wanted & ~chosen).any():
            break
        chosen |= more
    filled = [row.line - 1 for row in layout.body if not row.blank]
    # The judging of the first and last rows must have had their neighbours.
    reaches = filled[0] < middle[0] - _END // 2 and filled[-1] > middle[-1] + _END // 2
    if not reaches or (delimiter == " " and in_body[odd].any()):
        raise SampleTooSmallError
    return LongTable(layout, Dialect(encoding, delimiter), hints, lines, in_body)
