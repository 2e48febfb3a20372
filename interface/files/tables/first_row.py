"""Where a table's body starts. A line that may be a heading or data ends in an error."""

import re
import warnings
from enum import Enum, auto

import numpy as np

from bayeslet.files import numbers
from bayeslet.files.source import NONE
from bayeslet.files.tables import spaced_cells
from bayeslet.files.tables.column_kinds import Columns, Kind, is_counter, is_no_reading, pattern_of
from bayeslet.files.tables.rows import Row

_UNIT = (
    r"([pnuµμmcdhkMG]?(m|g|s|A|V|W|J|N|Pa|Hz|K|L|l|mol|M|T|bar|Ohm|Ω|S|eV|Wh|F|Bq|Gy|Sv|rad)"
    r"|(?i:(deg(rees?)?|°|º)[ _]?[a-z]*|%|‰|pp[mbt]v?|psu|psi|ntu|rpm|dbm?|a\.?u\.?|c|h|d|y|mmhg"
    r"|sec(ond)?s?|min(ute)?s?|hrs?|hours?|days|years|yr|mo|dy|mn|ft|in|kts?|mph|nmi|cfs|volts?"
    r"|meters?|metres?|counts|cps|units?|percent|usd|eur|[$€£]|utc|ts|rn|avg|smp|\d+[sdn]))"
    r"(\^?-?[1-4²³])?"
)
_UNITS = re.compile(rf"[(\[].*[)\]]|(1|{_UNIT})( ?[/*·. ] ?{_UNIT})+|{_UNIT}|[-–—]+|")
_RULE = re.compile(r"[-=_+|:\s]*[-=_]{3}[-=_+|:\s]*")
_ALSO_CODES = {"T", "M"}  # units; and in weather records a trace, and missing
_ALSO_NAMES = ("error", "err", "trace")


class _Verdict(Enum):
    DATA = auto()
    HEADING = auto()
    DOUBT = auto()


def is_rule(row: Row) -> bool:
    """Whether a row is a line drawn across the table."""
    drawn = all(_RULE.fullmatch(cell) for cell in row.cells if cell.strip())
    return drawn and not row.blank


def are_units(cells: list[str]) -> bool:
    cells = [cell.strip() for cell in cells if cell.strip()]
    return 2 * sum(bool(_UNITS.fullmatch(cell)) for cell in cells) > len(cells)


def spans_table(row: Row, columns: Columns) -> bool:
    """Whether a row has enough cells to be a heading, which a title has not."""
    if row.is_prose and (row.loose or columns.width == 1):
        return False
    if len(row.cells) == columns.width - 1:
        return row.filled == len(row.cells) and (row.filled > 1 or row.text.startswith('"'))
    if row.loose and not spaced_cells.names_in(row.text, columns.width):
        return False
    cells = row.padded(columns.width)
    if columns.width == 1:
        return True
    # An index has no name.
    return all(cells[i].strip() for i in columns.numeric if i) and any(map(str.strip, cells[1:]))


class _Judge:
    """Tells whether a row at the top of the body belongs to it."""

    def __init__(self, row: Row, over: Row | None, columns: Columns) -> None:
        self.row = row
        self.over = over  # the nearest row above it that could be a heading
        self.columns = columns
        self.cells = [cell.strip() for cell in row.padded(columns.width)]
        self.kinds = [columns.kind(cell) for cell in self.cells]
        self.numbers = [i for i in columns.numeric if self.kinds[i] is Kind.NUMBER]
        self.words = [i for i in columns.numeric if self.kinds[i] in (Kind.TEXT, Kind.DATE)]
        self.values = numbers.rough_values(self.cells)

    def verdict(self) -> _Verdict:
        if is_rule(self.row) and self.kinds[-1] is not Kind.MISSING:
            return _Verdict.HEADING
        dates = [self.kinds[i] for i in self.columns.dated[:1]]
        if dates == [Kind.DATE]:
            return _Verdict.DATA if self.over or self._is_whole() else _Verdict.DOUBT
        if dates and (dates != [Kind.MISSING] or not self.numbers):
            stray = self.over and self.numbers and not self._numbers_are_names()
            return _Verdict.DOUBT if stray and not self.words else _Verdict.HEADING
        if self.over is None and self._lists_positions():
            return _Verdict.HEADING
        if self.words:
            return self._with_words()
        return self._with_numbers() if self.numbers else self._without_values()

    def _is_whole(self) -> bool:
        return len(self.row.cells) >= self.columns.width

    def _is_far(self, index: int, ranges: float = 4) -> bool:
        """Whether the value lies some ranges from the middle of those below."""
        below = self.columns.values(index, self.row.line)
        if below.size < 2 * ranges or not np.isfinite(below).all():
            return False
        distance = abs(self.values[index] - np.median(below))
        return bool(distance > ranges * np.ptp(below) > 0)

    def _stands_out(self, index: int) -> bool:
        """Beyond the values below, or a whole number over values that hardly ever are."""
        below = self.columns.below(index, self.row.line)
        whole = [cell.lstrip("-").isdecimal() for cell in below if numbers.is_number(cell)]
        return self._is_far(index, 1) or (len(whole) > 1 and 4 * sum(whole) < len(whole))

    def _numbers_are_names(self) -> bool:
        """Years, or the numbers that pandas gives to columns without names."""
        cells = [self.cells[i] for i in self.numbers]
        counting = [str(number) for number in range(len(cells) + 1)]
        return (
            cells == counting[:-1]
            or (cells == counting[1:] and len(cells) > 1)
            or all(re.fullmatch(r"(18|19|20)\d\d", cell) for cell in cells)
        )

    def _lists_positions(self) -> bool:
        """Whether the row is an even scale, as of wavelengths, which those below are not."""
        if self.columns.hints.rows and len(self.numbers) > 2 and self._numbers_are_names():
            return True
        if len(self.numbers) < 5 or self.kinds[0] is Kind.NUMBER:
            return False
        below = [row for row in self.columns.bulk[:4] if row.line > self.row.line]
        values = [
            numbers.rough_values(row.cell(i) for i in self.numbers) for row in (self.row, *below)
        ]
        scales = [is_counter(each) or is_counter(-each) for each in values]
        return scales[0] and not any(scales[1:])

    def _continues_labels(self) -> bool:
        """Whether the row has a label such as S0, over S1 and S2."""
        return any(
            re.search(r"\d", self.cells[i])
            and pattern_of(self.cells[i]) in map(pattern_of, self.columns.below(i, self.row.line))
            for i in self.columns.labels
        )

    def _lacks_label(self) -> bool:
        first = self.columns.below(0, self.row.line)
        labelled = 0 in self.columns.keys + self.columns.labels and all(first)
        return labelled and not self.cells[0]

    def _with_numbers(self) -> _Verdict:
        if self._continues_labels():
            return _Verdict.DATA
        keys = self.columns.keys
        far = [self._is_far(i) for i in self.numbers if i not in keys]
        keyed = any(i in keys and not self._is_far(i) for i in self.numbers)
        named = self._numbers_are_names()
        if self.over:
            years = named and len(self.cells[self.numbers[0]]) == 4
            return _Verdict.DOUBT if years and any(far) and not keyed else _Verdict.DATA
        if self._lacks_label():
            return _Verdict.HEADING if named else _Verdict.DOUBT
        if not self._is_whole() or (far and all(far) and not keyed):
            return _Verdict.DOUBT
        if not named or (keyed and self._starts_a_curve() and not any(far)):
            return _Verdict.DATA
        years = len(self.cells[self.numbers[0]]) == 4
        labelled = years and any(self.cells[i] for i in self.columns.labels)
        odd = labelled or len(self.numbers) > 2 or any(map(self._stands_out, self.numbers))
        if odd or all(map(self._is_extreme, self.numbers)):
            return _Verdict.DOUBT
        warnings.warn(
            f"line {self.row.line} ({', '.join(self.cells)}) is read as data, being like the lines "
            f"below: if it names the columns, pass --header {self.row.line}",
            stacklevel=2,
        )
        return _Verdict.DATA

    def _is_extreme(self, index: int) -> bool:
        below = self.columns.values(index, self.row.line)
        if below.size < 8 or index in self.columns.keys:
            return False
        return not below.min() <= self.values[index] <= below.max()

    def _starts_a_curve(self) -> bool:
        """As `0,1` starts a cosine, and `1950` a series of years."""
        whole = len(self.numbers) == len(self.columns.numeric) == 2
        return whole and self._in_step()

    def _in_step(self) -> bool:
        """Whether the row's first number is one step before those below it."""
        index = self.numbers[0]
        below = self.columns.values(index, self.row.line)[:2]
        return below.size == 2 and bool(np.isclose(2 * below[0] - below[1], self.values[index]))

    def _are_spoilt_values(self) -> bool:
        cells = [self.cells[i] for i in self.words]
        if all(cell[0] in "<>≤≥" and is_no_reading(cell) for cell in cells):
            return True
        figure = re.compile(r"(?<![\w.])\d+[.,]\d")
        vouched = self.over or self.numbers
        return bool(vouched) and all(
            is_no_reading(c) or (self.over and figure.search(c)) for c in cells
        )

    def _with_words(self) -> _Verdict:
        if self._continues_labels() or self._are_spoilt_values():
            return _Verdict.DATA
        in_key = any(i in self.columns.keys for i in self.words)
        return self._with_both(in_key) if self.numbers else self._with_only_words(in_key)

    def _with_both(self, word_in_key: bool) -> _Verdict:
        if self.over:
            return _Verdict.DOUBT if word_in_key else _Verdict.DATA
        if self.numbers[0] in self.columns.keys and self._in_step():
            return _Verdict.DATA
        whole = all(self.cells[i].isdecimal() for i in self.numbers)
        odd = self._numbers_are_names() or all(map(self._is_far, self.numbers))
        title = self.row.loose and not self._is_whole()
        return _Verdict.HEADING if odd or title or (word_in_key and whole) else _Verdict.DOUBT

    def _with_only_words(self, word_in_key: bool) -> _Verdict:
        words = [self.cells[i] for i in self.words]
        if self.over is None:
            unread = all(map(is_no_reading, words)) and words[0].lower() not in _ALSO_NAMES
            figures = all(re.match(r"\W*\d+[.,]\d", word) for word in words)
            return _Verdict.DOUBT if unread or figures else _Verdict.HEADING
        if word_in_key or (are_units(words) and not set(words) <= _ALSO_CODES):
            return _Verdict.HEADING
        wanted = {name.casefold() for name in self.columns.hints.columns}
        if wanted & {word.casefold() for word in words}:
            return _Verdict.HEADING
        over = " ".join(self.over.cells).strip()
        apart = self.over.line < self.row.line - 1
        title = len(over.split()) > 1 + self.columns.width or ":" in over
        asked = wanted & {cell.strip().casefold() for cell in self.over.cells}
        return _Verdict.HEADING if (apart or title) and not asked else _Verdict.DOUBT

    def _without_values(self) -> _Verdict:
        if self._continues_labels():
            return _Verdict.DATA
        dashes = set("".join(self.cells)) <= set("-–—")
        if dashes and self.over and (self.columns.keys or self.columns.labels):
            return _Verdict.HEADING
        if self.over or all(kind is Kind.MISSING for kind in self.kinds):
            return _Verdict.DATA
        label = 0 in self.columns.labels and self.row.filled == 1 and not self.row.is_prose
        touches = any(row.line == self.row.line + 1 for row in self.columns.bulk[:1])
        whole = self._is_whole() and self.row.filled > 1
        if whole or (label and touches and not self._is_r_name()):
            return _Verdict.DOUBT
        return _Verdict.HEADING

    def _is_r_name(self) -> bool:
        """R quotes its one name, and every row name."""
        rows = (self.row, *self.columns.bulk)
        return self.columns.width == 2 and all(row.text.startswith('"') for row in rows)


def _doubt(row: Row, over: Row | None) -> ValueError:
    shown, at = ", ".join(row.cells[:4]), row.line
    if over is None:
        advice = (
            f"--header {at} if it names the columns, --skip {at} if the table starts below it, "
            "or --header none if it is data"
        )
    else:
        advice = (
            f"--header {at} if it names the columns, --skip {at}-{at} to leave it out, "
            f"or --header {over.line} if it is data"
        )
    return ValueError(f"line {at} ({shown}) may be a heading or data: pass {advice}")


def _first_under(line: int, plain: list[Row], columns: Columns) -> int:
    """Under a heading that the user names, all is data but units and rules."""
    for row in (row for row in plain if row.line > line):
        judge = _Judge(row, None, columns)
        coded = {cell.strip() for cell in row.cells} <= _ALSO_CODES
        units = judge.words and not judge.numbers and are_units(row.cells) and not coded
        if not (units or is_rule(row)):
            return row.line
    raise ValueError(f"there are no data under line {line}, which --header names")


def first_data_line(plain: list[Row], columns: Columns) -> int:
    """`plain` are the rows that are neither blank, comments nor skipped."""
    hints = columns.hints
    if hints.header == NONE:
        return plain[0].line
    if hints.heading_line is not None:
        return _first_under(hints.heading_line, plain, columns)

    def judged(at: int) -> _Verdict:
        above = (plain[i] for i in range(at - 1, -1, -1) if not is_rule(plain[i]))
        over = next((row for row in above if spans_table(row, columns)), None)
        if (verdict := _Judge(plain[at], over, columns).verdict()) is _Verdict.DOUBT:
            raise _doubt(plain[at], over)
        return verdict

    def is_sure(row: Row) -> bool:
        return columns.fits(row) and len(row.cells) >= columns.width

    with_number = (i for i, r in enumerate(plain) if r.has_number)
    start = next((i for i, row in enumerate(plain) if is_sure(row)), None)
    start = next(with_number) if start is None else start
    if judged(start) is _Verdict.HEADING:
        if start + 1 == len(plain):
            raise ValueError("it holds no data")
        return plain[start + 1].line
    while start and judged(start - 1) is _Verdict.DATA:
        start -= 1
    for at, row in enumerate(plain[: max(start - 1, 0)]):
        kinds = [columns.kind(row.cell(i)) for i in columns.keys[:1]]
        keyed = kinds in ([Kind.DATE], [Kind.NUMBER]) and len(row.cells) == columns.width
        if at and keyed and row.filled > 1 and spans_table(plain[at - 1], columns):
            raise _doubt(plain[start - 1], plain[at - 1])  # data above what seemed the heading
    return plain[start].line
