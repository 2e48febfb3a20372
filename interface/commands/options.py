"""The options that commands share, and their exit statuses."""

import ast
from pathlib import Path
from typing import Annotated, Any

import typer

from bayeslet.commands.job import Job
from bayeslet.files.source import Hints
from bayeslet.models.noise.request import NAMES, is_auto, parse_kinds

FAILED, NOT_OK, INTERRUPTED = 1, 3, 130


def _reading(text: str, *names: str) -> Any:
    return typer.Option(*names, help=text, rich_help_panel="Reading the file")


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
Column = Annotated[
    list[str] | None,
    _reading("The column (name, or number from 1) or array. `denoise` takes several, or all."),
]
Positions = Annotated[
    str | None, _reading("The column of positions; or several, such as DATE,TIME.", "--x")
]
Decimal = Annotated[str | None, _reading("The table's decimal mark, if it is in doubt.")]
DateOrder = Annotated[str | None, _reading("dmy or mdy, if the dates leave it in doubt.")]
Sheet = Annotated[str | None, _reading("The sheet, table or picture, if the file has several.")]
Header = Annotated[str | None, _reading("The number of the line with the names, or none.")]
Skip = Annotated[list[str] | None, _reading("Leave out lines: the first N, A-B, or A- to the end.")]
Missing = Annotated[list[str] | None, _reading("What stands for a gap; may be repeated.")]
Delimiter = Annotated[str | None, _reading("One character, tab, space or none.")]
Comment = Annotated[str | None, _reading("The mark that starts a comment, or none.")]
Sigma = Annotated[float | None, typer.Option(help="The noise sd. Default: estimated.")]
Noise = Annotated[
    str | None,
    typer.Option(metavar="KIND[,KIND]", help=f"auto, or one or more of: {', '.join(NAMES)}."),
]
SigmaColumn = Annotated[str | None, typer.Option(help="The column of each value's noise sd.")]
ExposureColumn = Annotated[str | None, typer.Option(help="The column of each count's exposure.")]
Boundary = Annotated[str, typer.Option(help="reflect or periodic.")]
ChannelAxis = Annotated[int | None, typer.Option(help="The array's axis of colours or signals.")]
Seed = Annotated[int | None, typer.Option(help="Makes the result repeatable.")]
Memory = Annotated[float, typer.Option(help="The memory budget in GB.")]
Draws = Annotated[int, typer.Option(help="Draws a chain.")]
Tune = Annotated[int | None, typer.Option(help="Draws discarded first.")]
Chains = Annotated[int, typer.Option(help="The number of chains.")]
Strict = Annotated[bool, typer.Option("--strict", help="Exit with 3 if the diagnosis fails.")]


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


def job_of(context: typer.Context) -> Job:
    """Gather the options that every command on a data file has."""
    given = context.params
    hints = Hints(**{name: given[name] for name in Hints.__dataclass_fields__ if name in given})
    if not is_auto(given["noise"]):
        parse_kinds(given["noise"])
    if given["sigma"] is not None and hints.sigma_column is not None:
        raise ValueError("give either --sigma or --sigma-column")
    return Job(hints, given["noise"], given["sigma"], given["boundary"], given["channel_axis"])
