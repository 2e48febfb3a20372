"""`bayeslet compare`."""

from pathlib import Path
from typing import Annotated

import typer

import bayeslet
from bayeslet.commands import options
from bayeslet.commands.job import check_paths
from bayeslet.comparing import labelled_entries
from bayeslet.models.core.model import DEFAULT_MEMORY


def compare(
    *,
    path: options.Input,
    models: Annotated[
        str, typer.Option(metavar="A,B,C", help="The models, with commas; each may end in :NOISE.")
    ],
    report: options.Report = None,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="Save the comparison.")
    ] = None,
    data: options.Data,
    reading: options.Reading,
    seed: options.Seed = None,
    memory: options.Memory = DEFAULT_MEMORY,
    sampling: options.Sampling,
) -> None:
    """Rank models by their error on held-out data."""
    job = options.job_of(data, reading, memory)
    chosen = labelled_entries(models)
    check_paths([path], output, report)
    source = job.read(path)
    keywords = job.keywords(source) | sampling._asdict()
    found = bayeslet.compare(source.values, chosen, seed=seed, **keywords)
    for group in found.tree.children.values():
        group.attrs["data_name"] = source.name or path.stem
    print(found)
    if output is not None:
        bayeslet.save(found, output)
    if report is not None:
        bayeslet.report(found, report)
