"""`bayeslet fit`."""

import bayeslet
from bayeslet.commands import options
from bayeslet.commands.job import check_paths
from bayeslet.commands.outcome import save_fit, show_diagnosis, show_groups
from bayeslet.group_runs import Spreading
from bayeslet.grouping import of_column
from bayeslet.many_series import fit_parts
from bayeslet.models.core.model import DEFAULT_MEMORY


def fit(
    *,
    path: options.Input,
    output: options.Output,
    report: options.Report = None,
    model: options.ModelName = None,
    settings: options.Settings = None,
    period: options.Period = None,
    by: options.By = None,
    data: options.Data,
    reading: options.Reading,
    seed: options.Seed = None,
    memory: options.Memory = DEFAULT_MEMORY,
    sampling: options.Sampling,
    strict: options.Strict = False,
    scheduler: options.Scheduler = None,
) -> None:
    """Save the posterior as a netCDF file, and print its diagnosis. Groups share one file."""
    job = options.job_of(data, reading, memory, by)
    model_options = options.parsed(settings)
    check_paths([path], output, report)
    sources = job.read_all(path)
    keywords = sampling._asdict() | options.period_keyword(period)
    parts = []
    for source in sources:
        own = job.parts(source, model=job.model(model, model_options, source), **keywords)
        parts += [of_column(part, source.name) for part in own] if len(sources) > 1 else own
    name = sources[0].name or path.stem
    if parts[0].key:
        groups, failed = fit_parts(parts, Spreading(seed, scheduler, memory=memory))
        for label, result in groups.items():
            column = label[-1] if isinstance(label, tuple) else label
            result.attrs["data_name"] = column if len(sources) > 1 else name
        bayeslet.save(groups, output)
        show_groups(groups, failed, report, strict)
        return
    if scheduler is not None:
        raise ValueError("--scheduler shares out groups: give --by, or several columns")
    result = bayeslet.fit(parts[0].y, seed=seed, check=False, **parts[0].keywords)
    result.attrs["data_name"] = name
    save_fit(result, output)
    show_diagnosis(result, report, strict)
