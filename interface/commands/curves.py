"""`bayeslet curves`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import bayeslet
from bayeslet.commands.job import check_paths, note
from bayeslet.commands.options import (
    INTERRUPTED,
    NOT_OK,
    Chains,
    DateOrder,
    Decimal,
    Draws,
    Memory,
    Output,
    Report,
    Seed,
    Tune,
)
from bayeslet.files.source import Hints
from bayeslet.inspection import write_report
from bayeslet.models.core.model import DEFAULT_MEMORY

if TYPE_CHECKING:
    import pandas as pd


def _frame(path: Path, hints: Hints) -> "pd.DataFrame":
    """A table under its first row, with numbers in the columns that hold nothing else."""
    import pandas as pd

    from bayeslet.files import numbers
    from bayeslet.files.text import read_rows

    rows, dialect = read_rows(path, hints.decimal)
    names, *body = [row.cells for row in rows if not row.comment and any(row.cells)]
    frame = pd.DataFrame(body, columns=[name.strip() for name in names]).fillna("")
    others = frame.head(200).to_numpy().ravel().tolist()
    for name, cells in frame.items():
        if all(numbers.is_number(cell) or numbers.is_missing(cell) for cell in cells):
            mark = hints.decimal or numbers.decimal_mark(list(cells), others, dialect.delimiter)
            frame[name] = pd.to_numeric([numbers.parse(cell, mark) for cell in cells])
    return frame.replace("", None)


def _dates(cells: list[str], hints: Hints) -> Any:
    from bayeslet.files.dates import parse_dates

    return parse_dates(cells, list(range(2, len(cells) + 2)), hints.date_order)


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
    seed: Seed = None,
    memory: Memory = DEFAULT_MEMORY,
    draws: Draws = 1000,
    tune: Tune = None,
    chains: Chains = 4,
    strict: Annotated[
        bool, typer.Option("--strict", help="Exit with 3 if the diagnosis fails.")
    ] = False,
) -> None:
    """Fit a formula to many curves, save the posterior, and print the effects."""
    from bayeslet.commands.layouts import Roles, arrange
    from bayeslet.reports.effects import effects_table
    from bayeslet.reports.finding_text import as_text

    check_paths([path] if table is None else [path, table], output, report)
    hints = Hints(decimal=decimal, date_order=date_order, memory=memory)
    frame, factors = _frame(path, hints), None if table is None else _frame(table, hints)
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
