"""Running samplers of a signal under any noise, and summarising their draws as they come."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import numpy as np

from bayeslet.kernels.arrays import Floats
from bayeslet.kernels.draws.streaming import Summary
from bayeslet.models.core.frame import Frame, Frames
from bayeslet.models.core.model import Inference, NoiseFit, Run
from bayeslet.models.core.observations import Observations
from bayeslet.models.core.series import SeriesSampler
from bayeslet.models.fitting.chains import Batch, Driver, driver
from bayeslet.models.fitting.mixing import (
    Batches,
    Watch,
    is_parameter,
    until_mixed,
    with_next_shift,
)
from bayeslet.models.fitting.store import Store, add_to

_BATCH_VALUES = 2**14
_FAR = 10  # noise sds
_BYTES = 900  # for each cell of each chain at work


class _Chain:
    def __init__(self, sampler: SeriesSampler, rng: np.random.Generator, records: bool) -> None:
        self.sampler, self.rng, self.walker = sampler, rng, sampler.start(rng)
        self.sweeps, self._records = sampler.sweeps, records

    def discard(self, count: int) -> None:
        self.sampler.update(self.walker, count * self.sweeps, self.rng)

    def sample(self, count: int) -> Batch:
        sampler, walker, data = self.sampler, self.walker, self.sampler.data
        batch = Batch(np.empty((count, *data.standardised.shape)), {}, [])
        for signal in batch.signals:
            self.discard(1)
            signal.flat = sampler.signal(walker)
            add_to(batch.sums, {"outlier": walker.noise.state.outlying, **sampler.states(walker)})
            if not self._records:
                continue
            found = data.structured.record(walker.noise.state)
            found["lp"] = sampler.log_likelihood(walker)
            batch.records.append(sampler.record(walker) | {k: ((), v) for k, v in found.items()})
        return batch


class _Estimate:
    """Moments of f, and quantiles of the standardised signal, which keep a rate positive."""

    def __init__(self, data: Observations, run: Run, capacity: int) -> None:
        self._data, self._run, self._draws = data, run, 0
        self._origin = self._sum = self._squares = self._unit = np.zeros(())
        size = data.standardised.size
        self._summary = None if run.only in ("mean", "sd") else Summary(size, capacity)

    def _reasonable(self, middle: Floats) -> tuple[Any, Any]:
        """Inside a gap the priors' tails are too heavy for f to have moments. So for those, a draw
        counts as no further out than the data's range, or for counts than thrice the top rate."""
        data = self._data
        if data.structured.samples.counted:
            return -np.inf, np.maximum(data.standardised.max(), middle) + np.log(3) / data.sigma
        reach = np.ptp(data.standardised) + _FAR * data.structured.series.scale.max()
        return middle - reach, middle + reach

    def add(self, signals: Floats) -> None:
        if not self._draws:
            self._bounds = self._reasonable(np.median(signals, axis=0))
        f = self._data.in_data_units(signals.clip(*self._bounds))
        if not self._draws:
            # The histograms follow the local uncertainty, which unequal noise spreads widely.
            self._origin = f.mean(axis=0)
            self._unit = np.maximum(6 * signals.std(axis=0), 1e-3 if len(f) > 3 else 1)
        self._sum = self._sum + (f - self._origin).sum(axis=0)
        self._squares = self._squares + np.square(f - self._origin).sum(axis=0)
        self._draws += len(f)
        if self._summary:
            self._summary.add((signals / self._unit).reshape(len(f), -1))

    def result(self) -> dict[str, Floats]:
        found = {"mean": self._origin + self._sum / self._draws}
        if self._run.only == "mean":
            return found
        squares = np.maximum(self._squares - self._sum**2 / self._draws, 0)
        found["sd"] = np.sqrt(squares / max(self._draws - 1, 1))
        if self._summary is None:
            return found
        tail = (1 - self._run.probability) / 2
        for name, probability in (("median", 0.5), ("lower", tail), ("upper", 1 - tail)):
            quantile = self._summary.quantile(probability).reshape(self._unit.shape)
            found[name] = self._data.in_data_units(self._unit * quantile)
        return found


def _sample_one(
    sampler: SeriesSampler, first: int, store: Store, estimate: _Estimate, run: Run, drive: Driver
) -> tuple[dict[str, Floats], Watch | None]:
    """Run one sampler's chains, numbered from `first`; return its averages, if it has any draws."""
    start = partial(_Chain, sampler, records=not run.estimate_only)
    chains = list(drive.parallel_map(start, run.generators(run.chains)))
    step = int(np.clip(_BATCH_VALUES // sampler.data.standardised.size, 1, 50))

    def attempt(effort: float, own: Run) -> Batches:
        for chain in chains:
            chain.sweeps = round(effort * sampler.sweeps)
        return drive.run(chains, own, sampler.tune, step)

    efforts = run.efforts or sampler.efforts
    held, watch = until_mixed(attempt, efforts, sampler.data, run)
    sums: dict[str, Any] = {}
    done = 0
    for draws, batches in held:
        estimate.add(signals := np.concatenate([batch.signals for batch in batches]))
        done += len(signals)
        for chain, batch in enumerate(batches, first):
            store.keep(chain, draws, batch.signals, batch.records)
            add_to(sums, batch.sums)
    return {name: total / done for name, total in sums.items()}, watch


def sample(
    data: Observations, samplers: Iterable[SeriesSampler], planned: int, run: Run
) -> Inference:
    """An equal mixture of the posteriors of some samplers, such as one for each shift.

    After Ctrl-C the first sampler keeps its draws so far, and a later one is left out of the draws.
    """
    run = run.for_each_of(planned)
    size, noise = data.standardised.size + data.structured.observed.size, data.structured
    run.require(_BYTES * size * run.chains, "sampling", "Use fewer chains, or warp")
    store = Store(data, run, run.chains * planned, size)
    estimate = _Estimate(data, run, run.chains * run.draws * planned)
    states: dict[str, Any] = {}
    outlier, count, mixing = np.zeros(()), 0, None
    with driver(run) as drive:
        for sampler in samplers:
            share = run.share(1 / planned)
            means, watch = _sample_one(sampler, count * run.chains, store, estimate, share, drive)
            if means and not (count and drive.stop.is_set()):
                outlier, count = outlier + means.pop("outlier"), count + 1
                mixing = with_next_shift(mixing, watch)
                for name, values in means.items():
                    dims, on_grid = sampler.on_grid(values)
                    add_to(states, {name: on_grid})
            if drive.stop.is_set():
                break
    if not count:
        raise KeyboardInterrupt
    if run.estimate_only:
        return Inference("mcmc", estimate.result())

    parameters = store.parameters(rows := slice(count * run.chains))
    of_noise = noise.record(noise.start(np.random.default_rng(0)))
    recorded = {name: np.concatenate(parameters[name][1]) for name in of_noise}
    return Inference(
        "mcmc",
        estimate.result(),
        store.signals(rows),
        {k: v for k, v in parameters.items() if is_parameter(k)},
        sampler.constants() | {"sigma": ((), noise.typical_sd)},
        {"lp": parameters["lp"]},
        {name: (dims, total / count) for name, total in states.items()},
        np.repeat(np.arange(count), run.chains) if count > 1 else None,
        sampler.coords(),
        interrupted=drive.stop.is_set(),
        noise=NoiseFit(recorded, outlier / count if "outliers" in noise.kinds else None),
        mixing=mixing,
    )


def sample_shifts(make: Callable[[Frame], SeriesSampler], frames: Frames, run: Run) -> Inference:
    """Run chains for each shift of a frame."""
    return sample(frames.first.data, map(make, frames), len(frames), run)
