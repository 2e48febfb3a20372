"""What the columns of a table hold, as the bulk of its rows shows it."""

import re
from collections import Counter
from collections.abc import Sequence
from enum import Enum, auto

import numpy as np

from bayeslet.files import numbers
from bayeslet.files.source import Hints
from bayeslet.files.tables.dates import is_date
from bayeslet.files.tables.rows import Row
from bayeslet.kernels.arrays import Floats

_SAMPLE_ROWS = 2000
_NO_READING = re.compile(
    r"[<>≤≥~]=?\s*([-+.,]?\d[\d.,e+-]*|[a-z]{2,4})|n[./]?d\.?|b\.?d\.?l?\.?|b?lo[dq]|bl?ql?|\*+|#+"
    r"|err(or)?|fail(ed)?|bad|ovl|over(flow|load|range)?|trace|tr|nil|no ?data|invalid|off",
    re.IGNORECASE,
)
_BELOW_LIMIT = re.compile(r"<\s*[a-z]{2,4}|b\.?d\.?l\.?|b?lo[dq]|bl?ql?", re.IGNORECASE)


class SampleTooSmallError(Exception):
    """The question can be answered only from all of a long table's rows."""


class Kind(Enum):
    MISSING = auto()
    NUMBER = auto()
    DATE = auto()
    TEXT = auto()


def is_no_reading(cell: str) -> bool:
    """Whether a cell is what instruments write in place of a value: <5, ND, ERR and the like."""
    return bool(_NO_READING.fullmatch(cell.strip()))


def is_below_limit(cell: str) -> bool:
    """Whether it says that the value is under a detection limit, but not what that is."""
    return bool(_BELOW_LIMIT.fullmatch(cell.strip()))


def pattern_of(cell: str) -> str:
    """A label without its serial numbers."""
    return re.sub(r"\d+", "0", cell.strip())


def _form(cell: str) -> str:
    return re.sub(r"[^\W\d]{3,4}", "a", pattern_of(cell))


def is_counter(values: Floats) -> bool:
    """Whether values rise in equal steps, as a row number or a clock does."""
    places = np.flatnonzero(np.isfinite(values))
    steps = np.diff(values[places]) / np.diff(places)
    return bool(steps.size > 1 and steps.min() > 0 and np.ptp(steps) <= 0.34 * steps.mean())


class Columns:
    """The width of a table and the kind of each column, from rows that are no comments."""

    def __init__(self, rows: list[Row], hints: Hints, sampled: bool = False) -> None:
        self.hints, self._sampled = hints, sampled
        self._markers = {marker.casefold() for marker in hints.markers}
        self._sentinels = {numbers.rough(marker) for marker in hints.markers} - {None}
        self._date_forms: set[str] = set()
        spread = rows[:: len(rows) // _SAMPLE_ROWS + 1]
        self.width = self._width(spread)
        cells = list(zip(*(row.padded(self.width) for row in spread), strict=True))
        kinds = [self._kind_of(column) for column in cells]
        self.numeric = [i for i, kind in enumerate(kinds) if kind is Kind.NUMBER]
        self.dated = [i for i, kind in enumerate(kinds) if kind is Kind.DATE]
        self.labels = [i for i, kind in enumerate(kinds) if kind is Kind.TEXT]
        self.sparse = [i for i, column in enumerate(cells) if 2 * column.count("") > len(column)]
        # Of months in another language, only some look English.
        self._date_forms = {_form(c) for i in self.dated for c in cells[i] if is_date(c)}
        self.bulk = [row for row in spread if self.fits(row)]
        # The columns that say when each row was taken.
        self.keys = self.dated + [i for i in self.numeric[:1] if self._rises(i)]

    def require_all_rows(self) -> None:
        if self._sampled:
            raise SampleTooSmallError

    def kind(self, cell: str) -> Kind:
        if self._markers and cell.strip().casefold() in self._markers:
            return Kind.MISSING
        if (value := numbers.rough(cell)) is not None:
            return Kind.MISSING if value in self._sentinels else Kind.NUMBER
        if numbers.is_missing(cell):
            return Kind.MISSING
        return Kind.DATE if is_date(cell) or _form(cell) in self._date_forms else Kind.TEXT

    def _width(self, rows: list[Row]) -> int:
        late = rows[len(rows) // 4 :]
        counted = [row for row in late if row.has_number] or late
        width = Counter(len(row.cells) for row in counted).most_common(1)[0][0]
        # Rows may stop at their last value, short of a heading's last name.
        longest = max(len(row.cells) for row in counted)
        for row in rows[: len(rows) // 2 + 1]:
            named = row.filled == len(row.cells) and not row.has_number
            if named and width < len(row.cells) <= longest and not row.loose:
                width = len(row.cells)
        if counted[0].loose and self.hints.separator == " ":
            width = longest
        while width > 1 and not any(row.cell(width - 1).strip() for row in rows):
            width -= 1  # a delimiter at the end of each line
        return width

    def _kind_of(self, cells: Sequence[str]) -> Kind:
        """What most cells hold that hold anything, those above the first such cell aside."""
        kinds = [Kind.NUMBER if is_no_reading(cell) else self.kind(cell) for cell in cells]
        kinds = [kind for kind in kinds if kind is not Kind.MISSING]
        has_number = any(map(numbers.is_number, cells))
        for wanted in (Kind.NUMBER, Kind.DATE)[not has_number :]:
            if (count := kinds.count(wanted)) and 2 * count >= len(kinds) - min(
                kinds.index(wanted), 50
            ):
                return wanted
        return Kind.TEXT if len(kinds) > 1 else Kind.MISSING

    def fits(self, row: Row) -> bool:
        """Whether a row has numbers where numbers go, and dates where dates go."""
        cells = row.padded(self.width)
        kinds = {self.kind(cells[i]) for i in self.numeric}
        return (
            kinds - {Kind.MISSING} == {Kind.NUMBER}
            and all(self.kind(cells[i]) is Kind.DATE for i in self.dated[:1])
            and not any(map(str.strip, row.cells[self.width :]))
        )

    def below(self, index: int, line: int = 0) -> list[str]:
        """A sample of a column's cells under a line."""
        return [row.cell(index).strip() for row in self.bulk if row.line > line]

    def values(self, index: int, line: int = 0) -> Floats:
        cells = [cell for cell in self.below(index, line) if self.kind(cell) is Kind.NUMBER]
        return numbers.rough_values(cells)

    def _rises(self, index: int) -> bool:
        steps = np.diff(self.values(index)[1:])
        return len(self.numeric) > 1 and steps.size > 0 and bool(np.mean(steps > 0) > 0.98)
