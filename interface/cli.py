"""The command line."""

import ast
import atexit
import gc
import os
import sys
import warnings
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

import bayeslet
from bayeslet import batch
from bayeslet.files.dates import DATE_ORDERS
from bayeslet.files.source import Hints
from bayeslet.inspection import write_report
from bayeslet.jobs import Job, check_paths, note
from bayeslet.models.core.checks import check_choice, check_number
from bayeslet.models.core.model import DEFAULT_MEMORY
from bayeslet.models.registry import MODELS, labelled_models, options_of

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)

_FAILED, _NOT_OK, _INTERRUPTED = 1, 3, 130

Input = Annotated[Path, typer.Argument(metavar="INPUT", help="A table, an array or a picture.")]
Output = Annotated[Path, typer.Option("--output", "-o", help="The file to write.")]
Report = Annotated[Path | None, typer.Option(help="Write an HTML report.")]
ModelName = Annotated[str | None, typer.Option("--model", help="See `bayeslet models`.")]
Settings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="OPTION=VALUE", help="An option of the model; may be repeated."),
]
Column = Annotated[
    str | None, typer.Option(help="The column (name, or number from 1) or variable.")
]
Positions = Annotated[str | None, typer.Option("--x", help="The column of irregular positions.")]
Decimal = Annotated[str | None, typer.Option(help="The table's decimal mark, if it is in doubt.")]
DateOrder = Annotated[str | None, typer.Option(help="dmy or mdy, if the dates leave it in doubt.")]
Sheet = Annotated[str | None, typer.Option(help="The workbook's sheet.")]
Sigma = Annotated[float | None, typer.Option(help="The noise sd. Default: estimated.")]
Boundary = Annotated[str, typer.Option(help="reflect or periodic.")]
ChannelAxis = Annotated[int | None, typer.Option(help="The array's axis of colours or signals.")]
Seed = Annotated[int | None, typer.Option(help="Makes the result repeatable.")]
Memory = Annotated[float, typer.Option(help="The memory budget in GB.")]
Draws = Annotated[int, typer.Option(help="Draws a chain.")]
Tune = Annotated[int | None, typer.Option(help="Draws discarded first.")]
Chains = Annotated[int, typer.Option(help="The number of chains.")]


def _value(text: str) -> Any:
    try:
        keyword = text.lower() in ("true", "false", "none")
        return ast.literal_eval(text.capitalize() if keyword else text)
    except (ValueError, SyntaxError):
        return text


def _options(settings: list[str] | None) -> dict[str, Any]:
    options = {}
    for setting in settings or []:
        option, equals, text = setting.partition("=")
        if not equals:
            raise ValueError(f"--set takes OPTION=VALUE, not {setting!r}")
        options[option.strip().replace("-", "_")] = _value(text.strip())
    return options


def _job(context: typer.Context) -> Job:
    """Gather the options that every command on a data file has."""
    given = context.params
    hints = Hints(**{name: given[name] for name in Hints.__dataclass_fields__})
    check_choice("--decimal", hints.decimal or ".", ".", ",")
    check_choice("--date-order", hints.date_order or DATE_ORDERS[0], *DATE_ORDERS)
    check_number("--memory", hints.memory)
    return Job(hints, given["sigma"], given["boundary"], given["channel_axis"])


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
def lessons(
    folder: Annotated[Path, typer.Argument(metavar="DIR")],
    jupyter: Annotated[bool, typer.Option("--jupyter", help="Also export to Jupyter.")] = False,
) -> None:
    """Copy the course's seven marimo notebooks into a folder."""
    from bayeslet.course import copy_lessons

    print(*copy_lessons(folder, jupyter), sep="\n")


@app.command()
def models() -> None:
    """List the models, with their options and defaults."""
    for model in MODELS:
        options = (f"{name}={value}".replace(" ", "") for name, value in options_of(model).items())
        print(f"{model.name}\n    {model.summary}\n    {'  '.join(options)}")


@app.command()
def denoise(
    context: typer.Context,
    paths: Annotated[list[Path], typer.Argument(metavar="INPUT...", help="One file, or a batch.")],
    output: Annotated[
        Path, typer.Option("--output", "-o", help="The file; for a batch, a folder.")
    ],
    model: ModelName = None,
    settings: Settings = None,
    column: Column = None,
    x: Positions = None,
    sigma: Sigma = None,
    boundary: Boundary = "reflect",
    channel_axis: ChannelAxis = None,
    decimal: Decimal = None,
    date_order: DateOrder = None,
    sheet: Sheet = None,
    seed: Seed = None,
    memory: Memory = DEFAULT_MEMORY,
    scheduler: Annotated[str | None, typer.Option(help="A Dask scheduler's address.")] = None,
) -> None:
    """Write the estimate alone. A table keeps its columns and gains `estimate`."""
    job = partial(_job(context).denoise, name=model, options=_options(settings))
    if len(paths) == 1 and (output.suffix == ".zarr" or not output.is_dir()):
        check_paths(paths, output)
        with batch.cluster(scheduler):
            job((paths[0], output), seed=seed)
        return
    output.mkdir(parents=True, exist_ok=True)
    pairs = [(path.absolute(), output.absolute() / path.name) for path in paths]
    check_paths(paths, *(target for _, target in pairs))
    job = partial(job, progressbar=False, cores=1 if scheduler else None)
    failures = [
        (p, e)
        for p, e in zip(paths, batch.run_all(job, pairs, seed, scheduler, True), strict=True)
        if e
    ]
    for path, error in failures:
        note(f"error: {path}: {error}")
    if failures:
        raise ValueError(
            f"{len(failures)} of {len(paths)} files failed; the others are in {output}"
        )


@app.command()
def fit(
    context: typer.Context,
    path: Input,
    output: Output,
    report: Report = None,
    model: ModelName = None,
    settings: Settings = None,
    column: Column = None,
    x: Positions = None,
    sigma: Sigma = None,
    boundary: Boundary = "reflect",
    channel_axis: ChannelAxis = None,
    decimal: Decimal = None,
    date_order: DateOrder = None,
    sheet: Sheet = None,
    seed: Seed = None,
    memory: Memory = DEFAULT_MEMORY,
    draws: Draws = 1000,
    tune: Tune = None,
    chains: Chains = 4,
    strict: Annotated[
        bool, typer.Option("--strict", help="Exit with 3 if the diagnosis fails.")
    ] = False,
) -> None:
    """Save the posterior as a netCDF file, and print its diagnosis."""
    job, options = _job(context), _options(settings)
    check_paths([path], output, report)
    source = job.read(path)
    chosen, keywords = job.model(model, options, source), job.keywords(source)
    result = bayeslet.fit(
        source.values,
        chosen,
        seed=seed,
        draws=draws,
        tune=tune,
        chains=chains,
        check=False,
        **keywords,
    )
    result.attrs["data_name"] = source.name or path.stem
    bayeslet.save(result, output)
    if "incomplete" in result.attrs:
        note(f"Interrupted. The draws so far are in {output}, marked as incomplete.")
        raise typer.Exit(_INTERRUPTED)
    print(diagnosis := bayeslet.diagnose(result))
    if report is not None:
        write_report(result, report, diagnosis)
    if strict and not diagnosis.ok:
        raise typer.Exit(_NOT_OK)


@app.command()
def compare(
    context: typer.Context,
    path: Input,
    models: Annotated[str, typer.Option(metavar="A,B,C", help="The models, with commas.")],
    report: Report = None,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="Save the comparison.")
    ] = None,
    column: Column = None,
    x: Positions = None,
    sigma: Sigma = None,
    boundary: Boundary = "reflect",
    channel_axis: ChannelAxis = None,
    decimal: Decimal = None,
    date_order: DateOrder = None,
    sheet: Sheet = None,
    seed: Seed = None,
    memory: Memory = DEFAULT_MEMORY,
    draws: Draws = 1000,
    tune: Tune = None,
    chains: Chains = 4,
) -> None:
    """Rank models by their error on held-out data."""
    job, chosen = _job(context), labelled_models(models)
    check_paths([path], output, report)
    source = job.read(path)
    found = bayeslet.compare(
        source.values,
        chosen,
        seed=seed,
        draws=draws,
        tune=tune,
        chains=chains,
        **job.keywords(source),
    )
    for group in found.tree.children.values():
        group.attrs["data_name"] = source.name or path.stem
    print(found)
    if output is not None:
        bayeslet.save(found, output)
    if report is not None:
        bayeslet.report(found, report)


@app.command()
def report(
    path: Annotated[Path, typer.Argument(metavar="FIT", help="A saved fit or comparison.")],
    output: Output,
) -> None:
    """Write the HTML report of a saved fit or comparison."""
    check_paths([path], output)
    bayeslet.report(bayeslet.load(path), output)


def main() -> None:
    """Run the command line. Bad input ends in one message and exit status 1."""
    # Collecting among Numba's many objects, as it loads and at the exit, slows a short command.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    # SciPy's own OpenBLAS, loaded later, would start threads that spin and have nothing to do.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    with warnings.catch_warnings():
        warnings.showwarning = lambda message, *where, **more: note(f"warning: {message}")
        try:
            app(prog_name="bayeslet")
        except (ValueError, OSError, MemoryError) as error:
            note(f"error: {str(error) or 'out of memory'}")
            sys.exit(_FAILED)
