"""Data files, by suffix. The estimate goes back into a file that keeps what the input had."""

from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from bayeslet.atomic import replacing
from bayeslet.files import arrays, pictures, tables
from bayeslet.files.source import Hints, Source
from bayeslet.kernels.compiled import Floats


class _Format(NamedTuple):
    read: Callable[[Path, Hints], Source]
    write: Callable[[Path, Floats, Source], None]
    check: Callable[[Source], None] = lambda source: None
    has_columns: bool = False


def _check_signal(source: Source) -> None:
    if np.size(source.values) != max(np.shape(source.values)):
        raise ValueError(f"a table holds one signal, not shape {np.shape(source.values)}")


_TEXT = _Format(tables.read_text, tables.write_text, _check_signal, True)
_FORMATS = {
    **dict.fromkeys([".csv", ".tsv", ".tab", ".txt", ".dat"], _TEXT),
    ".npy": _Format(arrays.read_npy, arrays.write_npy),
    ".png": _Format(pictures.read_picture, pictures.write_png, pictures.check_picture),
}


def _format(path: Path) -> _Format:
    for suffix, found in _FORMATS.items():
        if path.name.lower().endswith(suffix):
            return found
    raise ValueError(f"{path} has no known suffix; use one of {' '.join(_FORMATS)}")


def read(path: Path, hints: Hints) -> Source:
    if not path.is_file():
        raise FileNotFoundError(
            f"{path} is a folder" if path.is_dir() else f"there is no file {path}"
        )
    found = _format(path)
    if hints.column is not None and not found.has_columns:
        raise ValueError(f"--column does not apply to {path}")
    try:
        return found.read(path, hints)
    except ValueError as error:
        raise ValueError(f"cannot read {path}: {error}") from None


def check_output(path: Path, source: Source) -> None:
    """Fail before the work if the format of `path` cannot hold the estimate."""
    found = _format(path)
    try:
        found.check(source)
    except ValueError as error:
        raise ValueError(f"cannot write {path}: {error}; write an .npy file") from None


def write(path: Path, estimate: Floats, source: Source) -> None:
    with replacing(path) as scratch:
        _format(path).write(scratch, estimate, source)
