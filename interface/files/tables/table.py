"""A table whose layout is known: text cells from a file or a sheet, or a typed data frame."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np

from bayeslet.files import numbers
from bayeslet.files.source import Hints, Result, additions
from bayeslet.files.tables.column_kinds import is_below_limit
from bayeslet.files.tables.dates import parse_dates, stamps
from bayeslet.files.tables.dialect import Dialect
from bayeslet.files.tables.heading import Heading
from bayeslet.files.tables.layout import Layout
from bayeslet.files.tables.rows import Row
from bayeslet.kernels.arrays import Floats

type Added = list[tuple[str, Any]]

CONTEXT_ROWS = 200


class Table(ABC):
    names: list[str]
    numeric: list[int]
    heading = Heading(None, None)
    notes: tuple[str, ...] = ()
    dialect = Dialect()
    decimal = "."  # of the column that was read last

    def __init__(self, hints: Hints, container: Any) -> None:
        self.hints = hints
        self.container = container  # what the writer of the same format needs to keep the rest

    @abstractmethod
    def cells(self, index: int, count: int | None = None) -> list[str]:
        """The first cells of a column, or all, as text."""

    @abstractmethod
    def place(self, row: int) -> str:
        """Where in the file a row is."""

    @abstractmethod
    def rows(self, added: Added) -> list[Row]:
        """The whole table as text, with more columns."""

    def label(self, index: int) -> str:
        return repr(self.names[index]) if self.names[index] else str(index + 1)

    def _decimal(self, cells: list[str]) -> str:
        others = [cell for i in self.numeric[:50] for cell in self.cells(i, CONTEXT_ROWS)]
        return self.hints.decimal or numbers.decimal_mark(cells, others, self.dialect.delimiter)

    def _refuse(self, index: int, cells: list[str], bad: list[int], decimal: str) -> ValueError:
        cell, place = cells[bad[0]].strip(), self.place(bad[0])
        others = f" (nor are {len(bad) - 1} more, the last on {self.place(bad[-1])})"
        advice = f"pass --missing {cell!r} to take it for a gap"
        if is_below_limit(cell):
            advice = "write its detection limit in its place, as in <0.9, which is read as censored"
        elif numbers.is_number(cell):
            advice = "the column mixes decimal marks, or --decimal is wrong"
        elif place.startswith("line"):
            line = place.split()[1]
            advice += f", --skip {line}-{line} to leave the line out, or --header {line}"
        return ValueError(
            f"{place}, column {self.label(index)}: {cell!r} is not a number with the decimal "
            f"mark {decimal!r}{others * (len(bad) > 1)}: {advice}"
        )

    def numbers(self, index: int) -> Floats:
        """A column's values, NaN where they are missing. Any other cell is an error."""
        return self._parsed(index, self._unmarked(index))

    def measurements(self, index: int) -> tuple[Floats, Floats | None]:
        """The same, but cells such as <0.9 are bounds; and their sides, if there are any."""
        cells = self._unmarked(index)
        sides = np.zeros(len(cells))
        for row in (at for at, cell in enumerate(cells) if not cell[:1].isdigit()):
            sides[row], cells[row] = numbers.bound(cells[row])
        return self._parsed(index, cells), sides if sides.any() else None

    def _unmarked(self, index: int) -> list[str]:
        markers = {marker.casefold() for marker in self.hints.markers}
        return ["" if c.strip().casefold() in markers else c for c in self.cells(index)]

    def _parsed(self, index: int, cells: list[str]) -> Floats:
        decimal = self._decimal(cells)
        values = np.array([numbers.parse(cell, decimal) for cell in cells], float)
        gaps = np.isnan(values)
        if bad := [at for at in np.flatnonzero(gaps).tolist() if not numbers.is_missing(cells[at])]:
            raise self._refuse(index, cells, bad, decimal)
        nonzero = np.flatnonzero(~gaps & (values != 0)).tolist()
        symbols = {numbers.symbol(cells[at]): at for at in nonzero}
        if len(symbols) > 1:
            first, second = list(symbols.values())[:2]
            raise ValueError(
                f"column {self.label(index)} mixes units: {cells[first]!r} on {self.place(first)}, "
                f"{cells[second]!r} on {self.place(second)}"
            )
        self.decimal = decimal
        return values

    def positions(self, index: int) -> Any:
        if index not in self.numeric:
            return parse_dates(self.cells(index), self.place, self.hints.date_order)
        if (
            stamps(self.cells(index, 3)) is not None
            and (dates := stamps(self.cells(index))) is not None
        ):
            return dates
        return self.numbers(index)

    def column(self, index: int) -> Any:
        """Numbers if the column holds nothing else, and otherwise text, with None for gaps."""
        cells = [cell.strip() for cell in self.cells(index)]
        padded = any(map(numbers.is_zero_padded, cells))
        usual = [cell for cell in cells if cell not in self.hints.markers]
        if not padded and all(numbers.is_number(c) or numbers.is_missing(c) for c in usual):
            values = self.numbers(index)
            if not all(cell.lstrip("-").isdecimal() and len(cell) < 19 for cell in cells):
                return values
            return values if np.isnan(values).any() else np.array(list(map(int, cells)))
        return [None if not cell or cell in self.hints.markers else cell for cell in cells]

    def frame(self, added: Added | None = None) -> Any:
        """The whole table as a pandas DataFrame. Empty and repeated names get their number."""
        import pandas as pd

        columns = {}
        for index, name in enumerate(self.names):
            name = name if name and name not in columns else f"{name or 'column'}_{index + 1}"
            columns[name] = self.column(index)
        return pd.DataFrame(columns | {name: np.ravel(values) for name, values in added or []})

    def _texts(self, added: Added) -> list[tuple[str, ...]]:
        columns = [
            [
                repr(v).replace(".", self.decimal) if v == v else ""
                for v in np.ravel(values).tolist()
            ]
            for _, values in added
        ]
        return list(zip(*columns, strict=True))


class TextTable(Table):
    def __init__(
        self, layout: Layout, dialect: Dialect, hints: Hints, container: Any = None
    ) -> None:
        super().__init__(hints, container)
        self.layout = layout
        self.dialect = dialect
        self.numeric = layout.numeric
        self.notes = tuple(layout.notes)
        self.heading = layout.heading
        numbered = [f"column_{i + 1}" for i in range(len(layout.body[0].cells))]
        self.names = layout.heading.names or numbered

    def cells(self, index: int, count: int | None = None) -> list[str]:
        return [row.cells[index] for row in self.layout.body[:count]]

    def place(self, row: int) -> str:
        return f"line {self.layout.body[row].line}"

    def rows(self, added: Added) -> list[Row]:
        """Every line stays where it was."""
        layout = self.layout
        longer = {
            row.line: Row(row.line, [*row.cells, *texts])
            for row, texts in zip(layout.body, self._texts(added), strict=True)
        }
        heading = Row(0, [*self.names, *(name for name, _ in added)])
        if layout.heading.row is not None:
            longer[layout.heading.row.line] = heading
        top = (layout.heading.row or layout.body[0]).line
        for row in layout.rows:  # units and summaries stay as wide as the table
            if row.line > top and row.line not in longer and len(row.cells) == len(self.names):
                longer[row.line] = row._replace(cells=row.cells + [""] * len(added))
        rows = [longer.get(row.line, row) for row in layout.rows]
        if layout.heading.row is None:
            rows.insert(rows.index(longer[layout.body[0].line]), heading)
        return [row for row in rows if row.cells or row.line > 1]


class FrameTable(Table):
    """A pandas DataFrame, whose columns need no guessing."""

    def __init__(
        self, frame: Any, hints: Hints, container: Any = None, nested: Sequence[str] = ()
    ) -> None:
        super().__init__(hints, container)
        if nested:
            names = ", ".join(map(repr, nested))
            self.notes = (f"only a file of this format keeps the arrays in the cells of {names}",)
        if frame.empty:
            raise ValueError("its table is empty")
        self._frame = frame.reset_index(drop=True)
        self.names = list(map(str, frame.columns))
        self.numeric = [i for i, dtype in enumerate(frame.dtypes) if dtype.kind in "iuf"]

    def cells(self, index: int, count: int | None = None) -> list[str]:
        column = self._frame.iloc[:count, index]
        return ["" if gap else str(v) for v, gap in zip(column.array, column.isna(), strict=True)]

    def place(self, row: int) -> str:
        return f"row {row + 1}"

    def numbers(self, index: int) -> Floats:
        column = self._frame.iloc[:, index]
        if column.dtype.kind not in "biuf":
            return super().numbers(index)
        return column.to_numpy(float, copy=True, na_value=np.nan)

    def measurements(self, index: int) -> tuple[Floats, Floats | None]:
        typed = self._frame.iloc[:, index].dtype.kind in "biuf"
        return (self.numbers(index), None) if typed else super().measurements(index)

    def positions(self, index: int) -> Any:
        import pandas as pd

        column = self._frame.iloc[:, index]
        if column.dtype.kind not in "mM":
            return super().positions(index)
        return pd.Index(column) if getattr(column.dtype, "tz", None) else column.to_numpy()

    def column(self, index: int) -> Any:
        return self._frame.iloc[:, index]

    def rows(self, added: Added) -> list[Row]:
        own = zip(*map(self.cells, range(len(self.names))), strict=True)
        body = [Row(0, [*a, *b]) for a, b in zip(own, self._texts(added), strict=True)]
        return [Row(0, [*self.names, *(name for name, _ in added)]), *body]


def with_additions(results: list[Result]) -> tuple[Table, Added]:
    """The table that the data came from, or a new one, and the columns that it gains."""
    table = results[0].source.original
    if not isinstance(table, Table):
        import pandas as pd

        columns = {}
        for source, *_ in results:
            if np.size(source.values) != max(np.shape(source.values)):
                raise ValueError(
                    f"a table holds one signal, not shape {np.shape(source.values)}; "
                    "write an .npy file"
                )
            name = source.name if len(results) > 1 else "value"
            values = np.ravel(source.values)
            columns[name] = values.astype(values.dtype.newbyteorder("="))
        table = FrameTable(pd.DataFrame(columns), Hints())
    return table, additions(results, table.names, any_name=True)
