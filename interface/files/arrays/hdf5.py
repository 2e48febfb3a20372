"""HDF5 files. The output is the input, untouched, with more datasets."""

import shutil
from functools import partial
from pathlib import Path
from posixpath import dirname
from typing import Any, NamedTuple

import numpy as np

from bayeslet.files.arrays.cf_conventions import decoded
from bayeslet.files.arrays.contents import Contents
from bayeslet.files.source import Hints, Result, additions

_PACKING = (
    *("_FillValue", "missing_value", "scale_factor", "add_offset"),
    *("valid_range", "valid_min", "valid_max"),
)


class Hdf5(NamedTuple):
    path: Path
    datasets: dict[str, str]  # each array's, since the field of a record is an array too


def datasets_of(file: Any) -> dict[str, Any]:
    """Every dataset by its path. Links to other files are not followed."""
    import h5py

    names: list[str] = []
    file.visit(names.append)
    return {name: file[name] for name in names if isinstance(file[name], h5py.Dataset)}


def _load(path: Path, name: str, field: str | None, hints: Hints) -> Any:
    import h5py
    import xarray as xr

    with h5py.File(path, "r") as file:
        dataset = file[name]
        hints.admit(dataset.shape)
        if field is not None:
            return dataset[field]
        attrs = {
            key: np.squeeze(dataset.attrs[key])[()] for key in _PACKING if key in dataset.attrs
        }
        attrs = {k: v.decode() if isinstance(v, bytes) else v for k, v in attrs.items()}
        dims = [f"dim_{axis}" for axis in range(dataset.ndim)]
        return decoded(xr.Variable(dims, dataset[()], attrs), default_fill=False).values


def open_hdf5(path: Path, hints: Hints) -> Contents:
    import h5py

    origin = Hdf5(path, {})
    contents = Contents(origin)
    with h5py.File(path, "r") as file:
        for place, dataset in datasets_of(file).items():
            for field in dataset.dtype.names or [None]:
                name = place if field is None else f"{place}/{field}"
                dtype = dataset.dtype if field is None else dataset.dtype[field].base
                origin.datasets[name] = place
                load = partial(_load, path, place, field, hints)
                contents.add(name, dtype, dataset.size or 0, load)
                if dataset.is_scale:
                    contents.minor.add(name)
    return contents


def write_hdf5(path: Path, results: list[Result]) -> None:
    import h5py

    places = [""] * len(results)
    if isinstance(origin := results[0].source.original, Hdf5):
        shutil.copyfile(origin.path, path)
        places = [origin.datasets[result.source.name] for result in results]
    with h5py.File(path, "a") as file:
        groups = [file["/" + dirname(place)] for place in places]
        added = additions(results, {name for group in groups for name in group})
        for group, place, (name, values) in zip(groups, places, added, strict=True):
            group[name] = values
            if place and "units" in file[place].attrs:
                group[name].attrs["units"] = file[place].attrs["units"]
