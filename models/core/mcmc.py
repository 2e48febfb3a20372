"""Running a compiled sampler in threads, and summarising its draws as they come.

`pymc.sample` runs the same sampler through `KernelStep`, but it must store every draw. Here the
estimate uses all draws while only a budget of them is kept.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any, ClassVar, NamedTuple

import numpy as np

from bayeslet.kernels.compiled import Floats
from bayeslet.kernels.streaming import Summary
from bayeslet.models.core.frame import Frame
from bayeslet.models.core.model import Inference, Run

type Point = dict[str, Any]
"""A value for each free variable of the declared model, by name, untransformed."""

_BATCH_VALUES = 2**15


class Sampler(ABC):
    """A Markov kernel for one model and one data set. It keeps no state and can be pickled."""

    recorded: ClassVar[dict[str, tuple[str, ...]]]
    """The variables that go into the result, with their dimensions."""
    tune: ClassVar[int]
    """The default number of draws to discard."""
    frame: Frame

    @abstractmethod
    def start(self, rng: np.random.Generator) -> Point:
        """A random point, more dispersed than the posterior."""

    @abstractmethod
    def advance(self, point: Point, rng: np.random.Generator) -> float:
        """Move `point` in place to the next draw; return its log density up to a constant."""

    @abstractmethod
    def coefficients(self, point: Point) -> tuple[Floats, Floats]:
        """The detail coefficients at `point`, and their mean given the other variables."""


class _Batch(NamedTuple):
    signals: Floats
    coefficients: Floats
    expected: Floats  # the sum of the conditional means
    records: dict[str, Any]


class _Chain:
    def __init__(self, sampler: Sampler, rng: np.random.Generator) -> None:
        self.sampler, self.rng, self.point = sampler, rng, sampler.start(rng)

    def discard(self, count: int) -> None:
        for _ in range(count):
            self.sampler.advance(self.point, self.rng)

    def sample(self, count: int) -> _Batch:
        sampler, point = self.sampler, self.point
        drawn, records = [], []
        rests: list[Point] = []
        for _ in range(count):
            lp = sampler.advance(point, self.rng)
            drawn.append(sampler.coefficients(point))
            rests.append({name: point[name] for name in ("scaling_error", "grid") if name in point})
            records.append({"lp": lp} | {name: point[name].copy() for name in sampler.recorded})
        coefficients, expected = map(np.array, zip(*drawn, strict=True))
        signals = sampler.frame.signal(coefficients, **_stack(rests))
        return _Batch(signals, coefficients, expected.sum(axis=0), _stack(records))


def _stack(rows: list[dict[str, Any]]) -> dict[str, Any]:
    return {name: np.array([row[name] for row in rows]) for name in rows[0]}


def _batches(total: int, size: int) -> Iterator[range]:
    return (range(start, min(start + size, total)) for start in range(0, total, size))


def sample(sampler: Sampler, run: Run) -> Inference:
    """Run the chains. The result depends on the seed, and not on the number of cores."""
    frame, data = sampler.frame, sampler.frame.data
    shape, size = data.standardised.shape, data.standardised.size
    chains = [_Chain(sampler, rng) for rng in run.generators(run.chains)]
    tune, total = sampler.tune if run.tune is None else run.tune, len(chains) * run.draws
    stored = run.stored_draws(size)
    kept = stored.size
    signals, records = np.empty((len(chains), kept, *shape)), {}
    of_signal, of_coefficients = Summary(size, total), Summary(frame.observed.size, total)
    expected = np.zeros(frame.observed.size)

    step = int(np.clip(_BATCH_VALUES // frame.observed.size, 1, 50))
    with ThreadPoolExecutor(run.cores) as pool:
        for draws in _batches(tune, step):
            list(pool.map(_Chain.discard, chains, [len(draws)] * len(chains)))
            run.progress(len(draws) / (tune + run.draws))
        for draws in _batches(run.draws, step):
            slots = slice(*np.searchsorted(stored, [draws.start, draws.stop]))
            chosen = stored[slots] - draws.start
            batches = pool.map(_Chain.sample, chains, [len(draws)] * len(chains))
            for chain, batch in enumerate(batches):
                of_signal.add(batch.signals.reshape(len(draws), size))
                of_coefficients.add(batch.coefficients)
                expected += batch.expected / total
                signals[chain, slots] = data.in_data_units(batch.signals[chosen])
                for name, values in batch.records.items():
                    if name not in records:
                        records[name] = np.empty((len(chains), kept, *values.shape[1:]))
                    records[name][chain, slots] = values[chosen]
            run.progress(len(draws) / (tune + run.draws))

    tail = (1 - run.probability) / 2
    estimate = {
        "mean": data.in_data_units(frame.signal(expected)),
        "median": data.in_data_units(frame.signal(of_coefficients.quantile(0.5))),
        "sd": data.sigma * of_signal.sd().reshape(shape),
        "lower": data.in_data_units(of_signal.quantile(tail)).reshape(shape),
        "upper": data.in_data_units(of_signal.quantile(1 - tail)).reshape(shape),
    }
    return Inference(
        "mcmc",
        estimate,
        signals,
        parameters={name: (dims, records[name]) for name, dims in sampler.recorded.items()},
        constants={"sigma": ((), data.sigma)},
        sample_stats={"lp": ((), records["lp"])},
        coords={"level": np.arange(1, frame.levels + 1)},
    )
