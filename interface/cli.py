"""The command line."""

import ast
import sys
import warnings
from dataclasses import replace
from itertools import combinations
from pathlib import Path
from typing import Annotated, Any

import typer

import bayeslet
from bayeslet import files
from bayeslet.atomic import check_writable
from bayeslet.files.source import Hints, Source
from bayeslet.inspection import write_report
from bayeslet.models.core.checks import check_choice
from bayeslet.models.core.model import Model
from bayeslet.models.registry import MODELS, make_model, options_of, resolve

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)

Input = Annotated[Path, typer.Argument(metavar="INPUT", help="A table, an array or a picture.")]
Output = Annotated[Path, typer.Option("--output", "-o", help="The file to write.")]
ModelName = Annotated[str | None, typer.Option("--model", help="See `bayeslet models`.")]
Settings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="OPTION=VALUE", help="An option of the model; may be repeated."),
]
Column = Annotated[str | None, typer.Option(help="The table's column, by name or number from 1.")]
Decimal = Annotated[str | None, typer.Option(help="The table's decimal mark, if it is in doubt.")]
Sigma = Annotated[float | None, typer.Option(help="The noise sd. Default: estimated.")]
Boundary = Annotated[str, typer.Option(help="reflect or periodic.")]
ChannelAxis = Annotated[int | None, typer.Option(help="The array's axis of colours or signals.")]
Seed = Annotated[int | None, typer.Option(help="Makes the result repeatable.")]


def _note(text: object) -> None:
    print(text, file=sys.stderr)


def _value(text: str) -> Any:
    try:
        return ast.literal_eval(
            text.capitalize() if text.lower() in ("true", "false", "none") else text
        )
    except (ValueError, SyntaxError):
        return text


def _model(name: str | None, settings: list[str] | None) -> Model:
    options = {}
    for setting in settings or []:
        option, equals, text = setting.partition("=")
        if not equals:
            raise ValueError(f"--set takes OPTION=VALUE, not {setting!r}")
        options[option.strip().replace("-", "_")] = _value(text.strip())
    return make_model(name or resolve(None).name, options)


def _check_paths(source: Path, *outputs: Path | None) -> None:
    wanted = [path for path in outputs if path is not None]
    for a, b in combinations([source, *wanted], 2):
        if a.resolve() == b.resolve() or (a.exists() and b.exists() and a.samefile(b)):
            role = "the input" if a is source else "the other output"
            raise ValueError(f"writing {b} would replace {role}: choose another name")
    for path in wanted:
        check_writable(path)


def _read(path: Path, hints: Hints, channel_axis: int | None) -> Source:
    if hints.decimal is not None:
        check_choice("--decimal", hints.decimal, ".", ",")
    source = files.read(path, hints)
    for note in source.notes:
        _note(f"{path}: {note}")
    return source if channel_axis is None else replace(source, channel_axis=channel_axis)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"bayeslet {bayeslet.__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """Bayesian wavelet and multiscale denoising."""


@app.command()
def demo(
    output: Annotated[Path, typer.Option("--output", "-o", help="The folder.")] = Path("demo"),
) -> None:
    """Fit an electrocardiogram and a noisy photograph, and write their reports."""
    from bayeslet.demo import run

    run(output)


@app.command()
def models() -> None:
    """List the models, with their options and defaults."""
    for model in MODELS:
        options = (f"{name}={value}".replace(" ", "") for name, value in options_of(model).items())
        print(f"{model.name}\n    {model.summary}\n    {'  '.join(options)}")


@app.command()
def denoise(
    path: Input,
    output: Output,
    model: ModelName = None,
    settings: Settings = None,
    column: Column = None,
    decimal: Decimal = None,
    sigma: Sigma = None,
    boundary: Boundary = "reflect",
    channel_axis: ChannelAxis = None,
    seed: Seed = None,
) -> None:
    """Write the estimate alone. A table keeps its columns and gains `estimate`."""
    chosen = _model(model, settings)
    source = _read(path, Hints(column, decimal), channel_axis)
    _check_paths(path, output)
    files.check_output(output, source)
    estimate = bayeslet.denoise(
        source.values,
        chosen,
        sigma=sigma,
        boundary=boundary,
        channel_axis=source.channel_axis,
        seed=seed,
    )
    files.write(output, estimate, source)


@app.command()
def fit(
    path: Input,
    output: Output,
    report: Annotated[Path | None, typer.Option(help="Also write an HTML report.")] = None,
    model: ModelName = None,
    settings: Settings = None,
    column: Column = None,
    decimal: Decimal = None,
    sigma: Sigma = None,
    boundary: Boundary = "reflect",
    channel_axis: ChannelAxis = None,
    seed: Seed = None,
    draws: Annotated[int, typer.Option(help="Draws a chain.")] = 1000,
    tune: Annotated[int | None, typer.Option(help="Draws discarded first.")] = None,
    chains: Annotated[int, typer.Option(help="The number of chains.")] = 4,
) -> None:
    """Save the posterior as a netCDF file, and print its diagnosis."""
    chosen = _model(model, settings)
    source = _read(path, Hints(column, decimal), channel_axis)
    _check_paths(path, output, report)
    result = bayeslet.fit(
        source.values,
        chosen,
        sigma=sigma,
        boundary=boundary,
        channel_axis=source.channel_axis,
        seed=seed,
        draws=draws,
        tune=tune,
        chains=chains,
    )
    result.attrs["data_name"] = source.name or path.stem
    bayeslet.save(result, output)
    print(diagnosis := bayeslet.diagnose(result))
    if report is not None:
        write_report(result, report, diagnosis)


@app.command()
def report(
    path: Annotated[Path, typer.Argument(metavar="FIT", help="A saved fit.")], output: Output
) -> None:
    """Write the HTML report of a saved fit."""
    _check_paths(path, output)
    bayeslet.report(bayeslet.load(path), output)


def main() -> None:
    """Run the command line. Bad input ends in one message and exit status 1."""
    with warnings.catch_warnings():
        warnings.showwarning = lambda message, *where, **more: _note(f"warning: {message}")
        try:
            app(prog_name="bayeslet")
        except (ValueError, OSError, MemoryError) as error:
            _note(f"error: {error or 'out of memory'}")
            sys.exit(1)
