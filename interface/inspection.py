"""`diagnose` and `report`. ArviZ and Matplotlib load on first use."""

from typing import TYPE_CHECKING

from bayeslet.atomic import PathLike, check_writable, replacing
from bayeslet.storage import check_fit

if TYPE_CHECKING:
    import xarray as xr

    from bayeslet.reports.diagnosis import Diagnosis


def diagnose(fit: "xr.DataTree") -> "Diagnosis":
    """Whether a fit can be trusted: ``.ok``, a ``.verdict`` in words, and a ``.table``."""
    from bayeslet.reports.diagnosis import diagnose

    check_fit(fit)
    return diagnose(fit)


def report(fit: "xr.DataTree", path: PathLike) -> None:
    """Write one self-contained HTML page about a fit."""
    write_report(fit, path, None)


def write_report(fit: "xr.DataTree", path: PathLike, diagnosis: "Diagnosis | None") -> None:
    """`report`, for callers that already have the diagnosis."""
    from bayeslet.reports.page import render

    check_writable(path)
    page = render(fit, diagnosis or diagnose(fit))
    with replacing(path) as scratch:
        scratch.write_text(page, encoding="utf-8")
