"""`bayeslet fit`."""

import bayeslet
from bayeslet.commands import options
from bayeslet.commands.job import check_paths
from bayeslet.commands.outcome import save_fit, show_diagnosis
from bayeslet.models.core.model import DEFAULT_MEMORY


def fit(
    *,
    path: options.Input,
    output: options.Output,
    report: options.Report = None,
    model: options.ModelName = None,
    settings: options.Settings = None,
    period: options.Period = None,
    data: options.Data,
    reading: options.Reading,
    seed: options.Seed = None,
    memory: options.Memory = DEFAULT_MEMORY,
    sampling: options.Sampling,
    strict: options.Strict = False,
) -> None:
    """Save the posterior as a netCDF file, and print its diagnosis."""
    job = options.job_of(data, reading, memory)
    model_options = options.parsed(settings)
    check_paths([path], output, report)
    source = job.read(path)
    chosen = job.model(model, model_options, source)
    keywords = job.keywords(source) | sampling._asdict() | options.period_keyword(period)
    result = bayeslet.fit(source.values, chosen, seed=seed, check=False, **keywords)
    result.attrs["data_name"] = source.name or path.stem
    save_fit(result, output)
    show_diagnosis(result, report, strict)
