"""Fits on disk, as netCDF-4 files that xarray and ArviZ also read."""

import json
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from bayeslet.atomic import PathLike, replacing
from bayeslet.zones import ATTRIBUTE, in_utc, in_zones, zone_of

if TYPE_CHECKING:
    import xarray as xr

    from bayeslet.reports.groups import Groups

_GROUPS = "grouped_by"  # the attribute of saved groups: the names of their labels
_TRACE = "pymc_trace"  # the attribute of a saved trace


def is_trace(result: Any) -> bool:
    """Whether this has posterior draws in ArviZ's layout, but did not come from `fit`."""
    if "posterior" not in getattr(result, "children", ()):
        return False
    foreign = "format_version" not in result.attrs or _TRACE in result.attrs
    return foreign and {"chain", "draw"} <= set(result["posterior"].dims)


def is_groups(result: Any) -> bool:
    """Whether this came from `fit_groups`. Their module is loaded if any exist."""
    module = sys.modules.get("bayeslet.reports.groups")
    return module is not None and isinstance(result, module.Groups)


def check_fit(fit: Any) -> None:
    """Refuse anything that did not come from `fit` or `load`."""
    if is_groups(fit):
        raise ValueError(
            f"expected one fit, not groups: choose one, as in groups[{next(iter(fit))!r}]. "
            "groups.table has the diagnosis of each."
        )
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


def _storable_groups(groups: "Groups") -> "xr.DataTree":
    """Labels may hold anything, so the fits go by their number among those in the table."""
    import pandas as pd
    import xarray as xr

    from bayeslet.models.result import FORMAT_VERSION

    index = groups.table.index
    table = xr.Dataset(
        {name: ("group", column.to_numpy()) for name, column in groups.table.items()}
    )
    for level in range(index.nlevels):
        labels = pd.Index(index.get_level_values(level).tolist())
        zone = {ATTRIBUTE: name} if (name := zone_of(labels)) else {}
        table.coords[f"label_{level}"] = "group", labels.to_numpy(), zone
    root = xr.Dataset(attrs={"format_version": FORMAT_VERSION, _GROUPS: json.dumps(index.names)})
    fits = {f"fits/{place}": in_utc(fit) for place, fit in enumerate(groups.values())}
    return xr.DataTree.from_dict({"/": root, "table": _storable_group(table), **fits})


def _groups_in(tree: "xr.DataTree") -> "Groups":
    from bayeslet.reports.groups import Groups

    names = json.loads(tree.attrs[_GROUPS])
    table = tree["table"].to_dataset().to_dataframe()
    table = table.set_index([f"label_{level}" for level in range(len(names))])
    table.index.names = names
    fits = tree.children["fits"].children if table["fitted"].any() else {}
    return Groups(table, [fits[str(place)].copy() for place in range(len(fits))])


def save(fit: Any, path: PathLike) -> None:
    """Write a fit, groups, a comparison or a PyMC trace.

    An earlier file is replaced only by a complete new one.
    """
    if is_groups(fit):
        tree = _storable_groups(fit)
    else:
        tree = _storable_trace(fit) if is_trace(fit) else in_utc(tree_of(fit))
    with replacing(path) as scratch:
        tree.to_netcdf(scratch, engine="h5netcdf")


def load(path: PathLike) -> Any:
    """Read whatever `save` wrote, in this release or an earlier one, into memory."""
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
    if _GROUPS in fit.attrs:
        return _groups_in(fit)
    if "comparison" in fit.attrs:
        from bayeslet.reports.comparison import Comparison

        return Comparison(fit)
    return fit
