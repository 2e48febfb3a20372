"""An exact model on incomplete data: exact draws of f alternate with draws of what is missing.

With one shift this is a Gibbs sampler for the posterior. With several, each step takes a random
one, which averages over them as cycle spinning does; the chain then has a stationary distribution,
but not that of a single model.

Each chain goes on estimating its own hyperparameters from its own imputations (stochastic EM). If
all shared one estimate, they would agree with each other and not with the chains of another seed.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from bayeslet.kernels.arrays import Floats
from bayeslet.models.core.engine import UNSETTLED, Engine, Tuned, mixture_estimate
from bayeslet.models.core.model import Inference, Run
from bayeslet.models.core.observations import Observations
from bayeslet.models.fitting.chains import driver
from bayeslet.models.fitting.mixing import Watch

_SMALL = 2**13  # values; below it steps are cheap, and threads do not pay
_MOST_STEPS = 16  # from one draw to the next
_DRAWS_A_TUNING = 10


class _Alternation:
    def __init__(
        self, engine: Engine, data: Observations, signal: Floats, rng: np.random.Generator
    ) -> None:
        self.engine, self.data, self.rng = engine, data, rng
        self.tunings: list[Tuned] = []
        self._draws = 0
        weight = data.noise.weight
        self.steps = min(round(3 / weight.mean()), _MOST_STEPS) if weight.size < _SMALL else 1
        self._complete(signal)

    def _complete(self, signal: Floats) -> None:
        self.signal = signal
        self.completed = self.data.noise.top_up(self.data.standardised, signal, self.rng)

    def tune(self, cores: int = 1) -> None:
        self.tunings.append(self.engine.tune(self.completed, cores))
        self._draws = 0

    @property
    def prior(self) -> Any:
        return self.tunings[-1].prior

    def discard(self, count: int) -> None:
        for _ in range(count):
            if self._draws == _DRAWS_A_TUNING:
                self.tune()
            for _ in range(self.steps):
                self._complete(self.engine.draw(self.completed, self.prior, self.rng))
            self._draws += 1

    def sample(self, count: int) -> Floats:
        """The last of so many draws."""
        self.discard(count)
        return self.signal


def stochastic_em(engine: Engine, data: Observations, run: Run) -> tuple[Tuned, Floats]:
    """Hyperparameters that maximise the likelihood of their own imputations, and a draw of f."""
    chain = _Alternation(engine, data, data.standardised, run.generators(1)[0])
    rounds = 4 if data.standardised.size >= _SMALL else 10
    for _ in range(rounds):
        chain.tune(run.cores)
        chain.discard(6)
        run.progress(0.1 / rounds)
    return chain.tunings[-1], chain.signal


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
        chains[-1].tunings.append(tuned)

    stored = run.stored_draws(y.size)
    picks = np.linspace(run.draws - 1, 0, -(-moment_draws // run.chains)).astype(int)
    draws = np.empty((run.chains, stored.size, *y.shape))
    fit = np.empty((run.chains, stored.size))
    quiet = replace(run, progress=lambda share: None)
    watch = Watch(data, run) if run.judged and not run.estimate_only else None
    done = 0

    def posteriors() -> Any:
        nonlocal done
        with driver(run, threaded=not small) as drive:
            for span, signals in drive.run(chains, run.share(0.9), 100 if small else 30, 1):
                for slot in np.flatnonzero(stored == span.start):
                    draws[:, slot] = data.in_data_units(np.array(signals))
                    fit[:, slot] = [-0.5 * (weight * (y - signal) ** 2).sum() for signal in signals]
                if watch:
                    watch.add(span, signals)
                done = span.stop
                for chain in chains if span.start in picks or drive.stop.is_set() else ():
                    yield engine.posterior(
                        chain.completed, chain.prior, quiet, not run.estimate_only
                    )
        if not done:
            raise KeyboardInterrupt

    estimate = mixture_estimate(posteriors(), data, run)
    kept = np.searchsorted(stored, done)
    tunings = [found for chain in chains for found in chain.tunings[len(chain.tunings) // 2 :]]
    constants = {
        name: (dims, np.median([found.constants[name][1] for found in tunings], axis=0))
        for name, (dims, _) in tuned.constants.items()
    }
    settled = np.mean([found.settled for found in tunings]) > 0.9
    return Inference(
        "mcmc",
        estimate,
        draws[:, :kept],
        constants=constants | {"sigma": ((), data.sigma)},
        sample_stats={"lp": ((), fit[:, :kept])},
        coords=tuned.coords,
        problems=[] if settled else [UNSETTLED],
        interrupted=done < run.draws,
        mixing=watch.mixing if watch else None,
    )
