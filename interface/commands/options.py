"""The options that commands share."""

import ast
import inspect
from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import Annotated, Any, NamedTuple

import typer

from bayeslet.commands.job import Job
from bayeslet.files.source import Hints
from bayeslet.models.noise.request import NAMES, is_auto, parse_kinds


def _reading(text: str, *names: str) -> Any:
    return typer.Option(None, *names, help=text, rich_help_panel="Reading the file")


Input = Annotated[
    Path, typer.Argument(metavar="INPUT", help="A data file, or - for standard input.")
]
Output = Annotated[Path, typer.Option("--output", "-o", help="The file to write.")]
Report = Annotated[Path | None, typer.Option(help="Write an HTML report.")]
ModelName = Annotated[str | None, typer.Option("--model", help="See `bayeslet models`.")]
Settings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="OPTION=VALUE", help="An option of the model; may be repeated."),
]
Period = Annotated[
    list[str] | None,
    typer.Option(
        metavar="PERIOD[,PERIOD]",
        help="A number, a duration (7D, 1year), auto or none. Default: auto without --model.",
    ),
]
By = Annotated[
    list[str] | None,
    typer.Option(metavar="NAME[,NAME]", help="Columns of labels: fit each group by itself."),
]
Scheduler = Annotated[str | None, typer.Option(help="A Dask scheduler's address.")]
Seed = Annotated[int | None, typer.Option(help="Makes the result repeatable.")]
Memory = Annotated[float, typer.Option(help="The memory budget in GB.")]
Strict = Annotated[bool, typer.Option("--strict", help="Exit with 3 if the diagnosis fails.")]


class Reading(NamedTuple):
    """What a file may leave in doubt. Each is a field of `Hints`."""

    decimal: str | None = _reading("The table's decimal mark, if it is in doubt.")
    date_order: str | None = _reading("dmy or mdy, if the dates leave it in doubt.")
    sheet: str | None = _reading("The sheet, table or picture, if the file has several.")
    header: str | None = _reading("The number of the line with the names, or none.")
    skip: list[str] | None = _reading("Leave out lines: the first N, A-B, or A- to the end.")
    missing: list[str] | None = _reading("What stands for a gap; may be repeated.")
    delimiter: str | None = _reading("One character, tab, space or none.")
    comment: str | None = _reading("The mark that starts a comment, or none.")


class Data(NamedTuple):
    """Which of a file's values are the data, and what is known of them."""

    column: list[str] | None = _reading(
        "The column (name, or number from 1) or array. `denoise` and `fit` take several, or all."
    )
    row: list[str] | None = _reading(
        "In a table with a series in each row: the row's label. Several, or all, are groups."
    )
    x: str | None = _reading("The column of positions; or several, such as DATE,TIME.", "--x")
    repeats: bool = typer.Option(
        False, "--repeats", help="Positions that recur are repeats of one series, not several."
    )
    noise: str | None = typer.Option(
        None, metavar="KIND[,KIND]", help=f"auto, or one or more of: {', '.join(NAMES)}."
    )
    sigma: float | None = typer.Option(None, help="The noise sd. Default: estimated.")
    sigma_column: str | None = typer.Option(None, help="The column of each value's noise sd.")
    exposure_column: str | None = typer.Option(None, help="The column of each count's exposure.")
    trials_column: str | None = typer.Option(None, help="The column of the numbers of trials.")
    boundary: str = typer.Option("reflect", help="reflect or periodic.")
    channel_axis: int | None = typer.Option(None, help="The array's axis of colours or signals.")


class Sampling(NamedTuple):
    """Keywords of every function that samples."""

    draws: int = typer.Option(1000, help="Draws a chain.")
    tune: int | None = typer.Option(None, help="Draws discarded first.")
    chains: int = typer.Option(4, help="The number of chains.")


def with_groups_spread(command: Callable[..., None]) -> Callable[..., None]:
    """Typer knows no groups of options, so it is shown a named tuple as that tuple's fields."""
    groups = {}
    spread: list[inspect.Parameter] = []
    for name, parameter in inspect.signature(command).parameters.items():
        if hasattr(parameter.annotation, "_fields"):
            groups[name] = parameter.annotation
            spread += inspect.signature(parameter.annotation).parameters.values()
        else:
            spread.append(parameter)

    @wraps(command)
    def gathering(**given: Any) -> None:
        for name, group in groups.items():
            given[name] = group._make(map(given.pop, group._fields))
        command(**given)

    signature = inspect.Signature([each.replace(kind=each.KEYWORD_ONLY) for each in spread])
    gathering.__signature__ = signature  # type: ignore[attr-defined]
    return gathering


def _value(text: str) -> Any:
    try:
        keyword = text.lower() in ("true", "false", "none")
        return ast.literal_eval(text.capitalize() if keyword else text)
    except (ValueError, SyntaxError):
        return text


def parsed(settings: list[str] | None) -> dict[str, Any]:
    options = {}
    for setting in settings or []:
        option, equals, text = setting.partition("=")
        if not equals:
            raise ValueError(f"--set takes OPTION=VALUE, not {setting!r}")
        options[option.strip().replace("-", "_")] = _value(text.strip())
    return options


def period_keyword(given: list[str] | None) -> dict[str, Any]:
    """It is empty if the option was left out."""
    if not given:
        return {}
    periods = [period.strip() for text in given for period in text.split(",")]
    if len(periods) > 1:
        return {"period": periods}
    return {"period": None if periods[0].lower() == "none" else periods[0]}


def job_of(data: Data, reading: Reading, memory: float, by: list[str] | None = None) -> Job:
    """Gather the options that every command on a data file has."""
    hints = Hints(
        column=data.column,
        row=data.row,
        x=data.x,
        sigma_column=data.sigma_column,
        exposure_column=data.exposure_column,
        trials_column=data.trials_column,
        memory=memory,
        by=by or (),
        **reading._asdict(),
    )
    if not is_auto(data.noise):
        parse_kinds(data.noise)
    if data.sigma is not None and data.sigma_column is not None:
        raise ValueError("give either --sigma or --sigma-column")
    return Job(hints, data.noise, data.sigma, data.boundary, data.channel_axis, data.repeats)
