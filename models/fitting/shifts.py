"""Running a sampler on each shift of a frame, and summarising its draws as they come.

`pymc.sample` runs the same sampler through `KernelStep`, but it must store every draw. Here the
estimate uses all draws while only a budget of them is kept.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from bayeslet.kernels.arrays import Floats
from bayeslet.kernels.draws.streaming import Summary
from bayeslet.models.core.frame import Frame, Frames
from bayeslet.models.core.model import Inference, Labelled, Mixing, Run
from bayeslet.models.core.sampler import Sampler
from bayeslet.models.fitting.chains import Batch, Driver, driver
from bayeslet.models.fitting.mixing import Batches, until_mixed, with_next_shift
from bayeslet.models.fitting.store import Store, add_to

_BATCH_VALUES = 2**15


class _Chain:
    def __init__(self, sampler: Sampler, rng: np.random.Generator) -> None:
        self.sampler, self.rng, self.point = sampler, rng, sampler.start(rng)

    def discard(self, count: int) -> None:
        for _ in range(count):
            self.sampler.advance(self.point, self.rng)

    def sample(self, count: int) -> Batch:
        sampler, point, sigma = self.sampler, self.point, self.sampler.frame.data.sigma
        coefficients, scaling, grids, records = [], [], [], []
        sums: dict[str, Any] = {}
        for _ in range(count):
            draw = sampler.advance(point, self.rng)
            coefficients.append(draw.coefficients)
            scaling.append(point["scaling_error"])
            grids.append(point.get("grid"))
            add_to(sums, {"expected": draw.expected, "scaling": scaling[-1], **draw.states})
            records.append({"lp": ((), draw.log_density), **sampler.record(point)})
            if "noise_variance" in point:
                records[-1]["sigma"] = (), sigma * np.sqrt(point["noise_variance"])
        rows, grid = np.array(coefficients), None if grids[0] is None else np.array(grids)
        return Batch(sampler.frame.signal(rows, np.array(scaling), grid), sums, records, rows)


class _Harvest:
    """What is kept of all chains of all shifts."""

    def __init__(self, frames: Frames, run: Run) -> None:
        self.run, self.data, self.planned = run, frames.first.data, len(frames)
        y, chains = self.data.standardised, run.chains * len(frames)
        self.store = Store(self.data, run, chains, y.size)
        self.summary = None if run.estimate_only else Summary(y.size, chains * run.draws)
        self.estimate: dict[str, Floats] = {}
        self.states: dict[str, Floats] = {}
        self.state_dims: tuple[str, ...] = ()
        self.constants: list[dict[str, Labelled]] = []
        self.mixing: Mixing | None = None
        self.last_chains: list[_Chain] = []

    def keep(self, chain: int, draws: range, batch: Batch) -> None:
        self.store.keep(chain, draws, batch.signals, batch.records)
        if self.summary:
            self.summary.add(batch.signals.reshape(len(draws), -1))

    def close_shift(self, sampler: Sampler, means: dict[str, Any], median: Any) -> None:
        frame, expected, scaling = sampler.frame, means.pop("expected"), means.pop("scaling")
        scaling = None if frame.data.noise.complete else scaling[None]  # else its mean is exactly 0
        centres = {"mean": expected} | ({} if median is None else {"median": median})
        add_to(self.estimate, {k: frame.signal(v, scaling) for k, v in centres.items()})
        self.constants.append(frame.constants() | sampler.constants())
        if self.run.estimate_only:
            return
        for name, values in means.items():
            self.state_dims, on_grid = frame.on_grid(values)
            add_to(self.states, {name: on_grid})

    def inference(self, coords: dict[str, Any]) -> Inference:
        data, shape = self.data, self.data.standardised.shape
        count = len(self.constants)  # shifts finished, which Ctrl-C may have cut short
        estimate = {
            name: data.in_data_units(values / count) for name, values in self.estimate.items()
        }
        if self.summary is None:
            return Inference("mcmc", estimate)
        tail = (1 - self.run.probability) / 2
        estimate["sd"] = data.sigma * self.summary.sd().reshape(shape)
        for name, probability in (("lower", tail), ("upper", 1 - tail)):
            estimate[name] = data.in_data_units(self.summary.quantile(probability)).reshape(shape)
        parameters = self.store.parameters(rows := slice(count * self.run.chains))
        log_density = parameters.pop("lp")
        return Inference(
            "mcmc",
            estimate,
            self.store.signals(rows),
            parameters,
            {k: v for k, v in mean_constants(self.constants).items() if k not in parameters},
            {"lp": log_density},
            {name: (self.state_dims, values / count) for name, values in self.states.items()},
            np.repeat(np.arange(count), self.run.chains) if count > 1 else None,
            coords,
            mixing=self.mixing,
        )


def mean_constants(by_shift: list[dict[str, Labelled]]) -> dict[str, Labelled]:
    """Plugged-in values, averaged over the shifts."""
    return {
        name: (dims, np.mean([shift[name][1] for shift in by_shift], axis=0))
        for name, (dims, _) in by_shift[0].items()
    }


def _sample_shift(sampler: Sampler, index: int, harvest: _Harvest, drive: Driver) -> None:
    """After Ctrl-C the first shift keeps its draws so far, and a later one is left out."""
    run, observed = harvest.run.share(1 / harvest.planned), sampler.frame.observed
    if index and run.retune is not None:
        chains, run = harvest.last_chains, replace(run, tune=run.retune)
    else:
        chains = harvest.last_chains = [_Chain(sampler, rng) for rng in run.generators(run.chains)]
    step = int(np.clip(_BATCH_VALUES // observed.size, 1, 50))
    median, summary = sampler.median(), None
    if median is None and run.only in (None, "median"):
        summary = Summary(observed.view(float).size, run.chains * run.draws)

    def attempt(effort: float, own: Run) -> Batches:
        harder = replace(sampler, sweeps=round(effort * sampler.sweeps)) if effort > 1 else sampler
        for chain in chains:
            chain.sampler = harder
        return drive.run(chains, own, sampler.tune, step)

    held, watch = until_mixed(attempt, run.efforts, sampler.frame.data, run)
    sums: dict[str, Any] = {}
    done = 0
    for draws, batches in held:
        for chain, batch in enumerate(batches):
            harvest.keep(index * run.chains + chain, draws, batch)
            add_to(sums, batch.sums)
            if summary:
                summary.add(batch.coefficients.view(float))
        done = draws.stop
    if not done or (index and drive.stop.is_set()):
        return
    means = {name: values / (run.chains * done) for name, values in sums.items()}
    if summary:
        median = summary.quantile(0.5).view(observed.dtype)
    harvest.close_shift(sampler, means, median)
    harvest.mixing = with_next_shift(harvest.mixing, watch)


def _bytes_needed(frames: Frames, run: Run) -> float:
    """Histograms and sums, the chains' states and scratch space, probabilities, and draws."""
    basis, size = frames.first.basis, frames.first.data.standardised.size
    values, chains = frames.first.observed.view(float).size, run.chains * len(frames)
    summaries = 0 if run.only == "mean" else 280 * (size + values) + 16 * len(basis.bands) * size
    summaries += 120 * run.chains * size * (run.judged and not run.estimate_only)
    stored = chains * replace(run, chains=chains).stored_draws(size).size
    return (
        summaries
        + 8 * values * (12 * run.chains + 20 * min(run.cores, run.chains))
        + 8 * size * stored
    )


def sample(make_sampler: Callable[[Frame], Sampler], frames: Frames, run: Run) -> Inference:
    """Run chains for each shift. The result depends on the seed, not on the number of cores."""
    run = run.for_each_of(len(frames))
    run.require(_bytes_needed(frames, run), "sampling", "Use fewer chains or shifts, or warp")
    harvest = _Harvest(frames, run)
    with driver(run) as drive:
        for index, frame in enumerate(frames):
            _sample_shift(sampler := make_sampler(frame), index, harvest, drive)
            if drive.stop.is_set():
                break
    if not harvest.constants:
        raise KeyboardInterrupt
    return replace(
        harvest.inference(frames.first.coords() | sampler.coords()), interrupted=drive.stop.is_set()
    )
