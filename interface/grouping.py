"""From labels to groups: the rows of each, with its share of the data and of the keywords."""

import sys
import warnings
from typing import Any, NamedTuple

import numpy as np

from bayeslet import inputs, polar, repeats
from bayeslet.kernels.arrays import Integers

_BY_VALUE = "x", "sigma", "exposure", "trials", "censored"
_YEARS = 1500, 2200


class Part(NamedTuple):
    """One series among several."""

    key: dict[str, Any]  # its label in each column of labels
    rows: Integers
    column: int | None  # of a DataFrame
    y: Any
    keywords: dict[str, Any]

    @property
    def title(self) -> str:
        return ", ".join(f"{name} {label}" for name, label in self.key.items())


def _is_pandas(value: Any, *kinds: str) -> bool:
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(value, tuple(getattr(pandas, k) for k in kinds))


def _time_levels(index: Any) -> list[int]:
    """Those with dates or parts of dates; failing those, the last with numbers."""
    found: list[int] = []
    after_years = False
    for place, (name, level) in enumerate(zip(index.names, index.levels, strict=True)):
        is_dated = level.inferred_type.startswith(("date", "time", "period"))
        is_unnamed = name is None or index.names.count(name) > 1
        may_count = is_unnamed and level.dtype.kind in "iu"
        are_years = may_count and _YEARS[0] <= level.min() and level.max() <= _YEARS[1]
        follows_years = may_count and after_years and level.max() <= 366
        if is_dated or are_years or follows_years or repeats.tells_time(name, level[:12]):
            found.append(place)
        after_years |= are_years
    numeric = [place for place, level in enumerate(index.levels) if level.dtype.kind in "iuf"]
    return found or numeric[-1:] or [index.nlevels - 1]


def label_levels(y: Any) -> list[int]:
    """The levels of a MultiIndex that name series, as against those that order their values."""
    if not _is_pandas(y, "Series", "DataFrame") or y.index.nlevels == 1 or y.empty:
        return []
    levels = sorted(set(range(y.index.nlevels)) - set(_time_levels(y.index)))
    if not levels:
        return []
    codes = repeats.codes_of(*(y.index.codes[level] for level in levels))
    are_series = np.bincount(codes).max() >= repeats.SHORTEST_SERIES
    return levels if are_series else []


def is_grouped(y: Any, by: Any) -> bool:
    if by is None:
        return _is_pandas(y, "Series") and bool(label_levels(y))
    return by is not False


def warn_if_several(y: Any, x: Any) -> None:
    """For a call that will take `y` as one series."""
    if not is_grouped(y, None):
        repeats.warn_if_mixed(y, x)
        return
    names = ", ".join(repr(y.index.names[level] or level) for level in label_levels(y))
    warnings.warn(
        f"The index has a series for each label of its level {names}, and they are taken for one. "
        "fit_groups fits each by itself.",
        repeats.MixedSeriesWarning,
        stacklevel=3,
    )


def _named_labels(y: Any) -> dict[Any, Any]:
    """The levels of an index, or the coordinates along a DataArray."""
    if _is_pandas(y, "Series", "DataFrame"):
        named = [(level, name) for level, name in enumerate(y.index.names) if name is not None]
        return {name: y.index.get_level_values(level) for level, name in named}
    return {name: coord for name, coord in getattr(y, "coords", {}).items() if coord.ndim == 1}


def _label_columns(y: Any, by: Any) -> list[Any]:
    if by is None:
        return [y.index.get_level_values(level) for level in label_levels(y)]
    if _is_pandas(by, "MultiIndex"):
        return [by.get_level_values(level) for level in range(by.nlevels)]
    if _is_pandas(by, "DataFrame"):
        return [column for _, column in by.items()]
    if isinstance(by, np.ndarray) and by.ndim == 2:
        return list(by.T)
    if isinstance(by, str):
        return [by]
    if not isinstance(by, list | tuple) or not by:
        return [by]
    if len(by) == len(y) and all(isinstance(label, tuple) for label in by):
        return [list(column) for column in zip(*by, strict=True)]
    named = _named_labels(y)
    are_names = all(isinstance(each, str) and each in named for each in by)
    return list(by) if are_names or any(map(np.ndim, by)) else [by]


def _checked(name: str, given: Any, y: Any) -> Any:
    """Something that has an entry for each row, in a form from which rows can be taken."""
    given = polar.as_pandas(given)
    if not np.ndim(given) or len(given) != len(y):
        has = len(given) if np.ndim(given) else f"only {given!r}"
        raise ValueError(f"{name} needs an entry for each of the {len(y)} values, and has {has}")
    try:
        inputs.aligned(given, y)
    except ValueError:
        raise ValueError(f"{name} has the data's index in another order: sort it") from None
    return given


def _labels(y: Any, by: Any) -> dict[str, Any]:
    """The columns of labels, under names that differ."""
    import pandas as pd

    columns, found = _label_columns(y, polar.as_pandas(by)), {}
    for place, column in enumerate(columns):
        if isinstance(column, str):
            if column not in (named := _named_labels(y)):
                raise ValueError(
                    f"by={column!r} names no level of the data's index: pass the labels "
                    f"themselves, as in by=table[{column!r}]"
                )
            column = named[column]
        column = _checked("by", column, y)
        name = getattr(column, "name", None)
        if name is None or str(name) in found:
            name = f"group_{place + 1}" if len(columns) > 1 else "group"
        found[str(name)] = pd.Series(column).reset_index(drop=True)
    return found


def _rows_of_groups(y: Any, labels: dict[str, Any]) -> list[Integers]:
    """In the order of their first rows. A row with neither label nor value is in no group."""
    import pandas as pd

    has_value = pd.DataFrame(inputs.unlabelled(y)).notna().any(axis=1).to_numpy()
    has_label = np.ones(len(y), bool)
    for name, column in labels.items():
        has_label &= column.notna().to_numpy()
        if (lost := np.flatnonzero(has_value & ~has_label)).size:
            raise ValueError(f"{lost.size} values have no {name}, the first at index {lost[0]}")
    if not (rows := np.flatnonzero(has_label)).size:
        raise ValueError("there are no values to group")
    codes = repeats.codes_of(rows * 0, *(column.iloc[rows] for column in labels.values()))
    return np.split(rows[np.argsort(codes, kind="stable")], np.cumsum(np.bincount(codes))[:-1])


def _taken(values: Any, rows: Integers, column: int | None) -> Any:
    where = (rows, column) if column is not None and np.ndim(values) == 2 else rows
    if _is_pandas(values, "Series", "DataFrame"):
        return values.iloc[where]
    return (np.asarray(values) if isinstance(values, list | tuple | range) else values)[where]


def _without_labels(values: Any) -> Any:
    """Less the levels of its index that have become constant, so that dates are left alone."""
    if not _is_pandas(values, "Series") or (index := values.index).nlevels == 1:
        return values
    constant = [level for level, codes in enumerate(index.codes) if np.ptp(codes) == 0]
    return values.droplevel(constant[: index.nlevels - 1])


def split(y: Any, by: Any, keywords: dict[str, Any]) -> list[Part]:
    """A part for each label, and of a DataFrame for each column too."""
    y = polar.as_pandas(y)
    is_frame = _is_pandas(y, "DataFrame")
    if inputs.lazy_array(y) is not None:
        raise ValueError("groups need their values in memory: compute the Dask array first")
    if np.ndim(y) != 1 + is_frame or keywords.get("channel_axis") is not None:
        raise ValueError(
            "groups are for a column of values or a DataFrame of such columns, with no "
            f"channel_axis; the data have shape {np.shape(y)}"
        )
    labels = _labels(y, by)
    if not (labels or is_frame):
        raise ValueError("give `by`, a label for each value")
    if is_frame and not y.columns.is_unique:
        raise ValueError(f"several columns are called {y.columns[y.columns.duplicated()][0]!r}")
    by_value = {k: _checked(k, keywords[k], y) for k in _BY_VALUE if np.ndim(keywords.get(k, 0))}
    parts = []
    for rows in _rows_of_groups(y, labels):
        key = {name: column.iloc[rows[0]] for name, column in labels.items()}
        for column in range(y.shape[1]) if is_frame else [None]:
            own = {k: _without_labels(_taken(v, rows, column)) for k, v in by_value.items()}
            part = Part(key, rows, column, _without_labels(_taken(y, rows, column)), keywords | own)
            parts.append(of_column(part, y.columns[column]) if is_frame else part)
    return parts


def of_column(part: Part, name: Any) -> Part:
    """With the name of its column of values among its labels."""
    return part._replace(key=part.key | {"column" + "_" * ("column" in part.key): name})
