"""`bayeslet predict`."""

import sys
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer

import bayeslet
from bayeslet.atomic import replacing
from bayeslet.commands.job import check_paths
from bayeslet.files.source import pick
from bayeslet.files.streams import STANDARD
from bayeslet.group_runs import Spreading, failures, run_parts
from bayeslet.grouping import Part
from bayeslet.predicting.positions import positions_ahead
from bayeslet.storage import is_groups

_DELIMITERS = {".csv": ",", ".tsv": "\t"}


def _positions(texts: list[str]) -> list[Any]:
    """Numbers, or else text for `predict` to read as dates."""
    cells = [cell.strip() for text in texts for cell in text.split(",")]
    try:
        return [float(cell) for cell in cells]
    except ValueError:
        return cells


def _table(fit: Any, at: list[str] | None, ahead: int | None, probability: float | None) -> Any:
    x = positions_ahead(fit, ahead) if ahead else _positions(at or [])
    return bayeslet.predict(fit, x, probability).to_dataframe()


def _chosen(keys: Any, by: list[str]) -> Any:
    """The rows of a frame of labels that --by asks for."""
    wanted: dict[str, list[str]] = {}
    for text in by:
        names, equals, label = text.partition("=")
        for each in [names] if names in keys else names.split(","):
            name = pick(list(keys), each.strip(), "column of labels", "--by")
            wanted.setdefault(name, []).extend([label] * bool(equals))
    for name, labels in wanted.items():
        texts = keys[name].astype(str)
        for label in set(labels) - set(texts):
            raise ValueError(f"no group has the {name} {label!r}")
        keys = keys[texts.isin(labels)] if labels else keys
    return keys


def _of_groups(groups: Any, by: list[str], job: Any) -> tuple[Any, str]:
    """One table that leads with the labels; and what went wrong, if some groups are not in it."""
    import pandas as pd

    def predicted(part: Part) -> Any:
        try:
            fit = groups[part.y]
        except KeyError as error:
            raise ValueError(*error.args) from None
        return job(fit)

    keys = _chosen(groups.table.index.to_frame(), by)
    parts = [
        Part(key, np.arange(0), None, label, {})
        for label, key in zip(keys.index, keys.to_dict("records"), strict=True)
    ]
    outcomes = run_parts(predicted, parts, Spreading(cores=1))
    tables = {
        tuple(part.key.values()): table
        for part, table in zip(parts, outcomes, strict=True)
        if not isinstance(table, Exception)
    }
    return pd.concat(tables, names=list(keys)), failures(parts, outcomes)


def predict(
    path: Annotated[
        Path, typer.Argument(metavar="FIT", help="A saved fit of a signal, or groups.")
    ],
    at: Annotated[
        list[str] | None,
        typer.Option("--at", "--x", metavar="X[,X]", help="Numbers, or dates such as 2024-12-31."),
    ] = None,
    ahead: Annotated[
        int | None, typer.Option(min=1, help="So many steps beyond the last position.")
    ] = None,
    by: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME[=LABEL]",
            help="What the fit was grouped by; with a label, only that group. Default: all groups.",
        ),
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
    fit, failed = bayeslet.load(path), ""
    job = partial(_table, at=at, ahead=ahead, probability=probability)
    if is_groups(fit):
        table, failed = _of_groups(fit, by or [], job)
    elif by:
        raise ValueError(f"{path} holds no groups: give --by to `bayeslet fit` first")
    else:
        table = job(fit)
    if output == STANDARD:
        table.to_csv(sys.stdout)
    else:
        with replacing(output) as scratch:
            table.to_csv(scratch, sep=_DELIMITERS[output.suffix.lower()])
    if failed:
        raise ValueError(f"{failed}. The output has the other groups")
