"""MATLAB files. The output is the input, untouched, with more variables."""

import shutil
import struct
import warnings
from collections.abc import Iterator
from functools import cache, partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from bayeslet.files.arrays.contents import Contents
from bayeslet.files.arrays.hdf5 import datasets_of
from bayeslet.files.source import Hints, Result, additions
from bayeslet.files.streams import starts_with

_NUMBERS = ("double", "single", "int", "uint", "logical")
_HEADER = 128  # bytes of a file of version 5, with the offset of its objects' data at 116
_INT8, _INT32, _UINT32, _DOUBLE, _MATRIX, _DOUBLE_CLASS = 1, 5, 6, 9, 14, 6


class Mat(NamedTuple):
    path: Path
    version: int  # 0 for MATLAB's version 4; 1 for 5 to 7; 2 for 7.3
    names: list[str]


def _leaves(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    """What lies in structs and cells, named as MATLAB would address it."""
    if type(value) is not np.ndarray or not (value.dtype.names or value.dtype == object):
        yield name, value
        return
    for number, item in enumerate(value.ravel(order="F"), 1):
        if value.dtype.names is None:
            yield from _leaves(f"{name}{{{number}}}", item)
            continue
        for field in value.dtype.names:
            yield from _leaves(f"{name}{f'({number})' * (value.size > 1)}.{field}", item[field])


def _what(value: Any) -> str:
    """What a value is that is no array."""
    kinds = {"MatlabFunction": "a function handle", "NoneType": "empty"}
    return "sparse" if hasattr(value, "nnz") else kinds.get(type(value).__name__, "an object")


def _loaded(path: Path, **options: Any) -> dict[str, Any]:
    from scipy.io import loadmat

    with warnings.catch_warnings(action="ignore"):
        return {k: v for k, v in loadmat(path, **options).items() if not k.startswith("__")}


def _open_binary(path: Path, version: int, hints: Hints) -> Contents:
    from scipy.io import whosmat

    try:
        listed = whosmat(path)
    except TypeError:  # it cannot list objects such as strings
        listed = [("", (path.stat().st_size,), "")]
    hints.admit([sum(np.prod(shape, dtype=float) for _, shape, kind in listed if kind != "sparse")])
    variables = _loaded(path)
    leaves = dict(leaf for item in variables.items() for leaf in _leaves(*item))

    @cache
    def in_their_class() -> dict[str, Any]:
        """MATLAB stores whole doubles as integers. SciPy's cure drops imaginary parts."""
        typed = _loaded(path, mat_dtype=True)
        return dict(leaf for item in typed.items() for leaf in _leaves(*item))

    def load(name: str) -> Any:
        if leaves[name].dtype.kind == "f":
            return leaves[name]
        return in_their_class()[name] if version else leaves[name].astype(float)

    contents = Contents(Mat(path, version, list(variables)), minor=set(leaves) - set(variables))
    for name, value in leaves.items():
        if type(value) is np.ndarray:
            contents.add(name, value.dtype, value.size, partial(load, name))
        else:
            contents.others[name] = _what(value)
    return contents


def _open_hdf5(path: Path, hints: Hints) -> Contents:
    """Version 7.3 is HDF5, with the axes reversed and a group for a struct."""
    import h5py

    def load(place: str) -> Any:
        with h5py.File(path, "r") as file:
            hints.admit(file[place].shape)
            return file[place][()].T

    with h5py.File(path, "r") as file:
        contents = Contents(Mat(path, 2, list(file)))
        for place, dataset in datasets_of(file).items():
            name = place.replace("/", ".")
            kind = np.bytes_(dataset.attrs.get("MATLAB_class", b"")).decode()
            if place.startswith("#"):
                continue
            if "MATLAB_sparse" in dataset.parent.attrs:
                contents.others[name.rpartition(".")[0]] = "sparse"
            elif not kind.startswith(_NUMBERS):
                contents.others[name] = f"of class {kind or 'unknown'}"
            elif dataset.dtype.kind == "V":
                contents.others[name] = "complex numbers"
            else:
                size = 0 if "MATLAB_empty" in dataset.attrs else dataset.size
                contents.add(name, dataset.dtype, size, partial(load, place))
    contents.minor = {name for name in contents.arrays if "." in name}
    return contents


def open_mat(path: Path, hints: Hints) -> Contents:
    from scipy.io.matlab import matfile_version

    if starts_with(path, b"# Created by"):
        raise ValueError("it is in Octave's text format; save it with -v7")
    version = matfile_version(path)[0]
    return _open_hdf5(path, hints) if version == 2 else _open_binary(path, version, hints)


def _element(name: str, values: Any, order: str) -> bytes:
    """A matrix of doubles in version 5's format. SciPy writes only the machine's byte order."""

    def tagged(kind: int, data: bytes) -> bytes:
        if len(data) >= 2**31:
            raise ValueError("a MAT file of this version holds arrays of under 2 GB")
        return struct.pack(f"{order}II", kind, len(data)) + data + bytes(-len(data) % 8)

    parts = [
        tagged(_UINT32, struct.pack(f"{order}II", _DOUBLE_CLASS, 0)),
        tagged(_INT32, np.array(values.shape, f"{order}i4").tobytes()),
        tagged(_INT8, name.encode()),
        tagged(_DOUBLE, values.astype(f"{order}f8").tobytes(order="F")),
    ]
    return tagged(_MATRIX, b"".join(parts))


def _extend_binary(origin: Path, path: Path, added: dict[str, Any]) -> None:
    """The new variables come first, so that the data of any objects stay last."""
    with origin.open("rb") as old, path.open("wb") as new:
        header = bytearray(old.read(_HEADER))
        order = "<" if header.endswith(b"IM") else ">"
        elements = b"".join(_element(name, values, order) for name, values in added.items())
        (offset,) = struct.unpack_from(f"{order}Q", header, 116)
        if 0 < offset < origin.stat().st_size:
            struct.pack_into(f"{order}Q", header, 116, offset + len(elements))
        new.write(header + elements)
        shutil.copyfileobj(old, new)


def write_mat(path: Path, results: list[Result]) -> None:
    from scipy.io import savemat

    origin = results[0].source.original
    taken = origin.names if isinstance(origin, Mat) else []
    added = {name: np.atleast_2d(values) for name, values in additions(results, taken)}
    if not isinstance(origin, Mat):
        savemat(path, added)
    elif origin.version == 0:
        kept = _loaded(origin.path)
        numbers = {k: v.astype(float) for k, v in kept.items() if v.dtype.kind in "iu"}
        savemat(path, kept | numbers | added)
    elif origin.version == 1:
        _extend_binary(origin.path, path, added)
    else:
        import h5py

        shutil.copyfile(origin.path, path)
        with h5py.File(path, "r+") as file:
            for name, values in added.items():
                file.create_dataset(name, data=values.T).attrs["MATLAB_class"] = np.bytes_("double")
