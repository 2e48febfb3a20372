"""What a fit's own noise model says of each sample: its sd, residuals, likelihood and replicas."""

from dataclasses import replace
from typing import Any

import numpy as np

from bayeslet.models.core.observations import Observations
from bayeslet.models.core.outcome import Outcome
from bayeslet.models.core.posterior import Labelled, NoiseFit
from bayeslet.models.core.run import Run
from bayeslet.models.noise.laws import law_of

_SAMPLE = ("chain", "draw")
_MOST_VALUES = 2**21
_FOR_SD, _FOR_RESIDUALS = 500, 20  # draws


def describe_noise(
    outcome: Outcome, data: Observations, run: Run, extras: tuple[str, ...]
) -> Outcome:
    """Fill in `by_sample`. The draws must be those at the samples."""
    posterior = outcome.posterior
    if run.estimate_only or posterior.draws is None:
        return outcome
    noise, fit = data.structured, posterior.noise or NoiseFit({})
    shape, rng = posterior.draws.shape[2:], run.generators(1)[0]
    sampled = posterior.draws if outcome.continued is None else outcome.continued
    draws = sampled.reshape(-1, noise.samples.y.size)

    def some(most: int, parameters: dict[str, Any] = fit.held or fit.recorded) -> tuple[Any, Any]:
        """The law and f at so many draws, evenly spread. A draw is judged by the noise that it was
        given: by an unrelated draw of a doubtful noise, its residuals would have heavy tails."""
        rows = np.unique(np.linspace(0, len(draws) - 1, max(most, 1)).astype(int))
        recorded = {name: v[rows % len(v)] for name, v in parameters.items()}
        return law_of(noise, recorded, draws[rows]), draws[rows]

    affordable, tail = _MOST_VALUES // draws.shape[1], (1 - run.probability) / 2
    law, f = some(min(_FOR_SD, max(affordable, _FOR_RESIDUALS)), fit.recorded)
    sd = law.sd(f)
    typical = np.fmax(sd.max(axis=0), 1e-300)  # whose square might overflow
    found = {"sd": typical * np.sqrt(np.mean((sd / typical) ** 2, axis=0))}
    found["lower"], found["upper"] = np.quantile(sd, [tail, 1 - tail], axis=0)
    if noise.samples.counted or "binomial" in noise.kinds:
        found["exposure" if noise.samples.counted else "trials"] = noise.samples.scale
    if noise.samples.censored is not None:
        found["censored"] = noise.samples.censored.astype(np.int8)
    if fit.outlier is not None:
        found["outlier"] = noise.on_samples(fit.outlier, np.nan)
    described: dict[str, Labelled] = {k: ((), v.reshape(shape)) for k, v in found.items()}

    law, f = some(min(_FOR_RESIDUALS, affordable))
    for name, values in (("residual", law.scores(f, rng)), ("replica", law.simulate(f, rng))):
        described[name] = ("replicate",), values.reshape(-1, *shape)

    if extras:
        run.require(draws.nbytes * 8, "the extra groups", "Ask for fewer draws")
        law, f = some(2 * len(draws))
    if "log_likelihood" in extras:
        described["log_likelihood"] = _SAMPLE, law.log_density(f).reshape(posterior.draws.shape)
    if "posterior_predictive" in extras:
        replicas = law.simulate(f, rng).reshape(posterior.draws.shape)
        described["posterior_predictive"] = _SAMPLE, replicas
    constants = posterior.constants | {"sigma": ((), noise.typical_sd)}
    return replace(outcome, posterior=replace(posterior, constants=constants), by_sample=described)
