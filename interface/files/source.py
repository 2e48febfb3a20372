"""What a reader returns, what it may be told, and what a writer is given."""

import math
import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

from bayeslet.models.core.checks import check_choice, check_number
from bayeslet.models.core.run import DEFAULT_MEMORY, require_memory

ALL = "all"  # as the name of a column
NONE = "none"  # as a heading's line, a delimiter or a comment's mark
DATE_ORDERS = ("dmy", "mdy", "ymd")
_LINE, _BYTE, _CHECKED, _CHECKED_BYTE = 60, 8, 350, 6  # bytes of memory, roughly
_DELIMITERS = {"tab": "\t", "\\t": "\t", "space": " ", NONE: ""}


def _texts(given: Any) -> tuple[str, ...]:
    """None, one value or several, as text."""
    if given is None:
        return ()
    several = isinstance(given, Collection) and not isinstance(given, str)
    return tuple(map(str, given)) if several else (str(given),)


def _span(text: str) -> range:
    match = re.fullmatch(r"\s*(\d+)(-(\d*))?\s*", text)
    if match and not match[2]:
        return range(1, int(match[1]) + 1)
    if match and (lines := range(int(match[1]), int(match[3] or 2**62) + 1)):
        return lines
    raise ValueError(f"--skip takes N (the first N lines), A-B or A- (to the end), not {text!r}")


@dataclass(frozen=True)
class Hints:
    """The user's answers to what a file leaves open, and the memory budget in GB."""

    column: str | Sequence[str] | None = None
    decimal: str | None = None
    x: str | None = None
    date_order: str | None = None
    sheet: str | None = None
    memory: float = DEFAULT_MEMORY
    sigma_column: str | None = None
    exposure_column: str | None = None
    trials_column: str | None = None
    header: int | str | None = None
    skip: Any = None
    missing: Any = None
    delimiter: str | None = None
    comment: str | None = None
    row: str | Sequence[str] | None = None
    by: Sequence[str] = ()  # columns of labels, which are not the data

    def __post_init__(self) -> None:
        check_choice("--decimal", self.decimal or ".", ".", ",")
        check_choice("--date-order", self.date_order or DATE_ORDERS[0], *DATE_ORDERS)
        check_number("--memory", self.memory)
        if self.header is not None and not re.fullmatch(rf"[1-9]\d*|{NONE}", str(self.header)):
            raise ValueError(f"--header takes a line's number from 1, or none, not {self.header!r}")
        if self.separator is not None and (len(self.separator) > 1 or self.separator in {*'"\r\n'}):
            raise ValueError(
                f"--delimiter takes one character, tab, space or none, not {self.delimiter!r}"
            )
        if self.comment is not None and not self.comment.strip():
            raise ValueError("--comment takes the mark that starts a comment, or none")
        if any(self.heading_line in span for span in self._spans if self.heading_line):
            raise ValueError(f"--skip leaves out line {self.header}, which --header names")

    @property
    def columns(self) -> tuple[str, ...]:
        return _texts(self.column)

    @property
    def rows(self) -> tuple[str, ...]:
        return _texts(self.row)

    @cached_property
    def markers(self) -> tuple[str, ...]:
        """What stands for a missing value, besides the usual signs."""
        return tuple(text.strip() for text in _texts(self.missing))

    @property
    def separator(self) -> str | None:
        return None if self.delimiter is None else _DELIMITERS.get(self.delimiter, self.delimiter)

    @property
    def heading_line(self) -> int | None:
        return None if self.header in (None, NONE) else int(str(self.header))

    @property
    def _spans(self) -> list[range]:
        return [_span(part) for text in _texts(self.skip) for part in text.split(",")]

    def skipped(self, last: int) -> set[int]:
        """The lines, up to the last, that the user puts outside the table."""
        spans = [*self._spans, range(1, self.heading_line or 0)]
        return {line for span in spans for line in range(span.start, min(span.stop, last + 1))}

    def given(self, option: str) -> bool:
        return bool(_texts(getattr(self, option)))

    def companions(self) -> dict[str, tuple[str, str]]:
        """For each field of `Source` that a column is to fill: the column, and its option."""
        named = {
            "sigma": self.sigma_column,
            "exposure": self.exposure_column,
            "trials": self.trials_column,
        }
        return {k: (name, f"--{k}-column") for k, name in named.items() if name is not None}

    def require(self, size: float, what: str, remedy: str = "Split it") -> None:
        """Refuse what needs more bytes than the budget has."""
        require_memory(size, 1e9 * self.memory, what, remedy)

    def admit(self, shape: Sequence[int], what: str = "") -> None:
        """Refuse an array, or `what` else, whose header claims more than could be worked on."""
        size = 24 * math.prod(map(int, shape))
        if what:
            self.require(size, what)
        self.require(size, f"an array of shape {tuple(map(int, shape))}", "Store it as Zarr")

    def admit_text(self, lines: int, checked: int, length: int) -> None:
        """Of this length on average. Those that are `checked` one by one take far more room."""
        size = lines * (_LINE + _BYTE * length) + checked * (_CHECKED + _CHECKED_BYTE * length)
        self.require(size, f"a table of {lines:,} lines")

    def admit_table(self, rows: int, columns: int) -> None:
        self.admit([rows, columns], f"a table of {rows:,} rows and {columns:,} columns")


@dataclass(frozen=True)
class Source:
    """The data of a file, and in `original` whatever its writer needs to keep the rest."""

    values: Any
    name: str
    channel_axis: int | None = None
    original: Any = None
    notes: tuple[str, ...] = ()
    x: Any = None
    sigma: Any = None
    exposure: Any = None
    trials: Any = None
    censored: Any = None  # −1 where a value is an upper bound, +1 a lower one; None if none is
    family: str = ""  # the kind of file that can keep what this one has
    holds: str = ""  # in words, what any other kind of file would lose
    stored: Any = None  # the type of the values in the file, if they have been converted


class Result(NamedTuple):
    source: Source
    estimate: Any
    band: tuple[Any, Any] | None = None


def pick(names: Sequence[str], wanted: str | None, what: str, option: str) -> str:
    """The only one of `names`, or the wanted one: in any letter case, or by its path's end."""
    if not names:
        raise ValueError(f"it holds no {what}")
    if wanted in names:
        return str(wanted)
    matches = list(names)
    if wanted is not None:
        folded = wanted.casefold().strip("/")
        matches = [name for name in names if name.casefold() == folded] or [
            name for name in names if re.split(r"[./$]", name.casefold())[-1] == folded
        ]
    if len(matches) == 1:
        return matches[0]
    trouble = f"several {what}s" if matches else f"no {what} {wanted!r}"
    listed = ", ".join(map(repr, (matches or names)[:30]))
    raise ValueError(f"it has {trouble}: choose one of {listed} with {option}")


def pick_sheet(names: Sequence[str], wanted: str | None, what: str) -> str:
    """As `pick`, or by number from 1."""
    if wanted and wanted not in names and wanted.isdecimal() and 1 <= int(wanted) <= len(names):
        return names[int(wanted) - 1]
    return pick(names, wanted, what, "--sheet")


def additions(
    results: Sequence[Result], taken: Collection[str], any_name: bool = False
) -> list[tuple[str, Any]]:
    """The arrays that a file gains, under new names: identifiers, unless it takes any name."""
    added: dict[str, Any] = {}
    for source, estimate, band in results:
        own = source.name if any_name else re.sub(r"\W+", "_", source.name, flags=re.ASCII)[:48]
        suffix = f"_{own}" if len(results) > 1 else ""
        for name, values in zip(
            ("estimate", "lower", "upper"), (estimate, *(band or ())), strict=False
        ):
            name += suffix
            while name in taken or name in added:
                name += "_"
            added[name] = values
    return list(added.items())
