"""`denoise_batch` and `fit_groups`: many series, each fitted by itself."""

import inspect
import warnings
from collections.abc import Iterable
from contextlib import suppress
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from bayeslet import grouping, inputs
from bayeslet.api import DiagnosisWarning, denoise, fit, sealed
from bayeslet.batch import SMALL, most_processes, run_all
from bayeslet.group_runs import Spreading, cause, failures, listed, run_parts
from bayeslet.grouping import Part
from bayeslet.inspection import diagnose
from bayeslet.models.core.model import DEFAULT_MEMORY
from bayeslet.zones import in_utc

if TYPE_CHECKING:
    import xarray as xr

    from bayeslet.reports.groups import Groups

_STORED_SHARE = 1 / 4  # of the memory, for the draws of all groups together


def _is_small(item: Any) -> bool:
    if isinstance(item, list | tuple):
        return len(item) <= SMALL and all(value is None or np.isscalar(value) for value in item)
    return bool(np.prod(getattr(item, "shape", np.inf)) <= SMALL)


def denoise_batch(
    series: Iterable[Any],
    model: Any = None,
    *,
    scheduler: Any = None,
    seed: int | None = None,
    progressbar: bool = True,
    **options: Any,
) -> list[Any]:
    """`denoise` for each of several data sets, in order.

    Parameters
    ----------
    series
        The data sets. Each is fitted by itself.
    scheduler
        A `distributed.Client`, or a scheduler's address. Default: this machine, where a long
        batch of small data sets is shared among a process for each of the `cores`.
    options
        Other keywords of `denoise`.

    Returns
    -------
    list
        Each estimate, or in its place the exception that the data set raised. The results do not
        depend on the scheduler.
    """
    job = partial(
        denoise, model=model, progressbar=False, **({"cores": 1} if scheduler else {}) | options
    )
    items, processes = list(series), 1
    if all(map(_is_small, items)):
        with suppress(ValueError, TypeError):  # bad options are reported for each data set
            processes = most_processes(options.get("cores"), options.get("memory", DEFAULT_MEMORY))
    return run_all(job, items, seed, scheduler, progressbar, processes)


def whole_fit(part: Part) -> "xr.DataTree":
    """A fit that Ctrl-C has cut short ends all the groups."""
    result = fit(part.y, **part.keywords)
    if "incomplete" in result.attrs:
        raise KeyboardInterrupt
    return result


def _thinned(result: "xr.DataTree", room: float) -> "xr.DataTree":
    """With as many evenly spaced draws as fit into so many bytes. A stack's draws refer to its
    members' by number, so those stay."""
    drawn = {k: v.to_dataset() for k, v in result.children.items() if "draw" in v.dims}
    size = sum(group.nbytes for group in drawn.values())
    if size <= room:
        return result
    count = drawn["posterior"].sizes["draw"]
    kept = np.arange(max(int(count * room / size), 1))
    for name, group in drawn.items():
        result[name] = group.isel(draw=kept * count // kept.size).assign_coords(draw=kept)
    return sealed(in_utc(result))


def _judged_fit(part: Part, room_a_value: float) -> tuple["xr.DataTree", dict[str, Any]]:
    from bayeslet.reports.groups import row_of

    result = whole_fit(part._replace(keywords=part.keywords | {"check": False}))
    row = row_of(result, diagnose(result))
    return _thinned(result, room_a_value * part.rows.size), row


def fit_parts(parts: list[Part], spreading: Spreading) -> tuple["Groups", str]:
    """The groups; and what went wrong, if some have no fit."""
    import pandas as pd

    from bayeslet.reports.groups import Groups, failed_row

    run = inputs.checked_run(0, spreading.cores, spreading.memory)
    room = _STORED_SHARE * run.memory / sum(part.rows.size for part in parts)
    outcomes = run_parts(partial(_judged_fit, room_a_value=room), parts, spreading)
    rows, fits = [], []
    for part, outcome in zip(parts, outcomes, strict=True):
        missing = pd.Series(inputs.unlabelled(part.y)).isna()
        counts = {"values": missing.size, "missing": missing.sum()}
        if isinstance(outcome, Exception):
            rows.append(counts | failed_row(cause(outcome)))
        else:
            fits.append(outcome[0])
            rows.append(counts | outcome[1])
    keys = pd.DataFrame([part.key for part in parts])
    table = pd.DataFrame(rows, keys.set_index(list(keys)).index)
    return Groups(table, fits), failures(parts, outcomes)


def fit_groups(
    y: Any,
    model: Any = None,
    *,
    by: Any = None,
    x: Any = None,
    scheduler: Any = None,
    seed: int | np.random.Generator | None = None,
    progressbar: bool = True,
    **options: Any,
) -> "Groups":
    """`fit` for each series of a long table.

    Parameters
    ----------
    y
        A column of values, or a DataFrame of such columns.
    by
        A label for each value; several such columns, as a list or a DataFrame; or the names of
        levels of the index. Default: the levels of a MultiIndex that do not tell the time.
    x
        The position of each value.
    scheduler
        A `distributed.Client`, or a scheduler's address. Default: this machine's `cores`.
    options
        Other keywords of `fit`. Those with an entry for each value are grouped too.

    Returns
    -------
    Groups
        ``groups["A"]`` is a fit, and ``groups.table`` has a row for each group. One that cannot be
        fitted draws a warning, and does not stop the others. `save` and `report` take the whole.

    Examples
    --------
    >>> import numpy as np, bayeslet as bl
    >>> y = np.random.default_rng(0).normal(np.tile([10.0, 100.0], 40))
    >>> groups = bl.fit_groups(y, "warp", by=["A", "B"] * 40, draws=50, seed=1)
    >>> round(float(groups["B"].estimate["mean"].mean()))
    100
    """
    inspect.signature(fit).bind(y, model, **options)
    keywords = options | {"model": model, "x": x}
    spreading = Spreading.among(options)._replace(
        seed=seed, scheduler=scheduler, progressbar=progressbar
    )
    parts = grouping.split(y, by, keywords)
    groups, failed = fit_parts(parts, spreading)
    if failed:
        warnings.warn(f"{failed}.", stacklevel=2)
    is_doubted = groups.table["fitted"] & ~groups.table["ok"]
    doubted = [part.title for part, doubt in zip(parts, is_doubted, strict=True) if doubt]
    if doubted and options.get("check", True):
        warnings.warn(
            f"The diagnosis fails for {listed(doubted, len(parts))}: see the table's `verdict`.",
            DiagnosisWarning,
            stacklevel=2,
        )
    return groups
