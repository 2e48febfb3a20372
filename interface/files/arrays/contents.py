"""Choosing among the named arrays and tables that a file holds."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from bayeslet.files.gap_codes import marked_missing
from bayeslet.files.source import ALL, Hints, Source, pick, pick_sheet
from bayeslet.files.tables import column_choice
from bayeslet.files.tables.table import Table

_KINDS = {"c": "complex numbers", "M": "dates", "m": "durations", "V": "records", "O": "objects"}


@dataclass
class Contents:
    original: Any
    positions: Callable[[str], Any] | None = None  # loads an array for --x
    arrays: dict[str, Callable[[], Any]] = field(default_factory=dict)  # each loaded if chosen
    others: dict[str, str] = field(default_factory=dict)  # what the rest are, in words
    minor: set[str] = field(default_factory=set)  # the data only if they are asked for
    tables: dict[str, Callable[[], Table]] = field(default_factory=dict)

    def add(self, name: str, dtype: Any, size: int, load: Callable[[], Any]) -> None:
        """List an array as one that may be the data, or else among the others."""
        if what := unfit(dtype):
            self.others[name] = what
        elif size < 2:
            self.others[name] = "a single number" if size else "empty"
        else:
            self.arrays[name] = load


def unfit(dtype: Any) -> str:
    """What an array of this type holds, if not real numbers."""
    return "" if dtype.kind in "biuf" else _KINDS.get(dtype.kind, "text")


def account(name: str, values: Any) -> str:
    """What was read."""
    array = np.asarray(values)
    text = f"{name}: shape {array.shape}, from {array.flat[0]:.7g} to {array.flat[-1]:.7g}"
    gaps = np.count_nonzero(np.isnan(array)) if array.dtype.kind == "f" else 0
    return text + f"; {gaps} missing" * bool(gaps)


def _named(contents: Contents, wanted: str, option: str) -> str:
    name = pick([*contents.arrays, *contents.others], wanted, "array", option)
    if name in contents.others:
        raise ValueError(f"{name!r} is {contents.others[name]}, and not an array of real numbers")
    return name


def _chosen(contents: Contents, hints: Hints, taken: list[str]) -> list[str]:
    everything = hints.columns == (ALL,) and ALL not in contents.arrays
    if hints.columns and not everything:
        return list(dict.fromkeys(_named(contents, name, "--column") for name in hints.columns))
    free = [name for name in contents.arrays if name not in taken]
    if not free and contents.others:
        listed = "; ".join(f"{k!r} is {what}" for k, what in list(contents.others.items())[:6])
        raise ValueError(f"it holds no array of real numbers: {listed}")
    free = [name for name in free if name not in contents.minor] or free
    return free if everything and free else [pick(free, None, "array", "--column")]


def table_in(contents: Contents, hints: Hints) -> Table:
    return contents.tables[pick_sheet(list(contents.tables), hints.sheet, "table")]()


def _wants_table(contents: Contents, hints: Hints) -> bool:
    if not contents.tables:
        if hints.sheet is not None:
            raise ValueError("it holds no table for --sheet; --column names an array")
        return False
    if hints.sheet is not None or not contents.arrays:
        return True
    if not hints.columns:
        raise ValueError(
            f"it has tables ({', '.join(contents.tables)}) and arrays "
            f"({', '.join(contents.arrays)}): "
            "choose a table with --sheet, or an array with --column"
        )
    known = {name.casefold() for name in contents.arrays}
    return not known & {name.casefold() for name in hints.columns}


def sources_of(contents: Contents, hints: Hints) -> list[Source]:
    if _wants_table(contents, hints):
        return column_choice.sources_of(table_in(contents, hints))
    more = {role: _named(contents, *named) for role, named in hints.companions().items()}
    fields = {role: contents.arrays[name]() for role, name in more.items()}
    taken = list(more.values())
    if hints.x is not None:
        taken.append(along := pick([*contents.arrays, *contents.others], hints.x, "array", "--x"))
        if contents.positions is None:
            fields["x"] = np.ravel(contents.arrays[_named(contents, along, "--x")]())
        else:
            fields["x"] = np.ravel(contents.positions(along))
    sources = []
    for name in _chosen(contents, hints, taken):
        if name in more.values():
            raise ValueError(f"{name!r} cannot be both the data and their noise")
        values = marked_missing(contents.arrays[name](), hints, repr(name))
        notes = (account(repr(name), values),)
        sources.append(Source(values, name, None, contents.original, notes, **fields))
    return sources
