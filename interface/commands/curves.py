"""`bayeslet curves`."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

import bayeslet
from bayeslet.commands import options
from bayeslet.commands.job import check_paths, note
from bayeslet.commands.outcome import save_fit, show_diagnosis
from bayeslet.files import read_frame
from bayeslet.files.source import Hints
from bayeslet.models.core.model import DEFAULT_MEMORY


def curves(
    *,
    path: Annotated[Path, typer.Argument(metavar="INPUT", help="A wide or a long table.")],
    formula: Annotated[
        str,
        typer.Option(
            help='Such as "treated + batch". It runs as Python: give only one that you trust.'
        ),
    ],
    output: options.Output,
    report: options.Report = None,
    curve: Annotated[str | None, typer.Option(help="The column that names the curves.")] = None,
    x: Annotated[
        str | None, typer.Option("--x", help="A long table's column of positions.")
    ] = None,
    column: Annotated[str | None, typer.Option(help="A long table's column of values.")] = None,
    table: Annotated[
        Path | None, typer.Option(help="The factors and covariates, if they have their own file.")
    ] = None,
    reading: options.Reading,
    seed: options.Seed = None,
    memory: options.Memory = DEFAULT_MEMORY,
    sampling: options.Sampling,
    strict: options.Strict = False,
) -> None:
    """Fit a formula to many curves, save the posterior, and print the effects."""
    from bayeslet.commands.curve_tables import Roles, arrange
    from bayeslet.models.curves.design import variables_of
    from bayeslet.reports.effects import effects_table
    from bayeslet.reports.finding_text import as_text

    check_paths([path] if table is None else [path, table], output, report)
    hints = Hints(memory=memory, **reading._asdict())
    # The factors' file shares the ways of writing numbers, dates and gaps, but not the layout.
    of_factors = replace(hints, sheet=None, header=None, skip=None, delimiter=None, comment=None)
    frame = read_frame(path, hints)
    factors = None if table is None else read_frame(table, of_factors)
    named = [curve] if curve else variables_of(formula) if table is None else []
    if reading.header is None and "column_1" in frame and not set(named) <= set(frame):
        frame = read_frame(path, replace(hints, header=1))  # a heading of positions looks like data
    found = arrange(frame, factors, formula, Roles(curve, x, column), reading.date_order)
    note(f"{path}: {found.account}")
    result = bayeslet.fit_curves(
        found.y, formula, found.table, seed=seed, memory=memory, check=False, **sampling._asdict()
    )
    result.attrs["data_name"] = found.name or path.stem
    save_fit(result, output)
    print(as_text(effects_table(result)).to_string(), end="\n\n")
    show_diagnosis(result, report, strict)
