"""A table's columns of labels: those that --by names, and those that it should have named."""

import re
import warnings
from collections.abc import Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from bayeslet import inputs, repeats
from bayeslet.files.source import Source
from bayeslet.files.tables.column_choice import listed_columns
from bayeslet.files.tables.dates import is_date
from bayeslet.files.tables.table import CONTEXT_ROWS, Table
from bayeslet.files.tables.unfolded import Unfolded

_OF_REPEATS = re.compile(
    r"(rep|repeat|replicate|replication|repetition)s?([\W_].*)?", re.IGNORECASE
)
_MOST_CANDIDATES = 8
_SHORTEST_GUESSED = 8  # rows of a series whose column of positions is only a guess


class SeveralSeries(NamedTuple):
    labels: list[str]  # the names of the columns
    positions: str

    def __str__(self) -> str:
        names = " and ".join(map(repr, self.labels))
        return (
            f"it holds a series for each {names}, over which {self.positions} repeats or restarts"
        )


def _name(table: Table, index: int) -> str:
    return table.names[index] or f"column_{index + 1}"


def by_of(source: Source) -> Sequence[str]:
    """Those of --by, or those that tell the rows of --row apart."""
    return source.original.hints.by if isinstance(source.original, Table) else ()


def _by_columns(table: Table) -> list[int]:
    found = (index for names in table.hints.by for index in listed_columns(table, names, "--by"))
    return list(dict.fromkeys(found))


def _texts(table: Table, index: int, count: int | None = None) -> list[str]:
    return [cell.strip() for cell in table.cells(index, count)]


def labels(source: Source) -> Any:
    """The columns of --by as a DataFrame. Labels stay text, unless all are plain whole numbers."""
    import pandas as pd

    table, found = source.original, {}
    for index in _by_columns(table):
        name, texts = _name(table, index), _texts(table, index)
        if name == source.name:
            raise ValueError(f"column {name!r} cannot be both the data and their labels")
        column = pd.Series([text or None for text in texts], dtype=object)
        if isinstance(table, Unfolded):  # as a province, which a whole country lacks
            column = column.fillna("")
        if (lost := np.flatnonzero(column.isna() & ~np.isnan(source.values))).size:
            raise ValueError(f"{table.place(lost[0])} has a value but no {name}: fill in its label")
        are_whole = all(re.fullmatch(r"0|-?[1-9]\d{0,17}", text) for text in set(texts) - {""})
        found[name] = (
            pd.Series([int(t) if t else None for t in texts], dtype=object) if are_whole else column
        )
    return pd.DataFrame(found)


def _tells_time(table: Table, index: int) -> bool:
    cells = [cell for cell in _texts(table, index, CONTEXT_ROWS) if cell]
    are_dates = index not in table.numeric and 2 * sum(map(is_date, cells)) > len(cells)
    return are_dates or repeats.tells_time(table.names[index], cells)


def _may_label(table: Table, index: int) -> bool:
    """Text or whole numbers, unless the name says that they count repeats."""
    cells = _texts(table, index, CONTEXT_ROWS)
    are_whole = all(re.fullmatch(r"(-?\d+(\.0)?)?", cell) for cell in cells)
    is_kind = are_whole or index not in table.numeric
    return is_kind and not _OF_REPEATS.fullmatch(table.names[index].strip())


def _order(table: Table, indices: list[int]) -> Any:
    """The positions that some columns give; or where they cannot be read, a number for each."""
    if len(indices) == 1:
        with suppress(ValueError), warnings.catch_warnings(action="ignore"):
            return inputs.storable(table.positions(indices[0]))
    return repeats.codes_of(*(_texts(table, index) for index in indices))


def several_series(sources: list[Source]) -> SeveralSeries | None:
    """Whether labels besides those of --by explain why the positions repeat or restart.

    Without --x, the positions are the columns that tell the time, or else any that counts up anew.
    """
    table, x = sources[0].original, sources[0].x
    if not isinstance(table, Table) or (x is not None and repeats.is_one_way(x)):
        return None
    hints = table.hints
    by, along = _by_columns(table), listed_columns(table, hints.x, "--x")
    noise = [listed_columns(table, *named)[0] for named in hints.companions().values()]
    data = {source.name for source in sources}
    taken = {*by, *along, *noise}
    others = [i for i in range(len(table.names)) if i not in taken and _name(table, i) not in data]
    times = [index for index in others if _tells_time(table, index)]
    possible = [index for index in others if index not in times and _may_label(table, index)]
    if not possible:
        return None

    possible.sort(key=lambda index: index in table.numeric)
    candidates = {i: repeats.codes_of(_texts(table, i)) for i in possible[:_MOST_CANDIDATES]}
    known = repeats.codes_of(np.zeros(len(sources[0].values)), *(_texts(table, i) for i in by))
    found: tuple[int, ...] = ()
    if along := along or times:
        positions = _order(table, along) if x is None else inputs.storable(x)
        found = repeats.explaining(positions, candidates, known)
    else:
        for index in [index for index in others if index in table.numeric][:_MOST_CANDIDATES]:
            # A number that stays while another counts up may as well be a part of the time.
            along, rest = [index], {i: c for i, c in candidates.items() if i not in table.numeric}
            tests = [repeats.parts_restarts]
            found = repeats.explaining(_order(table, along), rest, known, _SHORTEST_GUESSED, tests)
            if found:
                break
    if not found:
        return None
    along_names = ",".join(_name(table, index) for index in along)
    return SeveralSeries([_name(table, index) for index in found], repr(along_names))


def warn_if_several(sources: list[Source]) -> None:
    if several := several_series(sources):
        warnings.warn(
            f"The table is read as one series, but {several}. To fit each by itself, read it with "
            "pandas, and give the labels as `by` to denoise or fit_groups.",
            repeats.MixedSeriesWarning,
            stacklevel=3,
        )
