"""An exact model's inference, at plugged-in hyperparameters."""

from bayeslet.models.core.engine import Engine, Tuned, in_data_units, search_problems
from bayeslet.models.core.model import Inference, Posterior, Run, normal_band
from bayeslet.models.core.observations import Observations
from bayeslet.models.fitting import imputation

_TUNING_SHARE = 0.4  # of the running time, for the progress bar


def tune(engine: Engine, data: Observations, run: Run) -> Tuned:
    """The hyperparameters alone, for complete or incomplete data."""
    if data.noise.complete:
        return engine.tune(data.standardised, run.cores)
    return imputation.stochastic_em(engine, data, run).tunings[-1]


def infer(engine: Engine, data: Observations, run: Run) -> Posterior:
    y = data.standardised
    kept = run.stored_draws(y.size).size
    needed = engine.bytes_needed(y.shape, run) + 8 * y.size * (6 + run.chains * kept)
    run.require(needed, f"shape {y.shape}", "Use denoise, which works on tiles")
    if not data.noise.complete:
        return imputation.infer(engine, data, run)
    tuned = engine.tune(y, run.cores)
    run.progress(_TUNING_SHARE)
    rest = run.share(1 - _TUNING_SHARE)
    streams = run.generators(run.chains * kept)
    moments = engine.posterior(y, tuned.prior, rest, not run.estimate_only, streams)
    mean = data.in_data_units(moments.mean)
    problems = list(search_problems(tuned.settled))
    if moments.variance is None:
        return Inference("exact", {"mean": mean}, problems=problems).frozen()
    draft = Inference(
        "exact",
        normal_band(mean, data.sigma * moments.variance**0.5, run.probability),
        data.in_data_units(moments.draws).reshape(run.chains, kept, *y.shape),
        constants=tuned.constants | {"sigma": ((), data.sigma)},
        coords=tuned.coords,
        log_marginal_likelihood=in_data_units(data, tuned.log_evidence),
        problems=problems,
    )
    engine.describe(y, tuned, run, draft)
    return draft.frozen()
