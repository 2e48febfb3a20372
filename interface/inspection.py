"""`diagnose` and `report`. ArviZ and Matplotlib load on first use."""

from typing import TYPE_CHECKING

from bayeslet.atomic import PathLike, check_writable, replacing
from bayeslet.storage import check_fit, tree_of

if TYPE_CHECKING:
    import xarray as xr

    from bayeslet.reports.comparison import Comparison
    from bayeslet.reports.diagnosis import Diagnosis


def diagnose(fit: "xr.DataTree") -> "Diagnosis":
    """Whether a fit can be trusted: ``.ok``, a ``.verdict`` in words, and a ``.table``."""
    from bayeslet.reports.diagnosis import diagnose

    check_fit(fit)
    return diagnose(fit)


def report(result: "xr.DataTree | Comparison", path: PathLike) -> None:
    """Write one self-contained HTML page about a fit or a comparison."""
    write_report(result, path, None)


def write_report(
    result: "xr.DataTree | Comparison", path: PathLike, diagnosis: "Diagnosis | None"
) -> None:
    """`report`, for callers that already have the diagnosis."""
    from bayeslet.reports.comparison import Comparison
    from bayeslet.reports.page import comparison_page, fit_page

    check_writable(path)
    if isinstance(result, Comparison):
        page = comparison_page(result)
    else:
        page = fit_page(tree_of(result), diagnose(result) if diagnosis is None else diagnosis)
    with replacing(path) as scratch:
        scratch.write_text(page, encoding="utf-8")
