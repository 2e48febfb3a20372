"""Fits on disk, as netCDF-4 files that xarray and ArviZ also read."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from bayeslet.atomic import PathLike, replacing
from bayeslet.zones import in_utc, in_zones

if TYPE_CHECKING:
    import xarray as xr

_TRACE = "pymc_trace"  # the attribute of a saved trace


def is_trace(result: Any) -> bool:
    """Whether this has posterior draws in ArviZ's layout, but did not come from `fit`."""
    if "posterior" not in getattr(result, "children", ()):
        return False
    foreign = "format_version" not in result.attrs or _TRACE in result.attrs
    return foreign and {"chain", "draw"} <= set(result["posterior"].dims)


def check_fit(fit: Any) -> None:
    """Refuse anything that did not come from `fit` or `load`."""
    if is_trace(fit):
        raise ValueError("expected the result of bayeslet.fit, not a trace from pm.sample")
    if "format_version" not in getattr(fit, "attrs", {}):
        raise ValueError(f"expected the result of bayeslet.fit, not this {type(fit).__name__}")


def check_one_fit(fit: Any, wanted: str) -> None:
    check_fit(fit)
    if "comparison" in fit.attrs:
        raise ValueError(f"{wanted} takes one fit: choose it from the comparison's `fits`")


def tree_of(result: Any) -> "xr.DataTree":
    """The tree that holds a fit or a comparison."""
    import xarray as xr

    if not isinstance(result, xr.DataTree):
        from bayeslet.reports.comparison import Comparison

        result = result.tree if isinstance(result, Comparison) else result
    check_fit(result)
    return result


def _storable_attributes(attributes: dict[Any, Any]) -> dict[Any, Any]:
    """netCDF holds text and numbers. Anything else becomes text."""

    def is_plain(value: Any) -> bool:
        if isinstance(value, list | tuple | np.ndarray):
            return all(map(is_plain, value)) and len({type(item) for item in value}) == 1
        return isinstance(value, str | int | float | np.number) and not isinstance(value, bool)

    return {name: value if is_plain(value) else str(value) for name, value in attributes.items()}


def _storable_values(variable: Any) -> Any:
    """Python objects become dates, in UTC, if they are, and otherwise text."""
    import pandas as pd

    values = np.asarray(variable.values, object)
    if pd.api.types.infer_dtype(values.ravel()) in ("date", "datetime"):
        dates = pd.to_datetime(values.ravel(), utc=True).tz_convert(None)
        return dates.to_numpy().reshape(values.shape)
    return np.array([str(value) for value in values.flat], str).reshape(values.shape)


def _storable_group(group: "xr.Dataset") -> "xr.Dataset":
    group = group.reset_index([dim for dim in group.dims if _is_stacked(group, dim)]).copy()
    for name, variable in list(group.variables.items()):
        if not isinstance(variable.dtype, np.dtype) or variable.dtype == object:
            group[name] = variable.dims, _storable_values(variable), variable.attrs
    for variable in group.variables.values():
        variable.attrs = _storable_attributes(variable.attrs)
    group.attrs = _storable_attributes(group.attrs)
    return group


def _is_stacked(group: "xr.Dataset", dim: Any) -> bool:
    return dim in group.indexes and group.indexes[dim].nlevels > 1


def _storable_trace(trace: "xr.DataTree") -> "xr.DataTree":
    """A copy that netCDF can hold, and that `load` knows."""
    import xarray as xr

    from bayeslet.models.result import FORMAT_VERSION

    groups = {node.path: _storable_group(node.to_dataset()) for node in trace.subtree}
    groups["/"].attrs |= {"format_version": FORMAT_VERSION, _TRACE: 1}
    return xr.DataTree.from_dict(groups)


def save(fit: Any, path: PathLike) -> None:
    """Write a fit, a comparison or a PyMC trace.

    An earlier file is replaced only by a complete new one.
    """
    tree = _storable_trace(fit) if is_trace(fit) else in_utc(tree_of(fit))
    with replacing(path) as scratch:
        tree.to_netcdf(scratch, engine="h5netcdf")


def load(path: PathLike) -> Any:
    """Read a fit, a comparison or a trace saved by this or an earlier release, into memory."""
    import xarray as xr

    from bayeslet.models.result import FORMAT_VERSION

    path = Path(path).expanduser()
    if not path.is_file():
        raise FileNotFoundError(f"there is no file {path}")
    try:
        with xr.open_datatree(path, engine="h5netcdf", phony_dims="sort") as tree:
            found = tree.attrs.get("format_version")
            fit = in_zones(tree.load()) if found == FORMAT_VERSION else None
    except (OSError, ValueError, KeyError, RuntimeError) as error:
        raise ValueError(
            f"{path} is not a saved fit, or is damaged or cut short: {error}"
        ) from None
    if found is None:
        raise ValueError(f"{path} is a netCDF file, but not a fit saved by bayeslet")
    if fit is None:
        raise ValueError(
            f"{path} has format version {found}, and this release reads up to {FORMAT_VERSION}: "
            "upgrade bayeslet"
        )
    if "comparison" in fit.attrs:
        from bayeslet.reports.comparison import Comparison

        return Comparison(fit)
    return fit
