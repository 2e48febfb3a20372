"""`bayeslet predict`."""

import sys
from pathlib import Path
from typing import Annotated, Any

import typer

import bayeslet
from bayeslet.atomic import replacing
from bayeslet.commands.job import check_paths
from bayeslet.files.streams import STANDARD
from bayeslet.predicting.positions import positions_ahead

_DELIMITERS = {".csv": ",", ".tsv": "\t"}


def _positions(texts: list[str]) -> list[Any]:
    """Numbers, or else text for `predict` to read as dates."""
    cells = [cell.strip() for text in texts for cell in text.split(",")]
    try:
        return [float(cell) for cell in cells]
    except ValueError:
        return cells


def predict(
    path: Annotated[Path, typer.Argument(metavar="FIT", help="A saved fit of a signal.")],
    at: Annotated[
        list[str] | None,
        typer.Option("--at", "--x", metavar="X[,X]", help="Numbers, or dates such as 2024-12-31."),
    ] = None,
    ahead: Annotated[
        int | None, typer.Option(min=1, help="So many steps beyond the last position.")
    ] = None,
    probability: Annotated[
        float | None, typer.Option(help="The mass of the intervals. Default: the fit's.")
    ] = None,
    output: Annotated[
        Path, typer.Option("--output", "-o", help="A .csv or .tsv file. Default: standard output.")
    ] = STANDARD,
) -> None:
    """Write a table of the signal and of a new value, with intervals, at any positions."""
    if (at is None) == (ahead is None):
        raise ValueError("say where to predict: give either --at or --ahead")
    if output != STANDARD:
        if output.suffix.lower() not in _DELIMITERS:
            raise ValueError(f"cannot write {output}: predictions go to a .csv or .tsv file")
        check_paths([path], output)
    fit = bayeslet.load(path)
    x = positions_ahead(fit, ahead) if ahead else _positions(at or [])
    table = bayeslet.predict(fit, x, probability).to_dataframe()
    if output == STANDARD:
        table.to_csv(sys.stdout)
        return
    with replacing(output) as scratch:
        table.to_csv(scratch, sep=_DELIMITERS[output.suffix.lower()])
