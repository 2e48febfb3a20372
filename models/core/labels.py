"""Giving a built model's `f` and `y` the dimensions and coordinates of the user's data."""

from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import xarray as xr

from bayeslet.models.core.observations import axis_names


def _indexes(y: Any, shape: tuple[int, ...]) -> list[pd.Index]:
    """An index for each axis. It may have no name."""
    if isinstance(y, xr.DataArray):
        return [y.get_index(dim).to_flat_index().rename(dim) for dim in y.dims]
    if isinstance(y, pd.Series | pd.DataFrame):
        return [axis.to_flat_index() for axis in y.axes]
    return [pd.RangeIndex(length) for length in shape]


def _set_coord(model: pm.Model, name: str, labels: pd.Index) -> None:
    values = [str(label) if isinstance(label, tuple) else label for label in labels]
    if name in model.coords:
        model.set_dim(name, len(values), values)
    else:
        model.add_coord(name, values)


def label_like(model: pm.Model, y: Any, seen: Any) -> None:
    """A name that the model needs for itself gains an underscore. Where values are missing, the
    observed ones lie along ``observation``."""
    usual, indexes = axis_names(seen.ndim), _indexes(y, seen.shape)
    if model.named_vars_to_dims.get("f") != usual:
        return
    taken, dims = {"chain", "draw", "observation", *model.named_vars, *model.coords}, []
    for index, default in zip(indexes, usual, strict=True):
        name = default if index.name is None else str(index.name).replace("/", "_")
        while name in taken and name != default:
            name += "_"
        _set_coord(model, name, index)
        taken.add(name)
        dims.append(name)
    model.named_vars_to_dims["f"] = tuple(dims)
    if "y" not in model.named_vars:
        return
    if seen.all() and model["y"].ndim == seen.ndim:
        model.named_vars_to_dims["y"] = tuple(dims)
    elif model["y"].type.shape == (seen.sum(),):
        places = indexes[0][seen] if seen.ndim == 1 else pd.Index(np.flatnonzero(seen))
        _set_coord(model, "observation", places)
        model.named_vars_to_dims["y"] = ("observation",)
