"""WARP with its hyperparameters sampled by NUTS, and the signal drawn exactly given each."""

from contextlib import suppress
from typing import Any

import numpy as np
import pymc as pm

from bayeslet.kernels.warp.upward import Prior
from bayeslet.models.core.engine import mixture_estimate
from bayeslet.models.core.observations import Observations
from bayeslet.models.core.posterior import Diagnostics, Posterior
from bayeslet.models.core.run import Run
from bayeslet.models.fitting.convergence import of_draws
from bayeslet.models.fitting.interrupt import deferred_interrupt
from bayeslet.models.warp.declaration import WarpMarginal
from bayeslet.models.warp.engine import WarpEngine, labelled
from bayeslet.models.warp.hyperparameters import Hyperparameters

_MOMENT_DRAWS = 100  # hyperparameter draws whose exact moments are averaged


def _trace(given: Hyperparameters, data: Observations, run: Run) -> Any:
    """PyMC would swallow a KeyboardInterrupt, and go on to its next chain."""
    tune = 1000 if run.tune is None else run.tune
    with pm.Model(model=None) as model:
        WarpMarginal(data.standardised.shape, given).declare_evidence(data)

    def after_each_draw(**unused: Any) -> None:
        run.progress(0.5 / (run.chains * (tune + run.draws)))
        if stop.is_set():
            raise InterruptedError

    with deferred_interrupt(True) as stop, suppress(InterruptedError):
        return pm.sample(
            run.draws,
            tune=tune,
            chains=run.chains,
            cores=1,  # the caller may have threads, which makes a fork unsafe
            model=model,
            nuts_sampler="pymc",
            random_seed=run.generators(1)[0],
            callback=after_each_draw,
            quiet=True,
            compute_convergence_checks=False,
        )
    raise KeyboardInterrupt


def infer(engine: WarpEngine, given: Hyperparameters, data: Observations, run: Run) -> Posterior:
    if not given.free:
        raise ValueError("tuning='nuts' has nothing to sample: all hyperparameters are given")
    y, trace = data.standardised, _trace(given, data, run)
    sampled = {name: trace.posterior[name].values for name in given.free}

    def prior_at(chain: int, draw: int) -> Prior:
        return given.having({name: sampled[name][chain, draw] for name in sampled}).prior()

    picks = np.unique(np.linspace(0, run.chains * run.draws - 1, _MOMENT_DRAWS).astype(int))
    quarter = run.share(0.25 / picks.size)
    parts = (
        engine.posterior(y, prior_at(*divmod(pick, run.draws)), quarter, True) for pick in picks
    )
    estimate = mixture_estimate(parts, data, run)

    stored, rng = run.stored_draws(y.size), run.generators(1)[0]
    draws = np.empty((run.chains, stored.size, *y.shape))
    for chain, slot in np.ndindex(draws.shape[:2]):
        draws[chain, slot] = engine.draw(y, prior_at(chain, int(stored[slot])), rng)
        run.progress(0.25 / (run.chains * stored.size))

    fixed = {name: value for name, value in given.values.items() if name not in sampled}
    parameters = {name: (("level",) * (v.ndim - 2), v) for name, v in sampled.items()}
    # Given the hyperparameters, the draws of f are independent: all that can fail is theirs.
    convergence = of_draws(data.sigma * draws if stored.size == run.draws else None, parameters)
    diverging = trace.sample_stats["diverging"].values
    unstored = int(diverging.sum() - diverging[:, stored].sum())
    problems = (f"{unstored} transitions diverged between the stored draws.",)
    return Posterior(
        "mcmc",
        estimate,
        data.in_data_units(draws),
        parameters={name: (dims, v[:, stored]) for name, (dims, v) in parameters.items()},
        constants=labelled(fixed | {"sigma": data.sigma}),
        sample_stats={
            name: ((), trace.sample_stats[name].values[:, stored]) for name in ("lp", "diverging")
        },
        diagnostics=Diagnostics(convergence, problems if unstored else ()),
    )
