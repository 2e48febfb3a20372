"""`bayeslet denoise`."""

from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from bayeslet import batch
from bayeslet.commands import options
from bayeslet.commands.job import check_paths, note
from bayeslet.files.formats import READ_ONLY
from bayeslet.files.streams import STANDARD
from bayeslet.models.core.model import DEFAULT_MEMORY

_BYTES_A_ROW = 16


def _output_name(path: Path) -> str:
    """The input's, unless it is a kind of workbook that is only read."""
    only_read = path.suffix.lower() in READ_ONLY
    return path.with_suffix(".xlsx").name if only_read else path.name


def _is_short_table(path: Path) -> bool:
    """Other formats may be compressed, so that their size says little of the work."""
    is_text = path.suffix.lower() in (".csv", ".tsv", ".txt", ".dat")
    return is_text and path.is_file() and path.stat().st_size <= _BYTES_A_ROW * batch.SMALL


def denoise(
    *,
    paths: Annotated[
        list[Path],
        typer.Argument(metavar="INPUT...", help="One file, a batch, or - for standard input."),
    ],
    output: Annotated[
        Path,
        typer.Option(
            "--output", "-o", help="The file, a batch's folder, or - for standard output."
        ),
    ],
    model: options.ModelName = None,
    settings: options.Settings = None,
    band: Annotated[
        bool, typer.Option("--band", help="Add the 95% band to a table, as `lower` and `upper`.")
    ] = False,
    period: options.Period = None,
    component: Annotated[
        str | None, typer.Option(help="trend, for seasonally adjusted values; or season.")
    ] = None,
    by: options.By = None,
    data: options.Data,
    reading: options.Reading,
    seed: options.Seed = None,
    memory: options.Memory = DEFAULT_MEMORY,
    scheduler: options.Scheduler = None,
) -> None:
    """Write the estimate alone. A table keeps its columns and gains `estimate`."""
    shared = options.job_of(data, reading, memory, by)
    job = partial(shared.denoise, name=model, options=options.parsed(settings), band=band)
    job = partial(job, component=component, **options.period_keyword(period))
    if len(paths) == 1 and (output.suffix == ".zarr" or not output.is_dir()):
        check_paths(paths, None if output == STANDARD else output)
        with batch.cluster(scheduler) as client:
            job((paths[0], output), seed=seed, scheduler=client)
        return
    if STANDARD in (*paths, output):
        raise ValueError("a batch needs files and a folder, not standard input or output")
    output.mkdir(parents=True, exist_ok=True)
    pairs = [(path.absolute(), output.absolute() / _output_name(path)) for path in paths]
    check_paths(paths, *(target for _, target in pairs))
    job = partial(job, progressbar=False, cores=1 if scheduler else None)
    processes = batch.most_processes(None, memory) if all(map(_is_short_table, paths)) else 1
    errors = batch.run_all(job, pairs, seed, scheduler, True, processes)
    failures = [(path, error) for path, error in zip(paths, errors, strict=True) if error]
    for path, error in failures:
        note(f"error: {path}: {error}")
    if failures:
        raise ValueError(
            f"{len(failures)} of {len(paths)} files failed; the others are in {output}"
        )
