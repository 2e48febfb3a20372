"""`bayeslet fit`."""

import typer

import bayeslet
from bayeslet.commands.job import check_paths, note
from bayeslet.commands.options import (
    INTERRUPTED,
    NOT_OK,
    Boundary,
    Chains,
    ChannelAxis,
    Column,
    Comment,
    DateOrder,
    Decimal,
    Delimiter,
    Draws,
    ExposureColumn,
    Header,
    Input,
    Memory,
    Missing,
    ModelName,
    Noise,
    Output,
    Positions,
    Report,
    Seed,
    Settings,
    Sheet,
    Sigma,
    SigmaColumn,
    Skip,
    Strict,
    Tune,
    job_of,
    parsed,
)
from bayeslet.inspection import write_report
from bayeslet.models.core.model import DEFAULT_MEMORY


def fit(
    context: typer.Context,
    path: Input,
    output: Output,
    report: Report = None,
    model: ModelName = None,
    settings: Settings = None,
    column: Column = None,
    x: Positions = None,
    noise: Noise = None,
    sigma: Sigma = None,
    sigma_column: SigmaColumn = None,
    exposure_column: ExposureColumn = None,
    boundary: Boundary = "reflect",
    channel_axis: ChannelAxis = None,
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
    """Save the posterior as a netCDF file, and print its diagnosis."""
    job, options = job_of(context), parsed(settings)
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
        raise typer.Exit(INTERRUPTED)
    print(diagnosis := bayeslet.diagnose(result))
    if report is not None:
        write_report(result, report, diagnosis)
    if strict and not diagnosis.ok:
        raise typer.Exit(NOT_OK)
