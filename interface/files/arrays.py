"""Files of arrays: NumPy, MATLAB, netCDF and Zarr."""

import zlib
from pathlib import Path
from typing import Any

import numpy as np

from bayeslet import inputs
from bayeslet.files.source import Hints, Source, pick, unused_name

_MATLAB_NUMBERS = ("double", "single", "int", "uint", "logical")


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


def _variables(names: list[str], what: str, hints: Hints) -> tuple[str, dict[str, str]]:
    """The names of the data, and of the arrays that describe their noise."""
    more = {k: pick(names, name, what, option) for k, (name, option) in hints.companions().items()}
    return pick(
        [name for name in names if name not in more.values()], hints.column, what, "--column"
    ), more


def _from_mat(variables: dict[str, Any], names: list[str], hints: Hints) -> Source:
    name, more = _variables(names, "array", hints)
    noise = {field: variables[key] for field, key in more.items()}
    return Source(variables[name], name, original=variables, **noise)


def _read_hdf5_mat(path: Path, hints: Hints) -> Source:
    """Version 7.3 is HDF5, with the axes reversed."""
    import h5py

    with h5py.File(path, "r") as file:
        kinds = {
            k: np.bytes_(v.attrs.get("MATLAB_class", b"")).decode()
            for k, v in file.items()
            if isinstance(v, h5py.Dataset)
        }
        numeric = [name for name, kind in kinds.items() if kind.startswith(_MATLAB_NUMBERS)]
        hints.admit([sum(file[k].size for k in numeric)])
        variables = {k: file[k][()].T for k in numeric}
    return _from_mat(variables, [k for k in numeric if variables[k].size > 1], hints)


def read_mat(path: Path, hints: Hints) -> Source:
    from scipy.io import matlab

    try:
        if matlab.matfile_version(path)[0] == 2:
            return _read_hdf5_mat(path, hints)
        listed = matlab.whosmat(path)
        hints.admit([sum(np.prod(shape, dtype=float) for _, shape, _ in listed)])
        variables = {k: v for k, v in matlab.loadmat(path).items() if not k.startswith("__")}
    except (matlab.MatReadError, OSError, IndexError, TypeError, zlib.error) as error:
        raise ValueError(f"it is not a complete MAT file ({error})") from None
    arrays = [
        name for name, shape, kind in listed if kind.startswith(_MATLAB_NUMBERS) and max(shape) > 1
    ]
    return _from_mat(variables, arrays, hints)


def write_mat(path: Path, estimate: Any, source: Source) -> None:
    from scipy.io import savemat

    variables = source.original if isinstance(source.original, dict) else {}
    savemat(path, variables | {unused_name(variables): estimate}, long_field_names=True)


def read_netcdf(path: Path, hints: Hints) -> Source:
    import xarray as xr

    with path.open("rb") as file:
        engine = "scipy" if file.read(3) == b"CDF" else "h5netcdf"
    try:
        with xr.open_dataset(path, engine=engine, decode_timedelta=False) as dataset:
            hints.admit([sum(variable.size for variable in dataset.variables.values())])
            dataset.load()
    except (OSError, IndexError, TypeError) as error:
        raise ValueError(f"it is not a complete netCDF file ({error})") from None
    bounds = {variable.attrs.get("bounds") for variable in dataset.coords.values()}
    arrays = [
        str(k)
        for k, v in dataset.items()
        if v.size > 1 and v.dtype.kind in "biuf" and k not in bounds
    ]
    name, more = _variables(arrays, "variable", hints)
    noise: dict[str, Any] = {field: dataset[key] for field, key in more.items()}
    x = (
        hints.x
        and dataset[pick(list(map(str, dataset.variables)), hints.x, "variable", "--x")].values
    )
    return Source(dataset[name], name, original=dataset, x=x, **noise)


def write_netcdf(path: Path, estimate: Any, source: Source) -> None:
    import xarray as xr

    if isinstance(dataset := source.original, xr.Dataset):
        units = {k: v for k, v in source.values.attrs.items() if k == "units"}
        dataset = dataset.assign(
            {unused_name(dataset.variables): (source.values.dims, estimate, units)}
        )
    else:
        dataset = xr.DataArray(estimate).to_dataset(name="estimate")
    dataset.to_netcdf(path, engine="h5netcdf")


def read_zarr(path: Path, hints: Hints) -> Source:
    return Source(inputs.lazy_array(path), path.stem)


def write_zarr(path: Path, estimate: Any, source: Source) -> None:
    """A lazy estimate is computed and stored a piece at a time."""
    array = inputs.optional("dask.array", "dask").asarray(estimate)
    array.rechunk(array.chunksize).to_zarr(str(path))
