"""The CF conventions for packed and missing values and for times, in netCDF and HDF5 files."""

import warnings
from typing import Any

import numpy as np

from bayeslet.files.gap_codes import with_gaps


def _invalid(variable: Any, unpacked: Any) -> Any:
    """Values outside the valid range, which is of the stored numbers unless its type differs."""
    stored, attrs = variable.values, variable.attrs
    limits = list(np.ravel(attrs.get("valid_range", [])))
    if len(limits) != 2:
        limits = [attrs.get("valid_min"), attrs.get("valid_max")]
    invalid = np.zeros(stored.shape, bool)
    for limit, beyond in zip(map(np.asarray, limits), (np.less, np.greater), strict=True):
        if limit.dtype.kind == "f" and stored.dtype.kind in "iu":
            invalid |= beyond(unpacked, limit)
        elif limit.dtype.kind in "iu" and str(attrs.get("_Unsigned")).lower() == "true":
            unsigned = f"u{stored.dtype.itemsize}"
            invalid |= beyond(stored.astype(unsigned), limit.astype(unsigned))
        elif limit.dtype.kind in "iuf":
            invalid |= beyond(
                stored, limit.astype(stored.dtype) if stored.dtype.kind == "f" else limit
            )
    return invalid


def _never_written(stored: Any) -> Any:
    """Where netCDF left its default fill. Bytes have none, since they need their whole range."""
    from h5netcdf.legacyapi import default_fillvals

    fill = default_fillvals.get(stored.dtype.str[1:])
    return fill is not None and stored.itemsize > 1 and stored == stored.dtype.type(fill)


def decoded(variable: Any, default_fill: bool) -> Any:
    """An xarray Variable as stored, unpacked and with NaN for whatever is declared missing."""
    import xarray as xr

    variable = variable.copy(deep=False).load()
    for key in ("missing_value", "_FillValue", "scale_factor", "add_offset"):
        if isinstance(text := variable.attrs.get(key), str):
            variable.attrs[key] = float(text) if text.strip(" -+.eE0123456789") == "" else np.nan
    if variable.dtype.kind == "f" and "missing_value" in variable.attrs:
        # It is often given in another precision than the values'.
        variable.attrs["missing_value"] = np.asarray(
            variable.attrs["missing_value"], variable.dtype
        )
    with warnings.catch_warnings(action="ignore", category=xr.SerializationWarning):
        found = xr.conventions.decode_cf_variable(
            "values", variable, decode_times=False, decode_timedelta=False
        ).load()
    gaps = _invalid(variable, found.values)
    if default_fill and not {"_FillValue", "_Unsigned"} & set(variable.attrs):
        gaps |= _never_written(variable.values)
    return with_gaps(found, gaps)


def with_times(variable: Any) -> Any:
    """Dates, where the calendar is the usual one. In any other the stored numbers measure time."""
    import xarray as xr

    if " since " not in str(variable.attrs.get("units")):
        return variable
    try:
        with warnings.catch_warnings(action="ignore"):
            return xr.coders.CFDatetimeCoder(use_cftime=False).decode(variable).load()
    except (ValueError, OverflowError, ImportError):
        return variable
