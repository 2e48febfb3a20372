"""An exact model on incomplete data: exact draws of f alternate with draws of what is missing.

With one shift this is a Gibbs sampler for the posterior. With several, each step takes a random
one, which averages over them as cycle spinning does; the chain then has a stationary distribution,
but not that of a single model.

Each chain goes on estimating its own hyperparameters from its own imputations (stochastic EM). If
all shared one estimate, they would agree with each other and not with the chains of another seed.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from bayeslet.kernels.arrays import Floats
from bayeslet.kernels.mixture import Moments
from bayeslet.models.core.engine import Engine, Tuned, mixture_estimate, search_problems
from bayeslet.models.core.markov import MarkovSampler
from bayeslet.models.core.observations import Observations
from bayeslet.models.core.posterior import Diagnostics, Posterior
from bayeslet.models.core.run import Run
from bayeslet.models.fitting.chains import Span, running
from bayeslet.models.fitting.convergence import Watch
from bayeslet.models.fitting.summary import Store

_SMALL = 2**13  # values; below it steps are cheap, and threads do not pay
_MOST_STEPS = 16  # from one draw to the next
_DRAWS_A_TUNING = 10


@dataclass
class _State:
    signal: Floats
    completed: Floats  # the data, with what they lack drawn about the signal
    tunings: list[Tuned]
    draws: int = 0  # since the last tuning


@dataclass(frozen=True)
class _Imputing(MarkovSampler[_State]):
    engine: Engine
    data: Observations
    pilot: _State | None = None  # near which the chains start

    def state_at(self, signal: Floats, rng: np.random.Generator) -> _State:
        return _State(signal, self.data.noise.top_up(self.data.standardised, signal, rng), [])

    def start(self, rng: np.random.Generator) -> _State:
        assert self.pilot is not None
        scatter = (self.data.noise.weight < 1) * rng.standard_normal(self.pilot.signal.shape)
        state = self.state_at(self.pilot.signal + scatter, rng)
        return replace(state, tunings=self.pilot.tunings[-1:])

    def retune(self, state: _State, cores: int = 1) -> None:
        state.tunings.append(self.engine.tune(state.completed, cores))
        state.draws = 0

    def step(self, state: _State, rng: np.random.Generator) -> _State:
        if state.draws == _DRAWS_A_TUNING:
            self.retune(state)
        y, noise = self.data.standardised, self.data.noise
        steps = min(round(3 / noise.weight.mean()), _MOST_STEPS) if y.size < _SMALL else 1
        for _ in range(steps):
            state.signal = self.engine.draw(state.completed, state.tunings[-1].prior, rng)
            state.completed = noise.top_up(y, state.signal, rng)
        state.draws += 1
        return state

    def signal(self, state: _State) -> Floats:
        return state.signal


def stochastic_em(engine: Engine, data: Observations, run: Run) -> _State:
    """Its last tuning maximises the likelihood of its own imputations."""
    sampler, rng = _Imputing(engine, data), run.generators(1)[0]
    state = sampler.state_at(data.standardised, rng)
    rounds = 4 if data.standardised.size >= _SMALL else 10
    for _ in range(rounds):
        sampler.retune(state, run.cores)
        sampler.warm_up(state, 6, rng)
        run.progress(0.1 / rounds)
    return state


def infer(engine: Engine, data: Observations, run: Run) -> Posterior:
    """Hyperparameters come from stochastic EM; the estimate averages exact moments."""
    y = data.standardised
    small = y.size < _SMALL
    moment_draws = int(np.clip(2**21 // y.size, 12, 200))
    moment_draws = min(moment_draws, max(run.draws * run.chains // 5, 12))
    if run.estimate_only:
        run = replace(run, draws=min(run.draws, 2 * moment_draws), chains=min(run.chains, 2))
    if run.tune is None:
        run = replace(run, tune=100 if small else 30)
    picks = {0, *np.linspace(run.draws - 1, 0, -(-moment_draws // run.chains)).astype(int)}
    pilot = stochastic_em(engine, data, run)
    sampler = _Imputing(engine, data, pilot)
    store = Store(y.shape, y.size, run)
    watch = Watch(data, run) if run.judged else None

    def moments(spans: Iterable[Span]) -> Iterator[Moments]:
        for span in spans:
            store.keep(span, data.in_data_units)
            for chain in chains if span.draws.start in picks else ():
                completed, prior = chain.state.completed, chain.state.tunings[-1].prior
                yield engine.posterior(completed, prior, run.share(0), not run.estimate_only)

    with running(run, threaded=not small) as runner:
        chains = runner.start(sampler, run)
        spans = runner.draw(sampler, chains, run.share(0.9), batch_size=1)
        estimate = mixture_estimate(moments(watch.over(spans) if watch else spans), data, run)
    if not estimate:
        raise KeyboardInterrupt

    histories = [chain.state.tunings for chain in chains]
    tunings = [found for history in histories for found in history[len(history) // 2 :]]
    constants = {
        name: (dims, np.median([found.constants[name][1] for found in tunings], axis=0))
        for name, (dims, _) in tunings[0].constants.items()
    }
    problems = search_problems(np.mean([found.settled for found in tunings]) > 0.9)
    return Posterior(
        "mcmc",
        estimate,
        store.draws(),
        constants=constants | {"sigma": ((), data.sigma)},
        sample_stats=store.sample_stats(),
        coords=tunings[0].coords,
        diagnostics=Diagnostics(
            watch.convergence if watch else None, problems, interrupted=runner.stop.is_set()
        ),
    )
