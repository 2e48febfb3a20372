"""Where a table's body starts, and what its columns are called. Doubt ends in an error."""

import re
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from bayeslet.files import numbers, spacing
from bayeslet.files.columns import Columns, Kind, is_no_reading, pattern_of
from bayeslet.files.rows import Row
from bayeslet.files.source import NONE

_UNIT = (
    r"([pnuµμmcdhkMG]?(m|g|s|A|V|W|J|N|Pa|Hz|K|L|l|mol|M|T|bar|Ohm|Ω|S|eV|Wh|F|Bq|Gy|Sv|rad)"
    r"|(?i:(deg(rees?)?|°|º)[ _]?[a-z]*|%|‰|pp[mbt]v?|psu|psi|ntu|rpm|dbm?|a\.?u\.?|c|h|d|y|mmhg"
    r"|sec(ond)?s?|min(ute)?s?|hrs?|hours?|days|years|yr|mo|dy|mn|ft|in|kts?|mph|nmi|cfs|volts?"
    r"|meters?|metres?|counts|cps|units?|percent|usd|eur|[$€£]|utc|ts|rn|avg|smp|\d+[sdn]))"
    r"(\^?-?[1-4²³])?"
)
_UNITS = re.compile(rf"[(\[].*[)\]]|(1|{_UNIT})( ?[/*·. ] ?{_UNIT})+|{_UNIT}|[-–—]+|")
_RULE = re.compile(r"[-=_+|:\s]*[-=_]{3}[-=_+|:\s]*")
_OWN_NAME = re.compile(r"(?i)id|name|label|sample|site|date|day|time|index|key|[tx]|.*[_ ]id")


class _Verdict(Enum):
    DATA = auto()
    HEADING = auto()
    DOUBT = auto()


class Heading(NamedTuple):
    row: Row | None
    names: list[str] | None
    aliases: tuple[list[str], ...] = ()  # the cells of further rows of the heading
    trouble: str = ""  # why the names cannot be matched with the columns


def is_rule(row: Row) -> bool:
    """Whether a row is a line drawn across the table."""
    drawn = all(_RULE.fullmatch(cell) for cell in row.cells if cell.strip())
    return drawn and not row.blank


def _are_units(cells: list[str]) -> bool:
    cells = [cell.strip() for cell in cells if cell.strip()]
    return 2 * sum(bool(_UNITS.fullmatch(cell)) for cell in cells) > len(cells)


def _spans_table(row: Row, columns: Columns) -> bool:
    """Whether a row has enough cells to be a heading, which a title has not."""
    if len(row.cells) == columns.width - 1:
        return row.filled == len(row.cells) and (row.filled > 1 or row.text.startswith('"'))
    if row.loose and not spacing.names_in(row.text, columns.width):
        return False
    cells = row.padded(columns.width)
    return all(cells[i].strip() for i in columns.numeric if i or columns.width == 1) and (
        columns.width == 1 or any(map(str.strip, cells[1:]))
    )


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

    def verdict(self) -> _Verdict:
        if is_rule(self.row) and self.kinds[-1] is not Kind.MISSING:
            return _Verdict.HEADING
        dates = [self.kinds[i] for i in self.columns.dated[:1]]
        if dates == [Kind.DATE]:
            return _Verdict.DATA if self.over or self._is_whole() else _Verdict.DOUBT
        if dates and (dates != [Kind.MISSING] or not self.numbers):
            stray = self.over and self.numbers and not self._numbers_are_names()
            return _Verdict.DOUBT if stray and not self.words else _Verdict.HEADING
        if self.words:
            return self._with_words()
        return self._with_numbers() if self.numbers else self._without_values()

    def _is_whole(self) -> bool:
        return len(self.row.cells) >= self.columns.width

    def _is_far(self, index: int) -> bool:
        below = self.columns.values(index, self.row.line)
        if below.size < 8 or not np.isfinite(below).all():
            return False
        distance = abs(numbers.rough(self.cells[index]) - np.median(below))
        return bool(distance > 4 * np.ptp(below) > 0)

    def _stands_out(self, index: int) -> bool:
        """Far from the values below, or a whole number over values that hardly ever are."""
        below = self.columns.below(index, self.row.line)
        whole = [cell.lstrip("-").isdecimal() for cell in below if numbers.is_number(cell)]
        return self._is_far(index) or (len(whole) > 1 and 4 * sum(whole) < len(whole))

    def _numbers_are_names(self) -> bool:
        """Years, or the numbers that pandas gives to columns without names."""
        cells = [self.cells[i] for i in self.numbers]
        counting = [str(number) for number in range(len(cells) + 1)]
        return (
            cells == counting[:-1]
            or (cells == counting[1:] and len(cells) > 1)
            or all(re.fullmatch(r"(18|19|20)\d\d", cell) for cell in cells)
        )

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
        far = [self._is_far(i) for i in self.numbers if i not in self.columns.keys]
        keyed = any(i in self.columns.keys and not self._is_far(i) for i in self.numbers)
        named = self._numbers_are_names()
        if self.over:
            years = named and len(self.cells[self.numbers[0]]) == 4
            return _Verdict.DOUBT if years and any(far) and not keyed else _Verdict.DATA
        if self._lacks_label():
            return _Verdict.HEADING if named else _Verdict.DOUBT
        if not self._is_whole():
            return _Verdict.DOUBT
        if named and not (keyed and len(self.numbers) == 2 and not any(far) and self._in_step()):
            if any(map(self._stands_out, self.numbers)) or len(self.numbers) > 2:
                return _Verdict.DOUBT
        return _Verdict.DOUBT if far and all(far) and not keyed else _Verdict.DATA

    def _in_step(self) -> bool:
        """Whether the row's first number is one step before those below it."""
        index = self.numbers[0]
        below = self.columns.values(index, self.row.line)[:2]
        own = numbers.rough(self.cells[index])
        return below.size == 2 and bool(np.isclose(2 * below[0] - below[1], own))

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
        if self.numbers:
            if self.over:
                return _Verdict.DOUBT if in_key else _Verdict.DATA
            if any(i in self.columns.keys and self._in_step() for i in self.numbers[:1]):
                return _Verdict.DATA
            whole = all(self.cells[i].isdecimal() for i in self.numbers)
            odd = self._numbers_are_names() or all(map(self._is_far, self.numbers))
            title = self.row.loose and not self._is_whole()
            return _Verdict.HEADING if odd or title or (in_key and whole) else _Verdict.DOUBT
        words = [self.cells[i] for i in self.words]
        if self.over is None:
            unread = all(map(is_no_reading, words)) and words[0].lower() not in (
                "error",
                "trace",
                "err",
            )
            return _Verdict.DOUBT if unread else _Verdict.HEADING
        if in_key or len(set(words)) > 1 or _are_units(words):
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
        return _Verdict.DOUBT if self._is_whole() and self.row.filled > 1 else _Verdict.HEADING


def _doubt(row: Row, over: Row | None) -> ValueError:
    shown, at = ", ".join(row.cells[:4]), row.line
    if over is None:
        advice = f"--header {at} if it names the columns, or --header none if it is data"
    else:
        advice = (
            f"--header {at} if it names the columns, --skip {at}-{at} to leave it out, "
            f"or --header {over.line} if it is data"
        )
    return ValueError(f"line {at} ({shown}) may be a heading or data: pass {advice}")


def first_data_line(plain: list[Row], columns: Columns) -> int:
    """`plain` are the rows that are neither blank, comments nor skipped."""
    hints = columns.hints
    if hints.header == NONE:
        return plain[0].line
    if hints.heading_line is not None:
        for row in plain:
            judge = _Judge(row, None, columns)
            units = judge.words and not judge.numbers and _are_units(row.cells)
            if row.line > hints.heading_line and not (units or is_rule(row)):
                return row.line
        raise ValueError(f"there are no data under line {hints.heading_line}, which --header names")

    def judged(at: int) -> _Verdict:
        above = (plain[i] for i in range(at - 1, -1, -1) if not is_rule(plain[i]))
        over = next((row for row in above if _spans_table(row, columns)), None)
        if (verdict := _Judge(plain[at], over, columns).verdict()) is _Verdict.DOUBT:
            raise _doubt(plain[at], over)
        return verdict

    def is_sure(row: Row) -> bool:
        return columns.fits(row) and len(row.cells) >= columns.width

    with_number = (i for i, r in enumerate(plain) if any(map(numbers.is_number, r.cells)))
    start = next((i for i, row in enumerate(plain) if is_sure(row)), None)
    start = next(with_number) if start is None else start
    if judged(start) is _Verdict.HEADING:
        if start + 1 == len(plain):
            raise ValueError("it holds no data")
        return plain[start + 1].line
    while start and judged(start - 1) is _Verdict.DATA:
        start -= 1
    for at, row in enumerate(plain[1 : max(start - 1, 0)], 1):
        kinds = [columns.kind(row.padded(columns.width)[i]) for i in columns.keys[:1]]
        keyed = kinds in ([Kind.DATE], [Kind.NUMBER]) and len(row.cells) == columns.width
        if keyed and row.filled > 1 and _spans_table(plain[at - 1], columns):
            raise _doubt(plain[start - 1], plain[at - 1])  # data above what seemed the heading
    return plain[start].line


def _in_comment(row: Row, width: int) -> list[str] | None:
    """The names in a comment, as NumPy writes them."""
    text = row.text[len(row.mark) :]
    bare = [row.cells[0][len(row.mark.strip()) :].strip() or row.cells[0], *row.cells[1:]]
    readings = [*(text.split(d) for d in ",;\t"), spacing.names_in(text, width) or [], bare]
    if not row.loose:
        readings.insert(0, bare)
    return next(([c.strip() for c in cells] for cells in readings if len(cells) == width), None)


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
    if row.loose and (names := spacing.names_in(row.text, width)):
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
    return _are_units(theirs) or not any(theirs) or len(set(theirs)) < len(set(ours))


def find_heading(above: list[Row], body: list[Row], columns: Columns) -> Heading:
    """`above` are the rows over the body that are neither blank nor skipped."""
    above = [row for row in above if not is_rule(row)]
    if (line := columns.hints.heading_line) is not None:
        if not (above := [row for row in above if row.line == line]):
            raise ValueError(f"line {line}, which --header names, is empty")
    elif columns.hints.header == NONE or not above:
        return Heading(None, None)
    plain = [row for row in above if not row.mark]
    if plain and (plain[-1] is above[-1] or _spans_table(plain[-1], columns)):
        candidates = plain
    else:
        candidates = [row for row in above if not plain or row.line > plain[-1].line]
    block: list[tuple[Row, list[str]]] = []
    for row in reversed(candidates[-4:]):
        if (names := _names(row, body, columns)) is None:
            break
        block.append((row, names))
    if not block:
        last = candidates[-1]
        trouble = f"line {last.line} has {len(last.cells)} names for {columns.width} columns"
        return Heading(None, None, trouble="" if last.mark else trouble)
    chosen = 0
    while chosen + 1 < len(block) and _names_better(
        block[chosen + 1][1], block[chosen][1], columns
    ):
        chosen += 1
    row, names = block[chosen]
    others = [cells for _, cells in block[: chosen + 2] if not any(map(numbers.is_number, cells))]
    return Heading(
        row,
        names,
        (row.padded(columns.width), *others) if row.mark and not row.loose else tuple(others),
    )
