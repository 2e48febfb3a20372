"""NumPy's files, and Zarr stores."""

import math
import shutil
import zipfile
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from bayeslet import inputs
from bayeslet.files.arrays.contents import Contents
from bayeslet.files.source import Hints, Result, Source, additions


class Npz(NamedTuple):
    path: Path


def read_npy(path: Path, hints: Hints) -> Source:
    """Mapping the file checks its header against its size before any memory is taken."""
    try:
        mapped = np.lib.format.open_memmap(path, mode="r")
    except (ValueError, EOFError) as error:
        raise ValueError(f"it is not a complete NPY file of numbers ({error})") from None
    hints.admit(mapped.shape)
    return Source(np.array(mapped), path.stem)


def write_npy(path: Path, estimate: Any, source: Source) -> None:
    with path.open("wb") as file:
        np.save(file, estimate)


def open_npz(path: Path, hints: Hints) -> Contents:
    """Pickled objects are never loaded."""

    def load(name: str) -> Any:
        hints.admit(shapes[name])
        with np.load(path, allow_pickle=False) as archive:
            return archive[name]

    contents = Contents(Npz(path), positions=load)
    shapes = {}
    with zipfile.ZipFile(path) as archive:
        for member in (name for name in archive.namelist() if name.endswith(".npy")):
            name = member.removesuffix(".npy")
            with archive.open(member) as file:
                if np.lib.format.read_magic(file) == (1, 0):
                    shapes[name], _, dtype = np.lib.format.read_array_header_1_0(file)
                else:
                    shapes[name], _, dtype = np.lib.format.read_array_header_2_0(file)
            contents.add(name, dtype, math.prod(shapes[name]), partial(load, name))
    return contents


def write_npz(path: Path, results: list[Result]) -> None:
    if isinstance(origin := results[0].source.original, Npz):
        shutil.copyfile(origin.path, path)
    with zipfile.ZipFile(path, "a") as archive:
        taken = [name.removesuffix(".npy") for name in archive.namelist()]
        for name, values in additions(results, taken):
            with archive.open(f"{name}.npy", "w", force_zip64=True) as file:
                np.lib.format.write_array(file, np.asarray(values))


def read_zarr(path: Path, hints: Hints) -> Source:
    return Source(inputs.lazy_array(path), path.stem)


def write_zarr(path: Path, estimate: Any, source: Source) -> None:
    """A lazy estimate is computed and stored a piece at a time."""
    array = inputs.optional("dask.array", "dask").asarray(estimate)
    array.rechunk(array.chunksize).to_zarr(str(path))
