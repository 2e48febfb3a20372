"""Fits on disk, as netCDF-4 files that xarray and ArviZ also read."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from bayeslet.atomic import PathLike, replacing

if TYPE_CHECKING:
    import xarray as xr


def check_fit(fit: Any) -> None:
    """Refuse anything that did not come from `fit` or `load`."""
    if "format_version" not in getattr(fit, "attrs", {}):
        raise ValueError(f"expected the result of bayeslet.fit, not this {type(fit).__name__}")


def tree_of(result: Any) -> "xr.DataTree":
    """The tree that holds a fit or a comparison."""
    import xarray as xr

    if not isinstance(result, xr.DataTree):
        from bayeslet.reports.comparison import Comparison

        result = result.tree if isinstance(result, Comparison) else result
    check_fit(result)
    return result


def save(fit: Any, path: PathLike) -> None:
    """Write a fit or a comparison. An earlier file is replaced only by a complete new one."""
    tree = tree_of(fit)
    with replacing(path) as scratch:
        tree.to_netcdf(scratch, engine="h5netcdf")


def load(path: PathLike) -> Any:
    """Read a fit or a comparison saved by this or an earlier release, into memory."""
    import xarray as xr

    from bayeslet.models.result import FORMAT_VERSION

    path = Path(path).expanduser()
    if not path.is_file():
        raise FileNotFoundError(f"there is no file {path}")
    try:
        with xr.open_datatree(path, engine="h5netcdf", phony_dims="sort") as tree:
            found = tree.attrs.get("format_version")
            fit = tree.load() if found == FORMAT_VERSION else None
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
