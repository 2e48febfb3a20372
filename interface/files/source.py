"""What a reader returns, and what it may be told."""

from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Hints:
    """The user's answers to what a file leaves open."""

    column: str | None = None
    decimal: str | None = None


@dataclass(frozen=True)
class Source:
    """The data of a file, and in `original` whatever its writer needs to keep the rest."""

    values: Any
    name: str
    channel_axis: int | None = None
    original: Any = None
    notes: tuple[str, ...] = ()
