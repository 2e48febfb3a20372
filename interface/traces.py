"""A trace from `pymc.sample`, reduced to what is worth judging and showing."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import xarray as xr

# A model's variables for single coefficients, intervals or values, and its other auxiliaries. Most
# are discrete or have no moments, and they matter only through the signal.
_INTERNAL_DIMS = ("coefficient", "scaling", "interval")
_INTERNAL_NAMES = frozenset(
    {"start", "h_start", "grid", "y_unobserved", "y_imaginary", "C_real", "C_slope", "C_residual"}
    | {"noise_rung", "noise_phase", "outlying", "outlier_tail", "outlier_offset"}
)
# One of these, along its dimension, shows that the variables beside it are a model's of ours.
_WITNESSES = {"coarse": "scaling", "scaling_error": "scaling", "shock": "interval"}


def _prefixes(posterior: "xr.Dataset") -> Iterator[str]:
    """``name::`` for each `prior`, and the empty prefix for a built model."""
    for name in map(str, posterior):
        own = name.rpartition("::")[2]
        prefix = name.removesuffix(own)
        ours = own in _WITNESSES and prefix + _WITNESSES[own] in posterior[name].dims
        if ours and (prefix.removesuffix("::") or "f") in posterior:
            yield prefix


def _is_internal(variable: Any, prefix: str) -> bool:
    by_name = variable.name.removeprefix(prefix) in _INTERNAL_NAMES
    return by_name or any(prefix + dim in variable.dims for dim in _INTERNAL_DIMS)


def judged(trace: "xr.DataTree") -> "xr.DataTree":
    """The trace without our internal variables.

    The attribute ``signals`` names those held to a signal's limits: all but our hyperparameters,
    since the user's own variables are what will be reported.
    """
    import xarray as xr

    posterior = trace["posterior"].to_dataset().transpose("chain", "draw", ...)
    hyperparameters: set[str] = set()
    for prefix in list(_prefixes(posterior)):
        own = {name for name in map(str, posterior) if name.startswith(prefix)} - {"f"}
        posterior = posterior.drop_vars([n for n in own if _is_internal(posterior[n], prefix)])
        hyperparameters |= own
    unspaced = {name: "_".join(str(name).split()) for name in posterior}
    signals = [unspaced[name] for name in posterior if name not in hyperparameters]
    groups = {"posterior": posterior.rename_vars(unspaced), "sample_stats": xr.Dataset()}
    for group in ("sample_stats", "observed_data"):
        if group in trace.children:
            groups[group] = trace[group].to_dataset()
    root = xr.Dataset(attrs={"signals": " ".join(signals)})
    return xr.DataTree.from_dict({"/": root, **groups})
