"""netCDF files. The output is the input, untouched, with more variables."""

import shutil
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from posixpath import dirname
from typing import Any, NamedTuple

import numpy as np

from bayeslet.files.arrays.cf_conventions import decoded, with_times
from bayeslet.files.arrays.contents import Contents
from bayeslet.files.source import Hints, Result, additions
from bayeslet.files.streams import starts_with

_POINTERS = ("bounds", "climatology", "coordinates", "grid_mapping", "ancillary_variables")
_DECODERS = ("mask_and_scale", "decode_times", "decode_timedelta", "decode_coords")
_INHERITED = ("units", "coordinates", "grid_mapping")


class Netcdf(NamedTuple):
    path: Path
    classic: bool


@contextmanager
def _groups(origin: Netcdf) -> Iterator[dict[str, Any]]:
    """Each group's variables as they are stored, by the group's path."""
    import xarray as xr

    raw: Any = dict.fromkeys(_DECODERS, False)  # `open_groups` passes over decode_cf=False
    with ExitStack() as stack:
        if origin.classic:
            groups = {"/": xr.open_dataset(origin.path, engine="scipy", **raw)}
        else:
            groups = xr.open_groups(origin.path, engine="h5netcdf", phony_dims="sort", **raw)
        yield {name.strip("/"): stack.enter_context(group) for name, group in groups.items()}


def _load(origin: Netcdf, name: str, hints: Hints) -> Any:
    import xarray as xr

    with _groups(origin) as groups:
        group = groups[dirname(name)]
        variable = group.variables[name.rpartition("/")[2]]
        hints.admit(variable.shape)
        named = {*variable.dims, *str(variable.attrs.get("coordinates", "")).split()}
        coords = {
            key: with_times(decoded(each, True)) if each.dtype.kind in "iuf" else each.load()
            for key, each in group.variables.items()
            if key in named and set(each.dims) <= set(variable.dims)
        }
        return xr.DataArray(decoded(variable, True), coords, name=name.rpartition("/")[2])


def open_netcdf(path: Path, hints: Hints) -> Contents:
    if starts_with(path, b"CDF\5"):
        raise ValueError("the 64-bit data format (CDF-5) is not read; convert it with nccopy -4")
    origin = Netcdf(path, classic=starts_with(path, b"CDF"))

    def positions(name: str) -> Any:
        return with_times(_load(origin, name, hints).variable).values

    contents = Contents(origin, positions)
    with _groups(origin) as groups:
        for place, group in groups.items():
            pointers = [v.attrs.get(key, "") for v in group.variables.values() for key in _POINTERS]
            described = {*group.dims, *" ".join(map(str, pointers)).split()}
            for key, variable in group.variables.items():
                name = f"{place}/{key}".strip("/")
                load = partial(_load, origin, name, hints)
                contents.add(name, variable.dtype, variable.size, load)
                if key in described:
                    contents.minor.add(name)
    nested = {name for name in contents.arrays if "/" in name}
    if set(contents.arrays) - contents.minor - nested:
        contents.minor |= nested
    return contents


def _convert_classic(origin: Path, path: Path) -> None:
    """The same dimensions, variables and attributes, in a netCDF-4 file."""
    import h5netcdf
    from scipy.io import netcdf_file

    def attributes(owner: Any) -> dict[str, Any]:
        return {
            key: np.bytes_(value) if isinstance(value, bytes) else value.astype(value.dtype.str[1:])
            for key, value in owner._attributes.items()
        }

    with netcdf_file(origin, mmap=False) as old, h5netcdf.File(path, "w") as new:
        new.dimensions = dict(old.dimensions)
        new.attrs.update(attributes(old))
        for name, variable in old.variables.items():
            values, attrs = variable.data.astype(variable.data.dtype.str[1:]), attributes(variable)
            if variable.isrec:
                new.resize_dimension(variable.dimensions[0], len(values))
            fill = attrs.pop("_FillValue", None)
            copy = new.create_variable(name, variable.dimensions, values.dtype, fillvalue=fill)
            copy[...] = values
            copy.attrs.update(attrs)


def write_netcdf(path: Path, results: list[Result]) -> None:
    import h5netcdf
    import xarray as xr

    origin = results[0].source.original
    if not isinstance(origin, Netcdf):
        fresh = xr.Dataset()
        for name, values in additions(results, ()):
            suffix = name.removeprefix("estimate")
            fresh[name] = ([f"dim_{axis}{suffix}" for axis in range(np.ndim(values))], values)
        fresh.to_netcdf(path, engine="h5netcdf")
        return
    (_convert_classic if origin.classic else shutil.copyfile)(origin.path, path)
    with h5netcdf.File(path, "r+", phony_dims="sort") as file:
        groups = [file[p] if (p := dirname(r.source.name)) else file for r in results]
        taken = {name for group in groups for name in (*group, *group.dimensions)}
        for group, result, (name, values) in zip(
            groups, results, additions(results, taken), strict=True
        ):
            data = result.source.values
            added = group.create_variable(name, data.dims, np.float64, fillvalue=np.nan)
            added[...] = values
            added.attrs.update({key: data.attrs[key] for key in _INHERITED if key in data.attrs})
