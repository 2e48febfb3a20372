"""An exact model on incomplete data: exact draws of f alternate with draws of what is missing.

With one shift this is a Gibbs sampler for the posterior. With several, each step takes a random
one, which averages over them as cycle spinning does; the chain then has a stationary distribution,
but not that of a single model.
"""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import Any

import numpy as np

from bayeslet.kernels.compiled import Floats
from bayeslet.models.core.exact import UNSETTLED, Engine, Tuned, mixture_estimate
from bayeslet.models.core.interrupt import deferred_interrupt
from bayeslet.models.core.model import Inference, Run
from bayeslet.models.core.observations import Observations

_SMALL = 2**13  # values; below it steps are cheap, and threads do not pay
_MOST_STEPS = 16  # from one draw to the next


class _Chain:
    def __init__(
        self,
        engine: Engine,
        data: Observations,
        weight: Floats,
        signal: Floats,
        rng: np.random.Generator,
    ) -> None:
        self.engine, self.y, self.weight, self.rng = engine, data.standardised, weight, rng
        self.steps = min(round(3 / weight.mean()), _MOST_STEPS) if weight.size < _SMALL else 1
        self._complete(signal)

    def _complete(self, signal: Floats) -> None:
        noise = np.sqrt(1 - self.weight) * self.rng.standard_normal(signal.shape)
        self.signal, self.completed = signal, signal + self.weight * (self.y - signal) + noise

    def advance(self, prior: Any) -> Floats:
        for _ in range(self.steps):
            self._complete(self.engine.draw(self.completed, prior, self.rng))
        return self.signal


def stochastic_em(
    engine: Engine, data: Observations, weight: Floats, run: Run
) -> tuple[Tuned, Floats]:
    """Hyperparameters that maximise the likelihood of their own imputations, and a draw of f."""
    chain = _Chain(engine, data, weight, data.standardised, run.generators(1)[0])
    rounds = 4 if weight.size >= _SMALL else 10 if run.estimate_only else 25
    for _ in range(rounds):
        tuned = engine.tune(chain.completed, run.cores)
        for _ in range(6):
            chain.advance(tuned.prior)
        run.progress(0.1 / rounds)
    return tuned, chain.signal


def infer(engine: Engine, data: Observations, weight: Floats, run: Run) -> Inference:
    """Hyperparameters come from stochastic EM; the estimate averages exact moments."""
    y, small = data.standardised, data.standardised.size < _SMALL
    moment_draws = int(np.clip(2**21 // y.size, 12, 200))
    moment_draws = min(moment_draws, max(run.draws * run.chains // 5, 12))
    if run.estimate_only:
        run = replace(run, draws=min(run.draws, 2 * moment_draws), chains=min(run.chains, 2))
    tuned, pilot = stochastic_em(engine, data, weight, run)
    streams = run.generators(run.chains)
    starts = [pilot + (weight < 1) * rng.standard_normal(y.shape) for rng in streams]
    chains = [_Chain(engine, data, weight, *pair) for pair in zip(starts, streams, strict=True)]

    tune, stored = (
        (100 if small else 30) if run.tune is None else run.tune,
        run.stored_draws(y.size),
    )
    picks = np.linspace(run.draws - 1, 0, -(-moment_draws // run.chains)).astype(int)
    draws, fit = np.empty((run.chains, stored.size, *y.shape)), np.empty((run.chains, stored.size))
    quiet = replace(run, progress=lambda share: None)

    done = 0

    def posteriors() -> Any:
        nonlocal done
        with ThreadPoolExecutor(run.cores) as pool, deferred_interrupt(run.interruptible) as stop:
            for draw in range(-tune, run.draws):
                signals = list(
                    (map if small else pool.map)(lambda chain: chain.advance(tuned.prior), chains)
                )
                for slot in np.flatnonzero(stored == draw):
                    draws[:, slot] = data.in_data_units(np.array(signals))
                    fit[:, slot] = [-0.5 * (weight * (y - signal) ** 2).sum() for signal in signals]
                done, stopping = draw + 1, stop.is_set()
                if stopping and done < 1:
                    raise KeyboardInterrupt
                for chain in chains if draw in picks or stopping else ():
                    yield engine.posterior(
                        chain.completed, tuned.prior, quiet, not run.estimate_only
                    )
                if stopping:
                    return
                run.progress(0.9 / (tune + run.draws))

    estimate = mixture_estimate(posteriors(), data, run)
    return Inference(
        "mcmc",
        estimate,
        draws[:, : np.searchsorted(stored, done)],
        constants=tuned.constants | {"sigma": ((), data.sigma)},
        sample_stats={"lp": ((), fit[:, : np.searchsorted(stored, done)])},
        coords=tuned.coords,
        problems=[] if tuned.settled else [UNSETTLED],
        interrupted=done < run.draws,
    )
