"""WARP with its hyperparameters sampled by NUTS, and the signal drawn exactly given each."""

import numpy as np
import pymc as pm

from bayeslet.kernels.warp.evidence import level_count
from bayeslet.kernels.warp.spinning import Reach, SignalDrawer, spin
from bayeslet.kernels.warp.upward import Prior
from bayeslet.models.core.model import Inference, Run, normal_band
from bayeslet.models.core.observations import Observations
from bayeslet.models.warp.declaration import declare
from bayeslet.models.warp.hyperparameters import Hyperparameters

_MOMENT_DRAWS = 100  # hyperparameter draws whose exact moments are averaged


def infer(data: Observations, given: Hyperparameters, reach: Reach, run: Run) -> Inference:
    y, tune = data.standardised, 1000 if run.tune is None else run.tune
    trace = pm.sample(
        run.draws,
        tune=tune,
        chains=run.chains,
        cores=1,  # the caller may have threads, which makes a fork unsafe
        model=declare(data, given),
        nuts_sampler="pymc",
        random_seed=run.generators(1)[0],
        callback=lambda **_: run.progress(0.5 / (run.chains * (tune + run.draws))),
        quiet=True,
        compute_convergence_checks=False,
    )
    free = [name for name, value in given._asdict().items() if value is None]
    sampled = {name: trace.posterior[name].values for name in free}

    def prior_at(chain: int, draw: int) -> Prior:
        values = given._replace(**{name: sampled[name][chain, draw] for name in free})
        return values.prior(level_count(y.shape))

    picks = np.unique(np.linspace(0, run.chains * run.draws - 1, _MOMENT_DRAWS).astype(int))
    error, square = np.zeros((2, *y.shape))
    for pick in picks:
        prior = prior_at(*divmod(pick, run.draws))
        exact = spin(y, prior, reach, data.periodic, variance=True, threads=run.cores)
        error += (exact.mean - y) / picks.size
        square += ((exact.mean - y) ** 2 + np.asarray(exact.variance)) / picks.size
        run.progress(0.25 / picks.size)

    stored, rng = run.stored_draws(y.size), run.generators(1)[0]
    draws = np.empty((run.chains, stored.size, *y.shape))
    draw_signal = SignalDrawer(y.shape, reach, data.periodic)
    for chain, slot in np.ndindex(draws.shape[:2]):
        draws[chain, slot] = draw_signal(y, prior_at(chain, int(stored[slot])), rng)
        run.progress(0.25 / (run.chains * stored.size))

    sd = data.sigma * np.sqrt(square - error**2)
    constants = given._asdict() | {"sigma": data.sigma}
    return Inference(
        "mcmc",
        normal_band(data.in_data_units(y + error), sd, run.probability),
        data.in_data_units(draws),
        parameters={name: ((), values[:, stored]) for name, values in sampled.items()},
        constants={name: ((), float(constants[name])) for name in constants if name not in free},
        sample_stats={
            name: ((), trace.sample_stats[name].values[:, stored]) for name in ("lp", "diverging")
        },
    )
