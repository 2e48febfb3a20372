"""Dimensions of a model's own variables, which take the prefix of the term that they belong to."""

from typing import Any

import pymc as pm


def own(*dims: str) -> tuple[str, ...]:
    return tuple(map(pm.modelcontext(None).name_for, dims))


def add_own_coords(coords: dict[str, Any]) -> None:
    pm.modelcontext(None).add_coords(dict(zip(own(*coords), coords.values(), strict=True)))


def require_unused(name: Any, method: str) -> pm.Model:
    """The model in whose context a term is being added, if it has room for this name."""
    model = pm.Model.get_context(error_if_none=False)
    if model is None:
        raise TypeError(f"{method} adds to a model: call it inside `with pm.Model():`")
    if not isinstance(name, str) or not name or "/" in name or name != name.strip(":"):
        raise ValueError(f"name must be the name of a new variable, such as 'f', not {name!r}")
    full = model.name_for(name)
    if any(taken == full or taken.startswith(f"{full}::") for taken in model.root.named_vars):
        raise ValueError(f"the model already has a variable named {name!r}")
    if full in model.dim_lengths:
        raise ValueError(f"{name!r} is a dimension of the model: give the variable another name")
    return model


def checked_dims(model: pm.Model, dims: Any, shape: tuple[int, ...]) -> tuple[str, ...] | None:
    """A name for each axis. Those that the model lacks are added to it."""
    if dims is None:
        return None
    names = tuple(dims) if isinstance(dims, tuple | list) else (dims,)
    if len(names) != len(shape) or not all(isinstance(name, str) for name in names):
        raise ValueError(f"dims must have a name for each axis of shape {shape}, not {dims!r}")
    lengths = dict(zip(names, shape, strict=True))
    for name in lengths.keys() & model.dim_lengths.keys():
        if (known := int(model.dim_lengths[name].eval(mode="FAST_COMPILE"))) != lengths[name]:
            raise ValueError(f"the dimension {name!r} has length {known}, not {lengths[name]}")
    for name in lengths.keys() - model.dim_lengths.keys():
        model.add_coord(name, range(lengths[name]))
    return names
