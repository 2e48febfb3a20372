"""The runner of all Markov chains: side by side in threads, a batch of draws at a time."""

from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from threading import Event
from typing import Any, NamedTuple

import numpy as np

from bayeslet.kernels.arrays import Floats, Integers
from bayeslet.kernels.compiling.threads import Map
from bayeslet.models.core.markov import MarkovSampler
from bayeslet.models.core.posterior import Labelled
from bayeslet.models.core.run import Run
from bayeslet.models.fitting.interrupt import deferred_interrupt

SEASONS = "_seasons"
"""Their name among a batch's sums."""


class Record(NamedTuple):
    """What is kept of one draw beside its signal."""

    parameters: dict[str, Labelled]
    noise: dict[str, Any]
    log_likelihood: float
    seasons: Floats | None


class Batch(NamedTuple):
    """Consecutive draws of one chain."""

    signals: Floats
    sums: dict[str, Any]  # of what is averaged over the draws
    records: list[Record]  # none, if only an estimate is wanted
    coefficients: list[Floats]  # none, unless their median is wanted

    def thinned(self, kept: Integers) -> "Batch":
        """Some of the draws. The sums still average over all, but count as those few."""
        share = kept.size / len(self.signals)
        return Batch(
            self.signals[kept],
            {name: share * total for name, total in self.sums.items()},
            [self.records[index] for index in kept],
            [self.coefficients[index] for index in kept if self.coefficients],
        )


class Span(NamedTuple):
    draws: range
    batches: list[Batch]  # one for each chain


def add_to(sums: dict[str, Any], terms: dict[str, Any]) -> None:
    for name, term in terms.items():
        sums[name] = sums.get(name, 0) + term


def parameters_of(records: Sequence[Sequence[Record]]) -> dict[str, Labelled]:
    """Arrays by chain and draw, from records by chain and draw."""
    return {
        name: (dims, np.array([[draw.parameters[name][1] for draw in chain] for chain in records]))
        for name, (dims, _) in records[0][0].parameters.items()
    }


def _record[State](sampler: MarkovSampler[State], state: State, seasons: Floats | None) -> Record:
    noise = sampler.record_noise(state)
    scalars = {name: ((), value) for name, value in noise.items() if not name.startswith("_")}
    return Record(sampler.record(state) | scalars, noise, sampler.log_likelihood(state), seasons)


@dataclass
class Chain[State]:
    """A chain owns its generator, so the result does not depend on the number of threads."""

    state: State
    rng: np.random.Generator

    def warm_up(self, sampler: MarkovSampler[State], count: int) -> None:
        self.state = sampler.warm_up(self.state, count, self.rng)

    def sample(self, sampler: MarkovSampler[State], count: int, only: str | None) -> Batch:
        sums: dict[str, Any] = {}
        records, coefficients = [], []

        def states() -> Iterator[State]:
            for _ in range(count):
                self.state = state = sampler.step(self.state, self.rng)
                add_to(sums, sampler.averaged(state))
                if (seasons := sampler.seasons(state)) is not None:
                    add_to(sums, {SEASONS: seasons})
                if only is None:
                    records.append(_record(sampler, state, seasons))
                if only in (None, "median") and (row := sampler.coefficients(state)) is not None:
                    coefficients.append(row)
                yield state

        return Batch(sampler.signals(states()), sums, records, coefficients)


def _ranges(total: int, size: int) -> Iterator[range]:
    return (range(start, min(start + size, total)) for start in range(0, total, size))


class Runner(NamedTuple):
    parallel_map: Map
    stop: Event  # set by Ctrl-C

    def start(self, sampler: MarkovSampler[Any], run: Run) -> list[Chain[Any]]:
        streams = run.generators(run.chains)
        return list(map(Chain, self.parallel_map(sampler.start, streams), streams))

    def draw(
        self, sampler: MarkovSampler[Any], chains: Sequence[Chain[Any]], run: Run, batch_size: int
    ) -> Iterator[Span]:
        """Tune the chains, and then give their draws, until the end or Ctrl-C."""
        tune = sampler.tune if run.tune is None else run.tune
        share = 1 / (tune + run.draws)
        for draws in _ranges(tune, batch_size):
            if self.stop.is_set():
                return
            self._on_each(Chain.warm_up, chains, sampler, len(draws))
            run.progress(len(draws) * share)
        for draws in _ranges(run.draws, batch_size):
            if self.stop.is_set():
                return
            yield Span(draws, self._on_each(Chain.sample, chains, sampler, len(draws), run.only))
            run.progress(len(draws) * share)

    def _on_each(self, method: Any, chains: Sequence[Chain[Any]], *arguments: Any) -> list[Any]:
        return list(self.parallel_map(lambda chain: method(chain, *arguments), chains))


@contextmanager
def running(run: Run, threaded: bool = True) -> Iterator[Runner]:
    """Ctrl-C ends a run whose draws are the result at its next batch. It interrupts any other."""
    with ThreadPoolExecutor(run.cores) as pool, deferred_interrupt(run.judged) as stop:
        yield Runner(pool.map if threaded and run.cores > 1 else map, stop)
    if stop.is_set() and not run.judged:
        raise KeyboardInterrupt
