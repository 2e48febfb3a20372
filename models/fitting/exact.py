"""An exact model's inference, at plugged-in hyperparameters."""

from bayeslet.models.core.engine import UNSETTLED, Engine, Tuned, in_data_units
from bayeslet.models.core.model import Inference, Run, normal_band
from bayeslet.models.core.observations import Observations
from bayeslet.models.fitting import imputation

_TUNING_SHARE = 0.4  # of the running time, for the progress bar


def tune(engine: Engine, data: Observations, run: Run) -> Tuned:
    """The hyperparameters alone, for complete or incomplete data."""
    if data.noise.complete:
        return engine.tune(data.standardised, run.cores)
    return imputation.stochastic_em(engine, data, run)[0]


def infer(engine: Engine, data: Observations, run: Run) -> Inference:
    size = data.standardised.size
    needed = engine.bytes_needed(data.standardised.shape, run) + 8 * size * (
        6 + run.chains * run.stored_draws(size).size
    )
    run.require(needed, f"shape {data.standardised.shape}", "Use denoise, which works on tiles")
    if not data.noise.complete:
        return imputation.infer(engine, data, run)
    y = data.standardised
    tuned = engine.tune(y, run.cores)
    run.progress(_TUNING_SHARE)
    kept = run.stored_draws(y.size).size
    rest = run.share(1 - _TUNING_SHARE)
    streams = run.generators(run.chains * kept)
    posterior = engine.posterior(y, tuned.prior, rest, not run.estimate_only, streams)
    mean = data.in_data_units(posterior.mean)
    problems = [] if tuned.settled else [UNSETTLED]
    if posterior.variance is None:
        return Inference("exact", {"mean": mean}, problems=problems)
    inference = Inference(
        "exact",
        normal_band(mean, data.sigma * posterior.variance**0.5, run.probability),
        data.in_data_units(posterior.draws).reshape(run.chains, kept, *y.shape),
        constants=tuned.constants | {"sigma": ((), data.sigma)},
        coords=tuned.coords,
        log_marginal_likelihood=in_data_units(data, tuned.log_evidence),
        problems=problems,
    )
    engine.describe(y, tuned, run, inference)
    return inference
