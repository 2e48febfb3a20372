"""A fit for each of several series, with one table of them all."""

from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd
import xarray as xr

from bayeslet.reports import views
from bayeslet.reports.diagnosis import Diagnosis


def row_of(fit: xr.DataTree, diagnosis: Diagnosis) -> dict[str, Any]:
    """What the table says of a fit."""
    periods = fit["constant_data"].coords.get("period")
    lengths = [] if periods is None else [views.period_text(fit, days) for days in periods.values]
    return {
        "model": fit.attrs["model"],
        "noise": fit.attrs["noise"],
        "period": ", ".join(lengths),
        "fitted": True,
        "converged": diagnosis.converged,
        "ok": diagnosis.ok,
        "verdict": diagnosis.verdict,
    }


def failed_row(cause: str) -> dict[str, Any]:
    unknown = dict.fromkeys(("model", "noise", "period"), "")
    return unknown | dict.fromkeys(("fitted", "converged", "ok"), False) | {"verdict": cause}


def title_of(label: Any) -> str:
    return ", ".join(map(str, label)) if isinstance(label, tuple) else str(label)


def failures_first(table: pd.DataFrame) -> pd.DataFrame:
    """Groups without a fit, then those whose diagnosis fails, then the rest."""
    standing = table[["fitted", "converged", "ok"]].sum(axis=1).to_numpy()
    return table.iloc[standing.argsort(kind="stable")]


def summary(table: pd.DataFrame) -> str:
    counts = {
        "could not be fitted": (~table["fitted"]).sum(),
        "did not pass the diagnosis": (table["fitted"] & ~table["ok"]).sum(),
        "passed the diagnosis": table["ok"].sum(),
    }
    outcomes = ", ".join(f"{count} {outcome}" for outcome, count in counts.items() if count)
    groups = f"{len(table)} group{'s' * (len(table) > 1)}"
    return f"{groups} by {' and '.join(table.index.names)}: {outcomes}."


class Groups(Mapping[Any, xr.DataTree]):
    """The outcome of `fit_groups`: a mapping from each label to its fit.

    With several columns of labels, a label is a tuple. A group that could not be fitted is only in
    the table.

    Attributes
    ----------
    table
        A row for each group, in the order of the data: its numbers of ``values`` and of ``missing``
        ones; its ``model``, ``noise`` and ``period``; whether it was ``fitted``, has ``converged``
        and is ``ok``; and the ``verdict`` of its diagnosis, or the cause of its failure.
    """

    def __init__(self, table: pd.DataFrame, fits: list[xr.DataTree]) -> None:
        self.table = table
        self._fits = dict(zip(table.index[table["fitted"]], fits, strict=True))

    def __getitem__(self, label: Any) -> xr.DataTree:
        if label in self._fits:
            return self._fits[label]
        if label in (verdicts := self.table["verdict"].to_dict()):
            raise KeyError(f"{title_of(label)} could not be fitted: {verdicts[label]}")
        known = ", ".join(map(repr, self.table.index[:5].tolist()))
        raise KeyError(f"there is no group {label!r}; the labels begin {known}")

    def __contains__(self, label: object) -> bool:
        return label in self._fits

    def __iter__(self) -> Iterator[Any]:
        return iter(self._fits)

    def __len__(self) -> int:
        return len(self._fits)

    def __repr__(self) -> str:
        shown = failures_first(self.table).drop(columns="verdict")
        return f"{shown.to_string(max_rows=40)}\n\n{summary(self.table)}"
