"""From a wide or a long table to curves, and a row of factors for each."""

import re
from collections import Counter
from typing import Any, NamedTuple

import pandas as pd

from bayeslet.files.tables.dates import parse_dates
from bayeslet.models.curves.design import variables_of

_NUMBERED = re.compile(r"([^\d]*?)(-?\d+(?:[.,]\d+)?(?:[eE][-+]?\d+)?)([^\d]*)")
_DATE = re.compile(r"\d+[-/.]\d+[-/.]\d+|\d{4}-\d\d$|\d+:\d\d")


class Roles(NamedTuple):
    """The columns that the options name."""

    curve: str | None
    x: str | None
    column: str | None


class Arranged(NamedTuple):
    y: pd.DataFrame
    table: pd.DataFrame
    name: str
    account: str  # of how the file was read


def _column(frame: pd.DataFrame, name: str, option: str, complete: bool = True) -> pd.Series:
    if name not in frame:
        listing = ", ".join(map(repr, frame.columns[:20]))
        raise ValueError(f"{option}: there is no column {name!r}; the columns are {listing}")
    if complete and frame[name].isna().any():
        raise ValueError(f"row {frame[name].isna().argmax() + 1} has no {name}")
    return frame[name]


def _numbers(column: pd.Series) -> pd.Series:
    found = pd.to_numeric(column, errors="coerce")
    if (bad := found.isna() & column.notna()).any():
        raise ValueError(
            f"row {bad.argmax() + 1}, column {column.name!r}: {column[bad].iloc[0]!r} is no number"
        )
    return found


def _dates(cells: list[str], order: str | None) -> Any:
    return parse_dates(cells, lambda at: f"position {at + 1}", order)


def _is_numeric(column: pd.Series) -> bool:
    """Mostly so: a stray word is then an error, and does not make the column be passed over."""
    return 2 * pd.to_numeric(column, errors="coerce").count() >= column.count()


def _headings(frame: pd.DataFrame, free: list[str], date_order: str | None) -> dict[str, Any]:
    """The columns of values, with their positions: dates; or numbers, with any letters that they
    share, as in t0, t5, t10; or else whichever columns hold numbers, in order."""
    if len(dated := [name for name in free if _DATE.match(name)]) > len(free) / 2:
        return dict(zip(dated, _dates(dated, date_order), strict=True))
    parts = {name: match for name in free if (match := _NUMBERED.fullmatch(name))}
    forms = Counter((match[1], match[3]) for match in parts.values())
    if forms and (commonest := forms.most_common(1)[0])[1] > len(free) / 2:
        own = {name: m[2] for name, m in parts.items() if (m[1], m[3]) == commonest[0]}
        positions = pd.to_numeric([text.replace(",", ".") for text in own.values()])
        return dict(zip(own, positions, strict=True))
    counter = free[:1] if free[:1] in ([""], ["column_1"]) else []  # rows' numbers have no heading
    return {name: name for name in free if name not in counter and _is_numeric(frame[name])}


def _wide(frame: pd.DataFrame, used: list[str], roles: Roles, date_order: str | None) -> Arranged:
    free = [name for name in frame if name not in (*used, roles.curve)]
    headings = _headings(frame, free, date_order)
    if len(headings) < 4:
        raise ValueError(
            "a wide table needs a column for each position; for a long one, pass --curve and --x"
        )
    y = pd.concat([_numbers(frame[name]) for name in headings], axis=1)
    y.columns, table = pd.Index(list(headings.values())), frame[used]
    if roles.curve is not None:
        y.index = table.index = pd.Index(_column(frame, roles.curve, "--curve"))
        if not y.index.is_unique:
            twice = y.index[y.index.duplicated()][0]
            raise ValueError(f"curve {twice} has several rows: for a long table, pass --x")
    first, *_, last = headings
    left = ", ".join(repr(name) for name in free if name not in headings)
    account = f"{len(y)} curves, in the {len(headings)} columns {first!r} to {last!r}"
    return Arranged(y, table, "", account + f"; not used: {left}" * bool(left))


def _long(frame: pd.DataFrame, used: list[str], roles: Roles, date_order: str | None) -> Arranged:
    if roles.curve is None or roles.x is None:
        raise ValueError("a long table needs both --curve and --x")
    curve, x = _column(frame, roles.curve, "--curve"), _column(frame, roles.x, "--x")
    if x.dtype.kind not in "iufmM":
        x = pd.Series(_dates(list(map(str, x)), date_order), frame.index, name=x.name)
    free = [n for n in frame if n not in (*used, *roles[:2], "") and frame[n].dtype.kind in "iuf"]
    if roles.column is None and len(free) != 1:
        raise ValueError(f"choose the column of values with --column: {', '.join(free or frame)}")
    values = _numbers(_column(frame, roles.column or free[0], "--column", complete=False))
    index = pd.MultiIndex.from_arrays([curve, x])
    if not index.is_unique:
        raise ValueError("curve {} has several values at {}".format(*index[index.duplicated()][0]))
    groups = frame[used].groupby(curve, sort=False, observed=True)
    for name in used:
        if (several := groups[name].nunique() > 1).any():
            raise ValueError(f"{name} changes along curve {several.idxmax()}, which it may not")
    y = values.set_axis(index).unstack().loc[curve.unique()]
    account = f"{len(y)} curves of {values.name!r} at {y.shape[1]} positions"
    return Arranged(y, groups.first().reindex(y.index), str(values.name), account)


def _joined(found: Arranged, factors: pd.DataFrame, curve: str | None) -> pd.DataFrame:
    if curve is not None and curve in factors:
        factors = factors.set_index(_column(factors, curve, "--table"))
        if not factors.index.is_unique:
            twice = factors.index[factors.index.duplicated()][0]
            raise ValueError(f"--table has several rows for curve {twice}")
        if (absent := found.y.index.difference(factors.index)).size:
            raise ValueError(f"--table does not match the curves: it has no row for {absent[0]}")
        factors = factors.loc[found.y.index]
    elif len(factors) != len(found.y):
        raise ValueError(
            f"--table does not match the curves: it has {len(factors)} rows, and there are "
            f"{len(found.y)} curves"
        )
    return factors.set_axis(found.y.index).assign(**found.table)


def arrange(
    frame: pd.DataFrame,
    factors: pd.DataFrame | None,
    formula: str,
    roles: Roles,
    date_order: str | None,
) -> Arranged:
    """The table is long if its positions or its values are named."""
    used = variables_of(formula, frame.columns)
    layout = _wide if roles.x is None and roles.column is None else _long
    found = layout(frame, used, roles, date_order)
    if factors is not None:
        return found._replace(table=_joined(found, factors, roles.curve))
    if absent := sorted(set(variables_of(formula)) - set(frame.columns)):
        _column(frame, absent[0], "--formula")
    return found
