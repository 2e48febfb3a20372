"""Without --x the rows are fitted as they stand, which their dates may contradict."""

import shlex
import warnings
from typing import Any

import numpy as np

from bayeslet.files.source import DATE_ORDERS
from bayeslet.files.tables.calendar_forms import in_order
from bayeslet.files.tables.dates import is_date, parse_dates, stamps
from bayeslet.files.tables.table import CONTEXT_ROWS, Table


def _is_dated(table: Table, index: int) -> bool:
    cells = [cell for cell in table.cells(index, CONTEXT_ROWS) if cell.strip()]
    if not cells:
        return False
    return stamps(cells) is not None if index in table.numeric else all(map(is_date, cells))


def _readings(cells: list[str], order: str | None) -> list[Any]:
    """Each way in which the cells may be dates, as integers."""
    if (dates := stamps(cells)) is not None:
        return [dates.astype("int64")]
    found = []
    for each in [order] if order else [None, *DATE_ORDERS]:
        try:
            with warnings.catch_warnings(action="ignore"):
                dates = parse_dates(cells, str, each)
        except ValueError:
            continue
        if dates.dtype.kind == "M":  # a clock alone may go back at any midnight
            found.append(np.asarray(dates.astype("int64")))
        if each is None:
            break
    return found


def _in_order_by_label(times: Any, rows: Any, table: Table, others: list[int]) -> bool:
    """Whether one column, or all those of text, part the rows into series that are in order."""
    import pandas as pd

    labels = [index for index in others if index not in table.numeric]
    for indices in filter(None, [labels, *([index] for index in others)]):
        keys = [np.array(table.cells(index), object)[rows] for index in indices]
        series = pd.Series(times).groupby(keys, sort=False)
        if 4 * series.ngroups <= times.size:
            steps = series.diff().dropna()
            if (steps >= 0).all() or (steps <= 0).all():
                return True
    return False


def _is_plainly_in_order(table: Table, index: int) -> bool:
    try:
        with warnings.catch_warnings(action="ignore"):
            dates = table.positions(index)
    except ValueError:
        return False
    return dates.dtype.kind == "M" and in_order(np.asarray(dates.astype("int64")))


def warn_if_unsorted(table: Table, chosen: list[int]) -> None:
    others = [index for index in range(len(table.names)) if index not in chosen]
    dated = [index for index in others if _is_dated(table, index)]
    warning = None
    for index in dated:
        if _is_plainly_in_order(table, index):
            return
        cells = table.cells(index)
        readings = _readings(list(filter(None, cells)), table.hints.date_order)
        if any(map(in_order, readings)):
            return
        rows = np.flatnonzero(np.array(cells, object) != "")
        rest = [other for other in others if other not in dated]
        if any(_in_order_by_label(times, rows, table, rest) for times in readings):
            return
        if readings and warning is None:
            steps = np.sign(np.diff(readings[0]))
            turn = rows[np.argmax(steps == (1 if steps.sum() < 0 else -1)) + 1]
            name = shlex.quote(table.names[index] or str(index + 1))
            warning = (
                f"the dates of column {table.label(index)} are out of order, first on "
                f"{table.place(turn)}, and the rows are taken as they stand: pass --x {name}"
            )
    if warning:
        warnings.warn(warning, stacklevel=2)
