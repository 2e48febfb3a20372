"""Taking labels off the user's data and putting them back, and checking shared keywords."""

import importlib
import os
import secrets
import sys
from typing import TYPE_CHECKING, Any

import numpy as np

from bayeslet import polar
from bayeslet.kernels.arrays import Floats
from bayeslet.models.core.checks import check_integer, check_number
from bayeslet.models.core.model import Run
from bayeslet.models.core.observations import axis_names
from bayeslet.models.core.timeline import Timeline
from bayeslet.zones import zone_of

if TYPE_CHECKING:
    from bayeslet.models.result import Labels

_THREAD_LIMITS = "OMP_NUM_THREADS", "NUMBA_NUM_THREADS"
_FULL_RUN = 2000  # draws; a run of fewer is meant to be short, and is not prolonged
_NOT_COLOURS = ("slice", "z", "depth", "level", "time")  # as the name of a last dimension


def _is(value: Any, module: str, name: str) -> bool:
    """An isinstance check that does not import the module: nobody who lacks it has its objects."""
    return module in sys.modules and isinstance(value, getattr(sys.modules[module], name))


def unlabelled(y: Any) -> Any:
    """The values of a pandas object, with its own kinds of missing value as NaN."""
    y = polar.as_pandas(y)
    if _is(y, "pandas", "Series") or _is(y, "pandas", "DataFrame"):
        return y.astype(object).where(y.notna(), np.nan) if y.isna().any(axis=None) else y
    return y


def aligned(given: Any, y: Any) -> Any:
    """Sds and the like as plain values. Labels that disagree with the data's are an error."""
    if _is(given, "xarray", "DataArray") and _is(y, "xarray", "DataArray"):
        given = given.transpose(*y.dims) if set(given.dims) == set(y.dims) else given
        pairs = [(y.indexes[dim], given.indexes[dim]) for dim in y.indexes if dim in given.indexes]
    elif all(_is(v, "pandas", "Series") or _is(v, "pandas", "DataFrame") for v in (given, y)):
        pairs = [(y.index, given.index)]
    else:
        pairs = []
    for ours, theirs in pairs:
        if len(ours) == len(theirs) and not ours.equals(theirs) and set(ours) == set(theirs):
            raise ValueError(
                "sigma, exposure, trials or censored has the labels in another order: sort it"
            )
    return unlabelled(given)


def like(y: Any, values: Floats) -> Any:
    """`values` in the same kind of container as `y`, with its labels."""
    if polar.is_polars(y):
        return polar.like(y, values)
    if _is(y, "pandas", "Series"):
        return type(y)(values, index=y.index, name=y.name)
    if _is(y, "pandas", "DataFrame"):
        return type(y)(values, index=y.index, columns=y.columns)
    if _is(y, "xarray", "DataArray"):
        return y.copy(data=values).drop_encoding()
    return values


def storable(labels: Any) -> Any:
    """Labels as numbers, dates or text, which a netCDF file can hold. Zoned times become UTC."""
    if hasattr(labels, "to_timestamp"):
        labels = labels.to_timestamp()
    if getattr(labels, "tz", None) is not None:
        labels = labels.tz_convert(None)
    array = np.asarray(labels)
    if array.dtype.kind in "biufMmU":
        return array
    return np.array([str(label) for label in array.flat]).reshape(array.shape)


def labels_of(y: Any, ndim: int, channel_axis: int | None, x: Any, x_zone: Any = None) -> "Labels":
    from bayeslet.models.result import Labels

    def text(name: Any) -> str:
        return str(name).replace("/", "_")  # netCDF keeps the slash for groups

    y = polar.as_pandas(y)
    dims = list(axis_names(ndim - (channel_axis is not None)))
    if channel_axis is not None:
        dims.insert(channel_axis, "channel")
    coords: dict[str, Any] = {}
    zones: dict[str, Any] = {}
    if _is(y, "xarray", "DataArray"):
        dims = list(map(text, y.dims))
        for name, coord in y.coords.items():
            zones[text(name)] = zone = zone_of(coord.to_index()) if coord.ndim == 1 else None
            values = storable(coord.to_index() if zone or name in y.dims else coord.values)
            coords[text(name)] = (tuple(map(text, coord.dims)), values)
    elif _is(y, "pandas", "Series") or _is(y, "pandas", "DataFrame"):
        dims = [text(axis.name or dim) for axis, dim in zip(y.axes, dims, strict=True)]
        coords = {dim: ((dim,), storable(axis)) for dim, axis in zip(dims, y.axes, strict=True)}
        zones = dict(zip(dims, map(zone_of, y.axes), strict=True))
    if x is not None:
        coords["x"], zones["x"] = (tuple(dims), x), x_zone
    zones = {name: zone for name, zone in zones.items() if zone}
    name = getattr(y, "name", None)
    return Labels(tuple(dims), coords, name if isinstance(name, str) else "", channel_axis, zones)


def checked_channel_axis(channel_axis: Any, shape: tuple[int, ...], y: Any = None) -> int | None:
    """The channel axis counted from 0. Data that look like a colour picture must name theirs."""
    if channel_axis is None:
        volume = _is(y, "xarray", "DataArray") and str(y.dims[-1]).lower() in _NOT_COLOURS
        if len(shape) == 3 and shape[-1] in (3, 4) and min(shape[:2]) > 8 and not volume:
            raise ValueError(
                f"shape {shape} looks like a colour picture: pass channel_axis=-1. "
                "If it is a thin volume, move its short axis to the front."
            )
        return None
    check_integer("channel_axis", channel_axis, -len(shape))
    if channel_axis >= len(shape) or len(shape) < 2:
        raise ValueError(f"channel_axis={channel_axis} does not suit data of shape {shape}")
    return int(channel_axis) % len(shape)


def checked_seed(seed: Any) -> int:
    """The seed, or a fresh one, so that every fit records a seed that repeats it."""
    if isinstance(seed, np.random.Generator):
        return int(seed.integers(2**63))
    check_integer("seed", seed, 0, None)
    if seed is not None and seed >= 2**63:
        raise ValueError(f"seed must be below 2**63, not {seed}")
    return secrets.randbits(32) if seed is None else int(seed)


def _available_cores() -> int:
    """The cores that this process may use, or fewer if the environment limits its threads."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    limits = [os.environ.get(name, "").split(",")[0].strip() for name in _THREAD_LIMITS]
    return min([cores or 1, *(int(limit) for limit in limits if limit.isdecimal() and int(limit))])


def checked_run(seed: int, cores: Any, memory: Any, **sampling: Any) -> Run:
    check_integer("cores", cores, 1, None)
    check_number("memory", memory)
    cores = int(cores or _available_cores())
    run = Run(np.random.SeedSequence(seed), cores, memory=1e9 * memory, **sampling)
    check_integer("draws", run.draws, 1)
    check_integer("tune", run.tune, 0, None)
    check_integer("chains", run.chains, 1)
    check_number("probability", run.probability, 0, 1)
    is_short = run.chains == 1 or run.chains * run.draws < _FULL_RUN
    return run.scheduled(patience=None) if is_short else run


def optional(module: str, extra: str) -> Any:
    """A module that only an extra installs."""
    try:
        return importlib.import_module(module)
    except ImportError:
        raise ValueError(
            f"this needs {module}: install bayeslet with its '{extra}' extra"
        ) from None


def lazy_array(y: Any) -> Any:
    """`y` as a Dask array if it is one, is backed by one, or is a Zarr store; otherwise None."""
    if isinstance(y, str | os.PathLike) and os.fspath(y).rstrip("/").endswith(".zarr"):
        y = optional("zarr", "dask").open(os.path.abspath(y), mode="r")  # workers run elsewhere
        if not _is(y, "zarr", "Array"):
            raise ValueError("the Zarr store is a group: open one of its arrays with xarray")
    if _is(y, "zarr", "Array"):
        return optional("dask.array", "dask").from_zarr(y)
    data = y.data if _is(y, "xarray", "DataArray") else y
    return data if _is(data, "dask.array", "Array") else None


def checked_positions(x: Any, y: Floats, channel_axis: int | None) -> Any:
    """The positions as an array of finite numbers or dates, one for each value of a signal."""
    x = polar.as_pandas(x)
    if y.ndim != 1 or channel_axis is not None:
        raise ValueError(f"x is for a single signal, not data of shape {y.shape}")
    if np.shape(x) != y.shape:
        raise ValueError(f"x has shape {np.shape(x)}, and the data {y.shape}")
    positions = np.asarray(x)
    if positions.dtype == object:
        import pandas as pd

        index = pd.Index(positions.tolist())
        positions = storable(
            pd.to_datetime(index, utc=True)
            if index.inferred_type in ("date", "datetime")
            else index
        )
    if positions.dtype.kind not in "iufmM":
        raise ValueError(
            "x must hold numbers or dates, not text; convert it with pandas.to_datetime"
        )
    if (bad := np.flatnonzero(~np.isfinite(positions))).size:
        raise ValueError(f"x is missing or infinite at index {bad[0]}")
    return positions


def _dates(y: Any, channel_axis: int | None) -> Any:
    """The index of the axis along which a labelled signal runs, if it holds only times."""
    if _is(y, "xarray", "DataArray"):
        indexes = [y.indexes.get(dim) for dim in y.dims]
    else:
        indexes = y.axes if _is(y, "pandas", "Series") or _is(y, "pandas", "DataFrame") else []
    along = [index for axis, index in enumerate(indexes) if axis != channel_axis]
    if len(along) != 1 or along[0] is None:
        return None
    index = along[0].to_timestamp() if hasattr(along[0], "to_timestamp") else along[0]
    if getattr(index, "inferred_type", None) == "date":
        index = sys.modules["pandas"].DatetimeIndex(index)
    return index if index.dtype.kind in "mM" and not index.hasnans and index.nunique() > 1 else None


def even_dates(y: Any, channel_axis: int | None) -> Any:
    """A signal's own dates as an array, if they rise by equal steps; otherwise None."""
    if (index := _dates(y, channel_axis)) is None:
        return None
    dates = storable(index)
    times = Timeline.of(dates).times(dates)
    return dates if np.array_equal(times, np.arange(times.size)) else None


def positions_of(y: Any, x: Any, channel_axis: Any) -> Any:
    """`x`; or without it, a single signal's own dates if they are uneven."""
    if x is not None or channel_axis is not None or even_dates(y, None) is not None:
        return x
    return _dates(y, None)
