"""The driver of all Markov chains: side by side in threads, a batch of draws at a time."""

from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from operator import methodcaller
from threading import Event
from typing import Any, NamedTuple, Protocol

from bayeslet.kernels.arrays import Floats, Integers
from bayeslet.kernels.compiling.threads import Map
from bayeslet.models.core.model import Labelled, Run
from bayeslet.models.fitting.interrupt import deferred_interrupt


class Batch(NamedTuple):
    """Consecutive draws of one chain."""

    signals: Floats
    sums: dict[str, Any]  # of what is averaged over the draws
    records: list[dict[str, Labelled]]
    coefficients: Any = None

    def thinned(self, kept: Integers) -> "Batch":
        """Some of the draws. The sums still average over all, but count as those few."""
        share = kept.size / len(self.signals)
        return Batch(
            self.signals[kept],
            {name: share * total for name, total in self.sums.items()},
            [self.records[index] for index in kept],
            None if self.coefficients is None else self.coefficients[kept],
        )


class Chain[Found](Protocol):
    """A chain owns its generator, so the result does not depend on the number of threads."""

    def discard(self, count: int) -> None: ...

    def sample(self, count: int) -> Found: ...


def _batches(total: int, size: int) -> Iterator[range]:
    return (range(start, min(start + size, total)) for start in range(0, total, size))


class Driver(NamedTuple):
    parallel_map: Map
    stop: Event  # set by Ctrl-C

    def run[Found](
        self, chains: Sequence[Chain[Found]], run: Run, tune: int, step: int
    ) -> Iterator[tuple[range, list[Found]]]:
        """Each span of `step` draws with every chain's batch, until the end or Ctrl-C.

        `tune` is the number of draws to discard if the run names none.
        """
        tune = tune if run.tune is None else run.tune
        share = 1 / (tune + run.draws)
        for draws in _batches(tune, step):
            list(self.parallel_map(methodcaller("discard", len(draws)), chains))
            run.progress(len(draws) * share)
            if self.stop.is_set():
                return
        for draws in _batches(run.draws, step):
            batches = list(self.parallel_map(methodcaller("sample", len(draws)), chains))
            run.progress(len(draws) * share)
            stopping = self.stop.is_set()
            yield draws, batches
            if stopping:
                return


@contextmanager
def driver(run: Run, threaded: bool = True) -> Iterator[Driver]:
    with ThreadPoolExecutor(run.cores) as pool, deferred_interrupt(run.interruptible) as stop:
        yield Driver(pool.map if threaded and run.cores > 1 else map, stop)
