"""`bayeslet curves`."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import typer

import bayeslet
from bayeslet.commands.job import check_paths, note
from bayeslet.commands.options import (
    INTERRUPTED,
    NOT_OK,
    Chains,
    Comment,
    DateOrder,
    Decimal,
    Delimiter,
    Draws,
    Header,
    Memory,
    Missing,
    Output,
    Report,
    Seed,
    Sheet,
    Skip,
    Strict,
    Tune,
)
from bayeslet.files import read_frame
from bayeslet.files.source import Hints
from bayeslet.inspection import write_report
from bayeslet.models.core.model import DEFAULT_MEMORY


def _dates(cells: list[str], hints: Hints) -> Any:
    from bayeslet.files.tables.dates import parse_dates

    return parse_dates(cells, lambda at: f"position {at + 1}", hints.date_order)


def curves(
    path: Annotated[Path, typer.Argument(metavar="INPUT", help="A wide or a long table.")],
    formula: Annotated[str, typer.Option(help='Such as "treated + batch".')],
    output: Output,
    report: Report = None,
    curve: Annotated[str | None, typer.Option(help="The column that names the curves.")] = None,
    x: Annotated[
        str | None, typer.Option("--x", help="A long table's column of positions.")
    ] = None,
    column: Annotated[str | None, typer.Option(help="A long table's column of values.")] = None,
    table: Annotated[
        Path | None, typer.Option(help="The factors and covariates, if they have their own file.")
    ] = None,
    decimal: Decimal = None,
    date_order: DateOrder = None,
    sheet: Sheet = None,
    header: Header = None,
    skip: Skip = None,
    missing: Missing = None,
    delimiter: Delimiter = None,
    comment: Comment = None,
    seed: Seed = None,
    memory: Memory = DEFAULT_MEMORY,
    draws: Draws = 1000,
    tune: Tune = None,
    chains: Chains = 4,
    strict: Strict = False,
) -> None:
    """Fit a formula to many curves, save the posterior, and print the effects."""
    from bayeslet.commands.curve_tables import Roles, arrange
    from bayeslet.models.curves.design import variables_of
    from bayeslet.reports.effects import effects_table
    from bayeslet.reports.finding_text import as_text

    check_paths([path] if table is None else [path, table], output, report)
    shared = Hints(decimal=decimal, date_order=date_order, missing=missing, memory=memory)
    hints = replace(
        shared, sheet=sheet, header=header, skip=skip, delimiter=delimiter, comment=comment
    )
    frame, factors = read_frame(path, hints), None if table is None else read_frame(table, shared)
    named = [curve] if curve else variables_of(formula) if table is None else []
    if header is None and "column_1" in frame and not set(named) <= set(frame):
        frame = read_frame(path, replace(hints, header=1))  # a heading of positions looks like data
    found = arrange(frame, factors, formula, Roles(curve, x, column), lambda v: _dates(v, hints))
    note(f"{path}: {found.account}")
    sampling: dict[str, Any] = {"seed": seed, "draws": draws, "tune": tune, "chains": chains}
    result = bayeslet.fit_curves(
        found.y, formula, found.table, memory=memory, check=False, **sampling
    )
    result.attrs["data_name"] = found.name or path.stem
    bayeslet.save(result, output)
    if "incomplete" in result.attrs:
        note(f"Interrupted. The draws so far are in {output}, marked as incomplete.")
        raise typer.Exit(INTERRUPTED)
    print(as_text(effects_table(result)).to_string(), end="\n\n")
    print(diagnosis := bayeslet.diagnose(result))
    if report is not None:
        write_report(result, report, diagnosis)
    if strict and not diagnosis.ok:
        raise typer.Exit(NOT_OK)
