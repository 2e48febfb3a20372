"""Coordinates with a time zone. A file holds them in UTC, with the zone as an attribute."""

import datetime
import re
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import xarray as xr

ATTRIBUTE = "time_zone"


def zone_of(labels: Any) -> str | None:
    """The name of the zone of an index, a column or a list of times, if they have one."""
    dtype = getattr(labels, "dtype", None)
    if isinstance(name := getattr(dtype, "time_zone", None), str):  # Polars
        return name
    zone = getattr(dtype, "tz", None)
    if zone is None and labels is not None and getattr(dtype, "kind", "O") == "O":
        zone = getattr(next(iter(labels), None), "tzinfo", None)
    if zone is None:
        return None
    if key := getattr(zone, "key", None) or getattr(zone, "zone", None):
        return str(key)
    if (offset := zone.utcoffset(None)) is None:  # dateutil's, which know only their file
        found = re.search(r"zoneinfo/([^']+)", repr(zone))
        return found[1] if found else "UTC"
    return str(datetime.timezone(offset))


def _changed(tree: "xr.DataTree", change: Callable[[Any, str], Any]) -> "xr.DataTree":
    import pandas as pd
    import xarray as xr

    groups, touched = tree.to_dict(relative=True), False
    for path, group in groups.items():
        for name, coord in group.coords.items():
            if ATTRIBUTE in coord.attrs and coord.ndim == 1:
                times = change(pd.DatetimeIndex(coord.to_index()), coord.attrs[ATTRIBUTE])
                groups[path] = groups[path].assign_coords({name: (coord.dims, times, coord.attrs)})
                touched = True
    return xr.DataTree.from_dict(groups) if touched else tree


def in_zones(tree: "xr.DataTree") -> "xr.DataTree":
    """Times that are in UTC and name a zone, in that zone."""
    return _changed(tree, lambda times, zone: times.tz_localize("UTC").tz_convert(zone))


def in_utc(tree: "xr.DataTree") -> "xr.DataTree":
    """The reverse, for netCDF."""
    return _changed(tree, lambda times, _: times.tz_convert(None) if times.tz else times)
