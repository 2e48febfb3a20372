"""A line of a table, and the marks that may make it a comment."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from bayeslet.files.numbers import SHEET_ERROR, is_number
from bayeslet.files.source import NONE, Hints

_USUAL_MARKS = "#+|%+|//|```"


class Row(NamedTuple):
    line: int
    cells: list[str]
    text: str = ""  # as it stands in the file
    mark: str = ""  # how the line starts, if that is how a comment does
    loose: bool = False  # split at spaces, so that an empty cell has left no trace

    @property
    def filled(self) -> int:
        return sum(bool(cell.strip()) for cell in self.cells)

    @property
    def blank(self) -> bool:
        return not any(map(str.strip, self.cells))

    @property
    def has_number(self) -> bool:
        return any(map(is_number, self.cells))

    @property
    def is_labelled(self) -> bool:
        """Whether its mark starts a word with a digit, as in #5, which prose seldom does."""
        return bool(self.mark and re.match(r"[^\W\d]*[-+.]?\d", self.text[len(self.mark) :]))

    @property
    def is_prose(self) -> bool:
        return bool(re.search(r"\D:|:\s|[a-z]{3}\.$", self.text.strip()))

    def cell(self, index: int) -> str:
        """Empty if the row stops short of it."""
        return self.cells[index] if index < len(self.cells) else ""

    def padded(self, width: int) -> list[str]:
        if len(self.cells) == width:
            return self.cells
        return self.cells[:width] + [""] * (width - len(self.cells))


def marks_of(lines: Sequence[str], hints: Hints) -> list[str]:
    """Each line's mark. Labels such as #1 or #ff0000 on most of the last lines are no marks."""
    if hints.comment == NONE:
        return [""] * len(lines)
    start = _USUAL_MARKS if hints.comment is None else re.escape(hints.comment)
    pattern = re.compile(rf"\s*(?!{SHEET_ERROR.pattern})({start})", re.IGNORECASE)
    marks = [found[0] if (found := pattern.match(line)) else "" for line in lines]
    if hints.comment is not None or not any(marks):
        return marks
    half = len(lines) // 2
    late = [(m, line) for m, line in zip(marks[half:], lines[half:], strict=True) if line.strip()]
    labels = sum(
        bool(mark and re.match(r"\w+[\s,;|]+[-+.]?\d", line[len(mark) :])) for mark, line in late
    )
    if 2 * labels > len(late) and not any(re.match(r"\s*[-+.]?\d", line) for line in lines):
        return [
            m * (not line[len(m) :][:1].isalnum()) for m, line in zip(marks, lines, strict=True)
        ]
    return marks


def lines_text(lines: Sequence[int]) -> str:
    """As in 'line 3' or 'lines 1-3, 7'."""
    spans: list[list[int]] = []
    for line in lines:
        if spans and spans[-1][1] == line - 1:
            spans[-1][1] = line
        else:
            spans.append([line, line])
    words = [str(first) if first == last else f"{first}-{last}" for first, last in spans[:5]]
    return f"line{'s' * (len(lines) > 1)} {', '.join(words)}{', ...' * (len(spans) > 5)}"
