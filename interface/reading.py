"""`read`: the command line's readers, for the library's users."""

import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from bayeslet import files
from bayeslet.atomic import PathLike
from bayeslet.files.source import ALL, NONE, Hints, Source
from bayeslet.files.tables.table import Table
from bayeslet.label_columns import by_of, labels, warn_if_several
from bayeslet.models.core.model import DEFAULT_MEMORY
from bayeslet.models.core.observations import axis_names


def _as_pandas(sources: list[Source], several: bool) -> Any:
    import pandas as pd

    x = sources[0].original.hints.x
    index = None if x is None else pd.Index(sources[0].x, name=x)
    if by_of(sources[0]):  # rows of equal length, one after the other
        names = labels(sources[0]).drop_duplicates()
        values = sources[0].values.reshape(len(names), -1).T
        columns = names.set_index(list(names)).index
        return pd.DataFrame(values, None if index is None else index[: len(values)], columns)
    values = np.column_stack([source.values for source in sources])
    frame = pd.DataFrame(values, index, [source.name for source in sources])
    return frame if several else frame.iloc[:, 0]


def _as_xarray(source: Source) -> Any:
    import xarray as xr

    values = source.values
    if source.x is not None:
        if values.size != source.x.size or values.size != max(values.shape):
            raise ValueError(f"x has {source.x.size} values, and the data shape {values.shape}")
        dims = getattr(values := values.squeeze(), "dims", axis_names(1))
        return xr.DataArray(values, dims=dims, name=source.name).assign_coords(x=(dims, source.x))
    if isinstance(values, xr.DataArray):
        return values.rename(source.name)
    names = list(axis_names(values.ndim - (source.channel_axis is not None)))
    if source.channel_axis is not None:
        names.insert(source.channel_axis, "channel")
    return xr.DataArray(values, dims=names, name=source.name)


def read(
    path: PathLike,
    column: str | int | Sequence[str | int] | None = None,
    *,
    row: str | int | Sequence[str | int] | None = None,
    x: str | int | None = None,
    sheet: str | int | None = None,
    header: int | str | None = None,
    skip: int | str | Sequence[str] | None = None,
    missing: str | float | Sequence[str | float] | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    date_order: str | None = None,
    comment: str | None = None,
    memory: float = DEFAULT_MEMORY,
) -> Any:
    """The data of a file, as the command line reads them, ready for `fit` and `denoise`.

    Each keyword does what the option of the same name does, and an error that asks for an
    option, such as ``--header 2``, is answered by the keyword: ``header=2``.

    Parameters
    ----------
    path
        A file of any format that the command line takes.
    column
        A column (by name, or by number from 1) or an array; a list of them; or ``"all"``.
    row
        In a table with a series in each row: a row (by label, or by number from 1), a list of
        them, or ``"all"``. The heading gives the positions.
    x
        The column or array of positions. They become the index, or the coordinate ``x``.
    sheet
        A workbook's sheet, a table of an R or FITS file, or a picture of a TIFF file.
    header
        The number of the line with the names, from 1, or ``"none"``.
    skip
        Lines to leave out: a number of first lines, or ranges such as ``"7-9,42-"``.
    missing
        What stands for a gap besides the usual signs, such as ``-999`` or ``["ERR", "ND"]``.
    delimiter, decimal, date_order, comment
        For tables that leave these in doubt.
    memory
        The budget in GB. A file that claims more is refused.

    Returns
    -------
    pandas.Series, pandas.DataFrame, xarray.DataArray or xarray.Dataset
        From a table a Series, or for a list of columns or rows a DataFrame. From anything else a
        DataArray, or for a list a Dataset; colours and channels are its dimension ``channel``.
        Gaps are NaN, and ``attrs["notes"]`` says what was read and what was left out. Cells
        such as ``<0.9`` give their limits and a warning; ``attrs["censored"]`` is then for `fit`.
    """
    if isinstance(header, bool):
        header = 1 if header else NONE
    hints = Hints(
        column=None if column is None else list(map(str, np.atleast_1d(column))),
        row=None if row is None else list(map(str, np.atleast_1d(row))),
        x=None if x is None else str(x),
        sheet=None if sheet is None else str(sheet),
        header=header,
        skip=skip,
        missing=missing,
        delimiter=delimiter,
        decimal=decimal,
        date_order=date_order,
        comment=comment,
        memory=memory,
    )
    sources = files.read_all(Path(path).expanduser(), hints)
    listed = not (column is None or np.isscalar(column))
    several = listed or (column == ALL and sources[0].name != ALL)
    if isinstance(sources[0].original, Table):
        warn_if_several(sources)
        data = _as_pandas(sources, several or not (row is None or np.isscalar(row)))
    elif several:
        data = _dataset([_as_xarray(source) for source in sources])
    else:
        data = _as_xarray(sources[0])
    data.attrs["notes"] = "\n".join(note for source in sources for note in source.notes)
    if bounded := {
        s.name: s.censored.astype(int).tolist() for s in sources if s.censored is not None
    }:
        data.attrs["censored"] = bounded if several else bounded[sources[0].name]
        warnings.warn(
            f"some values of {', '.join(bounded)} are only bounds, and stand at their limits: give "
            "fit or denoise their sides as `censored`, from the result's attrs['censored']",
            stacklevel=2,
        )
    return data


def _dataset(arrays: list[Any]) -> Any:
    """Arrays share a dimension where they agree on its length."""
    import xarray as xr

    dataset = xr.Dataset()
    for array in arrays:
        clashes = [dim for dim, size in array.sizes.items() if dataset.sizes.get(dim, size) != size]
        dataset[array.name] = array.rename({dim: f"{dim}_{array.name}" for dim in clashes})
    return dataset
