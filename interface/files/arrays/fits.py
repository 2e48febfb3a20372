"""FITS images and tables, through Astropy. Headers and the other extensions pass through."""

import warnings
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from bayeslet import inputs
from bayeslet.files.arrays.contents import Contents
from bayeslet.files.source import Hints, Result, additions
from bayeslet.files.tables.table import FrameTable, Table, with_additions

_OF_STORED_VALUES = ("BSCALE", "BZERO", "BLANK", "DATAMIN", "DATAMAX")


class Fits(NamedTuple):
    path: Path
    units: dict[str, int]  # the place in the file of each image or table, by name
    table: int = 0


def _fits() -> Any:
    return inputs.optional("astropy.io.fits", "fits")


def _native(values: Any) -> Any:
    values = np.asarray(values)
    return values.astype(values.dtype.newbyteorder("="))


def _image(path: Path, index: int, hints: Hints) -> Any:
    """Astropy applies BLANK only where it makes floats, which unsigned integers escape."""
    with _fits().open(path, memmap=False) as file:
        blank = "BLANK" in file[index].header
    with _fits().open(path, memmap=False, uint=not blank) as file:
        hints.admit(file[index].shape)
        return _native(file[index].data)


def _table(origin: Fits, hints: Hints) -> Table:
    import pandas as pd

    columns = {}
    with _fits().open(origin.path, memmap=False) as file:
        unit = file[origin.table]
        hints.admit([unit.size // 8])
        for column in unit.columns:
            values = _native(unit.data[column.name])
            if column.null is not None and values.dtype.kind in "iuf":
                stored = np.asarray(unit.data)[column.name]
                null = str(column.null).encode() if stored.dtype.kind == "S" else column.null
                stored = np.char.strip(stored) if stored.dtype.kind == "S" else stored
                values = np.where(stored == null, np.nan, values)
            if values.ndim == 1 and values.dtype != object:
                columns[column.name] = values
        if len(unit.data) < 2 or not columns:
            raise ValueError("its table has arrays in its cells, or a single row")
        nested = [name for name in unit.columns.names if name not in columns]
    return FrameTable(pd.DataFrame(columns), hints, origin, nested)


def open_fits(path: Path, hints: Hints) -> Contents:
    fits = _fits()
    origin = Fits(path, {})
    contents = Contents(origin)
    with warnings.catch_warnings():
        warnings.filterwarnings("error", "File may have been truncated")
        with fits.open(path, memmap=False, lazy_load_hdus=False) as file:
            names = [unit.name for unit in file]
            for index, unit in enumerate(file):
                name = (
                    unit.name
                    if unit.name and names.count(unit.name) == 1
                    else f"{unit.name or 'HDU'}_{index}"
                )
                origin.units[name] = index
                if unit.is_image and np.prod(unit.shape) > 1:
                    contents.arrays[name] = partial(_image, path, index, hints)
                elif isinstance(unit, fits.BinTableHDU | fits.TableHDU):
                    contents.tables[name] = partial(_table, origin._replace(table=index), hints)
    return contents


def _extended(unit: Any, results: list[Result]) -> Any:
    fits = _fits()
    form = "D" if isinstance(unit, fits.BinTableHDU) else "D25.17"
    ascii = form != "D"
    added = additions(results, {name.lower() for name in unit.columns.names})
    more = [fits.Column(name, form, array=values, ascii=ascii) for name, values in added]
    return type(unit).from_columns(unit.columns + fits.ColDefs(more, ascii=ascii), unit.header)


def _replaced(unit: Any, estimate: Any) -> Any:
    """As floats, and not compressed, since that would round them."""
    fits, header = _fits(), unit.header.copy()
    for key in _OF_STORED_VALUES:
        header.remove(key, ignore_missing=True)
    dtype = np.float32 if header["BITPIX"] in (8, 16, -32) else np.float64
    kind = fits.PrimaryHDU if isinstance(unit, fits.PrimaryHDU) else fits.ImageHDU
    return kind(estimate.astype(dtype), header)


def _new_units(results: list[Result]) -> list[Any]:
    fits = _fits()
    if not isinstance(table := results[0].source.original, Table):
        (_, first), *rest = additions(results, ())
        return [fits.PrimaryHDU(first), *(fits.ImageHDU(v, name=k) for k, v in rest)]
    frame = table.frame(with_additions(results)[1])
    columns = [
        v.to_numpy() if v.dtype.kind in "iuf" else v.astype("string").fillna("").to_numpy(str)
        for _, v in frame.items()
    ]
    return [fits.PrimaryHDU(), fits.BinTableHDU(np.rec.fromarrays(columns, names=list(frame)))]


def write_fits(path: Path, results: list[Result]) -> None:
    """An image is replaced by its estimate, and a table gains columns."""
    fits, original = _fits(), results[0].source.original
    origin = original.container if isinstance(original, Table) else original
    if not isinstance(origin, Fits):
        fits.HDUList(_new_units(results)).writeto(path)
        return
    with fits.open(origin.path, memmap=False, do_not_scale_image_data=True) as file:
        summed = any("CHECKSUM" in unit.header for unit in file)
        if isinstance(original, Table):
            file[origin.table] = _extended(file[origin.table], results)
        else:
            for source, estimate, _ in results:
                index = origin.units[source.name]
                file[index] = _replaced(file[index], estimate)
        file.writeto(path, output_verify="silentfix+ignore", checksum=summed)
