"""WARP's exact posterior at plugged-in hyperparameters."""

from concurrent.futures import ThreadPoolExecutor

from bayeslet.kernels.warp.evidence import Evidence, level_count, log_noise_likelihood
from bayeslet.kernels.warp.spinning import Reach, spin
from bayeslet.models.core.model import Inference, Run, normal_band
from bayeslet.models.core.observations import Observations
from bayeslet.models.warp.hyperparameters import Hyperparameters, maximise

_TUNING_SHARE = 0.4  # of the running time, for the progress bar


def infer(data: Observations, given: Hyperparameters, reach: Reach, run: Run) -> Inference:
    y = data.standardised
    levels = level_count(y.shape)
    with ThreadPoolExecutor(run.cores) as pool:
        evidence = Evidence(y, pool.map)
        values, settled = maximise(evidence, given, levels)
        prior = values.prior(levels)
        log_ratio = evidence.log_ratio(prior)
    del evidence
    run.progress(_TUNING_SHARE)

    kept = run.stored_draws(y.size).size
    posterior = spin(
        y,
        prior,
        reach,
        data.periodic,
        variance=not run.estimate_only,
        streams=run.generators(run.chains * kept),
        threads=run.cores,
        progress=lambda share: run.progress((1 - _TUNING_SHARE) * share),
    )
    mean = data.in_data_units(posterior.mean)
    if posterior.variance is None:
        return Inference("exact", {"mean": mean})
    constants = values._asdict() | {"sigma": data.sigma}
    return Inference(
        "exact",
        normal_band(mean, data.sigma * posterior.variance**0.5, run.probability),
        data.in_data_units(posterior.draws).reshape(run.chains, kept, *y.shape),
        constants={name: ((), float(value)) for name, value in constants.items()},
        log_marginal_likelihood=log_ratio + log_noise_likelihood(y, data.sigma),
        problems=[] if settled else ["The search for the hyperparameters did not come to rest."],
    )
