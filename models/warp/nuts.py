"""WARP with its hyperparameters sampled by NUTS, and the signal drawn exactly given each."""

import numpy as np
import pymc as pm

from bayeslet.kernels.draws.convergence import FEWEST_DRAWS, statistics
from bayeslet.kernels.warp.upward import Prior
from bayeslet.models.core.engine import mixture_estimate
from bayeslet.models.core.model import Inference, Mixing, Run
from bayeslet.models.core.observations import Observations
from bayeslet.models.fitting.mixing import with_shift
from bayeslet.models.warp.declaration import WarpMarginal
from bayeslet.models.warp.engine import WarpEngine, labelled
from bayeslet.models.warp.hyperparameters import Hyperparameters

_MOMENT_DRAWS = 100  # hyperparameter draws whose exact moments are averaged


def infer(engine: WarpEngine, given: Hyperparameters, data: Observations, run: Run) -> Inference:
    if not given.free:
        raise ValueError("tuning='nuts' has nothing to sample: all hyperparameters are given")
    y, tune = data.standardised, 1000 if run.tune is None else run.tune
    with pm.Model(model=None) as model:
        WarpMarginal(y.shape, given).declare_evidence(data)
    trace = pm.sample(
        run.draws,
        tune=tune,
        chains=run.chains,
        cores=1,  # the caller may have threads, which makes a fork unsafe
        model=model,
        nuts_sampler="pymc",
        random_seed=run.generators(1)[0],
        callback=lambda **_: run.progress(0.5 / (run.chains * (tune + run.draws))),
        quiet=True,
        compute_convergence_checks=False,
    )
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
    mixing = None
    if run.draws >= FEWEST_DRAWS:
        # Given the hyperparameters, the draws of f are independent: all that can fail is theirs.
        judged = {
            name: (("level",) * (values.ndim - 2), with_shift(statistics(values)))
            for name, values in sampled.items()
        }
        of_signal = with_shift(statistics(data.sigma * draws)) if stored.size == run.draws else None
        mixing = Mixing(of_signal, judged, run.chains, run.draws)
    diverging = trace.sample_stats["diverging"].values
    unstored = int(diverging.sum() - diverging[:, stored].sum())
    return Inference(
        "mcmc",
        estimate,
        data.in_data_units(draws),
        parameters={k: (("level",) * (v.ndim - 2), v[:, stored]) for k, v in sampled.items()},
        constants=labelled(fixed | {"sigma": data.sigma}),
        sample_stats={
            name: ((), trace.sample_stats[name].values[:, stored]) for name in ("lp", "diverging")
        },
        problems=[f"{unstored} transitions diverged between the stored draws."] * bool(unstored),
        mixing=mixing,
    )
