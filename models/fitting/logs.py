"""A fit of the data's logs, brought back to the data's units.

If log y has the mean g and a normal error of sd s, then y has the mean f = exp(g + s² / 2).
Hyperparameters, the noise's among them, stay those of the logs.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from bayeslet.kernels.arrays import Floats
from bayeslet.kernels.draws.convergence import MCSE
from bayeslet.kernels.measuring.noise import mad
from bayeslet.models.core.outcome import Outcome
from bayeslet.models.core.posterior import Estimate, Labelled, Posterior
from bayeslet.models.noise.links import LOG

_MOST_SKEW = 3.0  # mean over median; far from the data, a few wild draws would make it any size


def _estimate(of_logs: Estimate, lift: Any) -> Estimate:
    """The posterior of g is taken as normal for the moments. Quantiles carry over as they are."""
    found = {name: np.exp(values + lift) for name, values in of_logs.items() if name != "sd"}
    if "sd" in of_logs:
        skew = np.exp(np.minimum(of_logs["sd"] ** 2 / 2, np.log(_MOST_SKEW)))
        found["mean"] *= skew
        found["sd"] = found["mean"] * np.sqrt(skew**2 - 1)
    return found


def _posterior(of_logs: Posterior, lift: Any) -> Posterior:
    estimate, found = _estimate(of_logs.estimate, lift), of_logs.diagnostics.convergence
    if found is not None and found.signal is not None:
        signal = found.signal.copy()
        signal[MCSE] *= estimate["mean"]
        found = found._replace(signal=signal)
    members = of_logs.members.items()
    return replace(
        of_logs,
        estimate=estimate,
        draws=None if of_logs.draws is None else np.exp(of_logs.draws + lift),
        season=of_logs.season and of_logs.season._replace(link=LOG),
        members={k: m._replace(posterior=_posterior(m.posterior, lift)) for k, m in members},
        log_marginal_likelihood=None,
        diagnostics=of_logs.diagnostics._replace(convergence=found),
    )


def _by_sample(of_logs: dict[str, Labelled], logs: Floats, f: Floats) -> dict[str, Labelled]:
    found = dict(of_logs)
    for name, (dims, values) in of_logs.items():
        if name in ("sd", "lower", "upper"):
            found[name] = dims, f * np.sqrt(np.expm1(values**2))
        elif name in ("replica", "posterior_predictive"):
            found[name] = dims, np.exp(np.minimum(values, 700))
        elif name == "log_likelihood":  # a censored value's is a probability, and has no units
            found[name] = dims, values - logs * (of_logs.get("censored", ((), 0))[1] == 0)
    return found


def _on_grid(reported: Estimate, outcome: Outcome, lift: float) -> Estimate:
    """`reported` is laid out like the outcome's estimate, with the posterior's own values in it."""
    posterior = outcome.posterior
    own = {name: reported.get(f"posterior_{name}", reported[name]) for name in posterior.estimate}
    adjusted = {name: reported.get(f"adjusted_{name}", reported[name]) for name in outcome.adjusted}
    moved = _estimate(own | adjusted, lift)
    posterior = replace(posterior, estimate=_estimate(own, lift))
    return Outcome(posterior, {name: moved[name] for name in adjusted}).estimate


def from_logs(outcome: Outcome, logs: Floats) -> Outcome:
    """`logs` are the values that were fitted."""
    own = outcome.posterior.estimate
    if "sd" in outcome.by_sample:
        sd = outcome.by_sample["sd"][1]
    elif outcome.posterior.noise is not None and "sigma" in outcome.posterior.noise.recorded:
        sd = np.full(logs.shape, outcome.posterior.noise.recorded["sigma"].mean())
    else:  # an estimate alone may have no record of the noise
        residuals = logs - own["mean"]
        sd = np.full(logs.shape, mad(residuals[~np.isnan(residuals)]))
    lift = sd**2 / 2
    posterior = _posterior(outcome.posterior, lift)
    f = posterior.estimate["mean"]
    typical = {"sigma": ((), np.median(f * sd))} if "sigma" in posterior.constants else {}
    adjusted = _estimate(own | outcome.adjusted, lift)
    grid = outcome.grid
    if grid is not None:
        grid = grid[0], _on_grid(grid[1], outcome, np.median(lift))
    return replace(
        outcome,
        posterior=replace(posterior, constants=posterior.constants | typical),
        adjusted={name: adjusted[name] for name in outcome.adjusted},
        continued=None if outcome.continued is None else np.exp(outcome.continued + lift),
        grid=grid,
        by_sample=_by_sample(outcome.by_sample, logs, f),
    )
