"""An exact model on incomplete data: exact draws of f alternate with draws of what is missing.

With one shift this is a Gibbs sampler for the posterior. With several, each step takes a random
one, which averages over them as cycle spinning does; the chain then has a stationary distribution,
but not that of a single model.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from bayeslet.kernels.compiled import Floats
from bayeslet.models.core.engine import UNSETTLED, Engine, Tuned, mixture_estimate
from bayeslet.models.core.model import Inference, Run
from bayeslet.models.core.observations import Observations
from bayeslet.models.fitting.chains import driver

_SMALL = 2**13  # values; below it steps are cheap, and threads do not pay
_MOST_STEPS = 16  # from one draw to the next


class _Alternation:
    def __init__(
        self, engine: Engine, data: Observations, signal: Floats, rng: np.random.Generator
    ) -> None:
        self.engine, self.data, self.rng = engine, data, rng
        self.prior: Any = None
        weight = data.noise.weight
        self.steps = min(round(3 / weight.mean()), _MOST_STEPS) if weight.size < _SMALL else 1
        self._complete(signal)

    def _complete(self, signal: Floats) -> None:
        self.signal = signal
        self.completed = self.data.noise.top_up(self.data.standardised, signal, self.rng)

    def discard(self, count: int) -> None:
        for _ in range(count * self.steps):
            self._complete(self.engine.draw(self.completed, self.prior, self.rng))

    def sample(self, count: int) -> Floats:
        """The last of so many draws."""
        self.discard(count)
        return self.signal


def stochastic_em(engine: Engine, data: Observations, run: Run) -> tuple[Tuned, Floats]:
    """Hyperparameters that maximise the likelihood of their own imputations, and a draw of f."""
    chain = _Alternation(engine, data, data.standardised, run.generators(1)[0])
    rounds = 4 if data.standardised.size >= _SMALL else 10 if run.estimate_only else 25
    for _ in range(rounds):
        tuned = engine.tune(chain.completed, run.cores)
        chain.prior = tuned.prior
        chain.discard(6)
        run.progress(0.1 / rounds)
    return tuned, chain.signal


def infer(engine: Engine, data: Observations, run: Run) -> Inference:
    """Hyperparameters come from stochastic EM; the estimate averages exact moments."""
    y, weight = data.standardised, data.noise.weight
    small = y.size < _SMALL
    moment_draws = int(np.clip(2**21 // y.size, 12, 200))
    moment_draws = min(moment_draws, max(run.draws * run.chains // 5, 12))
    if run.estimate_only:
        run = replace(run, draws=min(run.draws, 2 * moment_draws), chains=min(run.chains, 2))
    tuned, pilot = stochastic_em(engine, data, run)
    chains = []
    for rng in run.generators(run.chains):
        start = pilot + (weight < 1) * rng.standard_normal(y.shape)
        chains.append(_Alternation(engine, data, start, rng))
        chains[-1].prior = tuned.prior

    stored = run.stored_draws(y.size)
    picks = np.linspace(run.draws - 1, 0, -(-moment_draws // run.chains)).astype(int)
    draws = np.empty((run.chains, stored.size, *y.shape))
    fit = np.empty((run.chains, stored.size))
    quiet = replace(run, progress=lambda share: None)
    done = 0

    def posteriors() -> Any:
        nonlocal done
        with driver(run, threaded=not small) as drive:
            for span, signals in drive.run(chains, run.share(0.9), 100 if small else 30, 1):
                for slot in np.flatnonzero(stored == span.start):
                    draws[:, slot] = data.in_data_units(np.array(signals))
                    fit[:, slot] = [-0.5 * (weight * (y - signal) ** 2).sum() for signal in signals]
                done = span.stop
                for chain in chains if span.start in picks or drive.stop.is_set() else ():
                    yield engine.posterior(
                        chain.completed, tuned.prior, quiet, not run.estimate_only
                    )
        if not done:
            raise KeyboardInterrupt

    estimate = mixture_estimate(posteriors(), data, run)
    kept = np.searchsorted(stored, done)
    return Inference(
        "mcmc",
        estimate,
        draws[:, :kept],
        constants=tuned.constants | {"sigma": ((), data.sigma)},
        sample_stats={"lp": ((), fit[:, :kept])},
        coords=tuned.coords,
        problems=[] if tuned.settled else [UNSETTLED],
        interrupted=done < run.draws,
    )
