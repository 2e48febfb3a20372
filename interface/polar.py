"""Polars objects, which the rest of the package sees as NumPy or pandas ones."""

import sys
from typing import Any

import numpy as np

from bayeslet.kernels.arrays import Floats


def is_polars(y: Any) -> bool:
    """Polars is never imported here: nobody who lacks it has its objects."""
    polars = sys.modules.get("polars")
    return polars is not None and isinstance(y, polars.Series | polars.DataFrame | polars.LazyFrame)


def as_pandas(y: Any) -> Any:
    """A Polars object as a pandas one, with nulls as missing values. Others pass unchanged."""
    if not is_polars(y):
        return y
    import pandas as pd

    polars = sys.modules["polars"]
    if isinstance(y, polars.LazyFrame):
        raise ValueError("a LazyFrame has no values yet: pass its collect()")
    if isinstance(y, polars.DataFrame):
        return pd.DataFrame({column.name: as_pandas(column) for column in y.get_columns()})
    if y.dtype.is_decimal() or y.dtype == polars.Boolean:
        y = y.cast(polars.Float64)
    series = pd.Series(y.to_numpy(), name=y.name or None)
    if zone := getattr(y.dtype, "time_zone", None):
        return series.dt.tz_localize("UTC").dt.tz_convert(zone)
    return series


def like(y: Any, values: Floats) -> Any:
    """`values` as a Polars object with the names of `y`."""
    if np.ndim(values) == 1:
        return type(y)(y.name, values)
    return type(y)(dict(zip(y.columns, np.transpose(values), strict=True)))
