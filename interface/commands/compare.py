"""`bayeslet compare`."""

from pathlib import Path
from typing import Annotated

import typer

import bayeslet
from bayeslet.commands.job import check_paths
from bayeslet.commands.options import (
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
    Noise,
    Positions,
    Report,
    Seed,
    Sheet,
    Sigma,
    SigmaColumn,
    Skip,
    Tune,
    job_of,
)
from bayeslet.comparing import labelled_entries
from bayeslet.models.core.model import DEFAULT_MEMORY


def compare(
    context: typer.Context,
    path: Input,
    models: Annotated[
        str, typer.Option(metavar="A,B,C", help="The models, with commas; each may end in :NOISE.")
    ],
    report: Report = None,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="Save the comparison.")
    ] = None,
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
) -> None:
    """Rank models by their error on held-out data."""
    job, chosen = job_of(context), labelled_entries(models)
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
