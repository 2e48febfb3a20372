"""Data files, by suffix. The estimate goes back into a file that keeps what the input had."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from bayeslet.atomic import replacing
from bayeslet.files import arrays, pictures, tables, volumes, workbooks
from bayeslet.files.source import Hints, Source


class _Format(NamedTuple):
    read: Callable[[Path, Hints], Source]
    write: Callable[[Path, Any, Source], None]
    check: Callable[[Source], None] = lambda source: None
    hints: tuple[str, ...] = ()  # those that apply


def _check_signal(source: Source) -> None:
    if np.size(source.values) != max(np.shape(source.values)):
        raise ValueError(f"a table holds one signal, not shape {np.shape(source.values)}")


_COLUMNS = ("column", "x", "sigma_column", "exposure_column")
_TEXT = _Format(tables.read_text, tables.write_text, _check_signal, _COLUMNS)
_JPEG = _Format(pictures.read_picture, pictures.write_jpeg, pictures.check_picture)
_FORMATS = {
    **dict.fromkeys([".csv", ".tsv", ".tab", ".txt", ".dat"], _TEXT),
    ".xlsx": _Format(
        workbooks.read_xlsx, workbooks.write_xlsx, _check_signal, (*_COLUMNS, "sheet")
    ),
    ".npy": _Format(arrays.read_npy, arrays.write_npy),
    ".mat": _Format(arrays.read_mat, arrays.write_mat, hints=("column", *_COLUMNS[2:])),
    ".nc": _Format(arrays.read_netcdf, arrays.write_netcdf, hints=_COLUMNS),
    ".zarr": _Format(arrays.read_zarr, arrays.write_zarr),
    ".png": _Format(pictures.read_picture, pictures.write_png, pictures.check_picture),
    **dict.fromkeys([".jpg", ".jpeg"], _JPEG),
    **dict.fromkeys([".tif", ".tiff"], _Format(volumes.read_tiff, volumes.write_tiff)),
    **dict.fromkeys(
        [".nii", ".nii.gz"], _Format(volumes.read_nifti, volumes.write_nifti, volumes.check_nifti)
    ),
}


def _format(path: Path) -> _Format:
    for suffix, found in _FORMATS.items():
        if path.name.lower().endswith(suffix):
            return found
    raise ValueError(f"{path} has no known suffix; use one of {' '.join(_FORMATS)}")


def read(path: Path, hints: Hints) -> Source:
    if not (path.is_dir() if path.suffix == ".zarr" else path.is_file()):
        raise FileNotFoundError(
            f"{path} is a folder" if path.is_dir() else f"there is no file {path}"
        )
    found = _format(path)
    for option in (*_COLUMNS, "sheet"):
        if getattr(hints, option) is not None and option not in found.hints:
            raise ValueError(f"--{option.replace('_', '-')} does not apply to {path}")
    try:
        return found.read(path, hints)
    except ValueError as error:
        raise ValueError(f"cannot read {path}: {error}") from None


def check_output(path: Path, source: Source, hints: Hints) -> None:
    """Fail before the work if the format of `path` cannot hold the estimate."""
    found = _format(path)
    if found.write is not arrays.write_zarr:
        hints.admit(np.shape(source.values))
    try:
        found.check(source)
    except ValueError as error:
        raise ValueError(f"cannot write {path}: {error}; write an .npy file") from None


def write(path: Path, estimate: Any, source: Source) -> None:
    found = _format(path)
    with replacing(path) as scratch:
        found.write(
            scratch, estimate if found.write is arrays.write_zarr else np.asarray(estimate), source
        )
