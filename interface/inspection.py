"""`diagnose` and `report`. ArviZ and Matplotlib load on first use."""

from typing import TYPE_CHECKING

from bayeslet.advice import advice
from bayeslet.atomic import PathLike, check_writable, replacing
from bayeslet.storage import check_fit, is_trace, tree_of
from bayeslet.traces import judged

if TYPE_CHECKING:
    import xarray as xr

    from bayeslet.reports.comparison import Comparison
    from bayeslet.reports.diagnosis import Diagnosis
    from bayeslet.reports.groups import Groups


def diagnose(fit: "xr.DataTree") -> "Diagnosis":
    """Whether a fit can be trusted: ``.ok``, a ``.verdict`` in words, and a ``.table``.

    Of a trace from `pymc.sample`, only the convergence is judged.
    """
    from bayeslet.reports.diagnosis import diagnose

    if is_trace(fit):
        return diagnose(judged(fit))
    check_fit(fit)
    return diagnose(fit, advise=advice)


def report(result: "xr.DataTree | Groups | Comparison", path: PathLike) -> None:
    """Write one self-contained HTML page about a fit, groups, a comparison or a PyMC trace."""
    write_report(result, path, None)


def write_report(
    result: "xr.DataTree | Groups | Comparison", path: PathLike, diagnosis: "Diagnosis | None"
) -> None:
    """`report`, for callers that already have the diagnosis."""
    from bayeslet.reports.comparison import Comparison
    from bayeslet.reports.group_page import groups_page
    from bayeslet.reports.groups import Groups
    from bayeslet.reports.page import comparison_page, fit_page
    from bayeslet.reports.trace_page import trace_page

    check_writable(path)
    if isinstance(result, Comparison):
        page = comparison_page(result)
    elif isinstance(result, Groups):
        page = groups_page(result)
    elif is_trace(result):
        page = trace_page(judged(result), diagnose(result) if diagnosis is None else diagnosis)
    else:
        page = fit_page(tree_of(result), diagnose(result) if diagnosis is None else diagnosis)
    with replacing(path) as scratch:
        scratch.write_text(page, encoding="utf-8")
