"""A table whose series run along its rows, seen as one with a row for each value."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from bayeslet.files.source import Result, Source
from bayeslet.files.tables.rows import Row
from bayeslet.files.tables.table import Added, Table

POSITION = "x"


class Fold(NamedTuple):
    """Where the values lie in the wide table, in the order of the series, and what they are."""

    rows: Any
    columns: Any
    x: Any  # a position for each value, or None
    name: str
    labels: list[int]  # the wide table's columns that describe a whole row
    note: str
    by: Sequence[str] = ()  # the labels that tell several chosen rows apart


class Unfolded(Table):
    """Its columns are the values, their positions and the labels. Its hints name those."""

    def __init__(self, wide: Table, fold: Fold) -> None:
        super().__init__(wide.hints, wide.container)
        self.wide, self.fold, self.dialect = wide, fold, wide.dialect
        labels = [wide.names[index] or f"column_{index + 1}" for index in fold.labels]
        own = [name + "_" * (name in labels) for name in (fold.name, POSITION)]
        self.names, self.notes = own + labels, (*wide.notes, fold.note)
        self.numeric = [0, *(at for at, i in enumerate(fold.labels, 2) if i in wide.numeric)]
        x = None if fold.x is None else own[1]
        self.hints = replace(wide.hints, column=own[0], x=x, by=wide.hints.by or fold.by)
        self._texts_of = {i: wide.cells(i) for i in {*fold.labels, *fold.columns.tolist()}}

    def cells(self, index: int, count: int | None = None) -> list[str]:
        rows, columns = self.fold.rows[:count].tolist(), self.fold.columns[:count].tolist()
        if index == 1:
            return [self.wide.names[column] for column in columns]
        if index:
            return [self._texts_of[self.fold.labels[index - 2]][row] for row in rows]
        cells = (self._texts_of[column][row] for row, column in zip(rows, columns, strict=True))
        return [cell if cell.strip("* ") else "" for cell in cells]  # GISTEMP's gaps are stars

    def positions(self, index: int) -> Any:
        return self.fold.x if index == 1 else super().positions(index)

    def place(self, row: int) -> str:
        column = self.wide.label(self.fold.columns[row])
        return f"{self.wide.place(self.fold.rows[row])} under {column}"

    def rows(self, added: Added) -> list[Row]:
        raise TypeError("the wide table is what is written: see `folded`")

    def folded(self, result: Result) -> list[Result]:
        """A result for each of the wide table's columns of values. Other rows have gaps."""
        fold, columns = self.fold, np.unique(self.fold.columns)
        parts = [result.source.values, result.estimate, *(result.band or ())]
        spread = np.full((columns.size, len(parts), len(self._texts_of[columns[0]])), np.nan)
        spread[np.searchsorted(columns, fold.columns), :, fold.rows] = np.transpose(parts)
        self.wide.decimal = self.decimal
        return [
            Result(
                Source(values, self.wide.names[column], original=self.wide),
                estimate,
                (band[0], band[1]) if band else None,
            )
            for column, (values, estimate, *band) in zip(columns, spread, strict=True)
        ]
