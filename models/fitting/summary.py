"""What is kept of a stream of draws: pointwise summaries of all, and some of the draws."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from bayeslet.kernels.arrays import Floats
from bayeslet.kernels.draws.streaming import Histogram
from bayeslet.models.core.markov import MarkovSampler
from bayeslet.models.core.posterior import Estimate, Labelled
from bayeslet.models.core.run import Run
from bayeslet.models.fitting.chains import Record, Span, add_to, parameters_of

_UNIT = 6  # a histogram's unit, in sds of the first draws there
_LEAST_UNIT, _FEWEST_FOR_UNIT = 1e-3, 4  # in noise sds; and the draws that can give their own


class Summary:
    """Moments of f, and quantiles of the standardised signal, which keep a rate positive."""

    def __init__(self, sampler: MarkovSampler[Any], run: Run, shifts: int) -> None:
        self._sampler, self._data, self._run = sampler, sampler.data, run
        self._count = 0
        self._sum = self._squares = np.zeros(())
        self._histogram = None
        if run.only in (None, "median"):
            capacity = shifts * run.chains * run.draws
            self._histogram = Histogram(self._data.standardised.size, capacity)

    def add(self, signals: Floats) -> None:
        if not self._count:
            self._bounds = self._sampler.bounds(signals)
        f = self._data.in_data_units(signals.clip(*self._bounds))
        if not self._count:
            self._origin = f.mean(axis=0)
            # The histograms follow the local uncertainty, which unequal noise spreads widely.
            least = _LEAST_UNIT if len(f) >= _FEWEST_FOR_UNIT else 1
            self._unit = np.maximum(_UNIT * signals.std(axis=0), least)
        f -= self._origin
        self._sum = self._sum + f.sum(axis=0)
        self._squares = self._squares + np.square(f).sum(axis=0)
        self._count += len(f)
        if self._histogram:
            self._histogram.add((signals / self._unit).reshape(len(f), -1))

    def estimate(self) -> Estimate:
        found = {"mean": self._origin + self._sum / self._count}
        if self._run.only == "mean":
            return found
        squares = np.maximum(self._squares - self._sum**2 / self._count, 0)
        found["sd"] = np.sqrt(squares / max(self._count - 1, 1))
        if self._histogram is None:
            return found
        tail = (1 - self._run.probability) / 2
        for name, probability in (("median", 0.5), ("lower", tail), ("upper", 1 - tail)):
            quantile = self._histogram.quantile(probability).reshape(self._unit.shape)
            found[name] = self._data.in_data_units(self._unit * quantile)
        return found


class Store:
    """Evenly spaced draws of all chains of all shifts, as many as the budget allows."""

    def __init__(self, shape: tuple[int, ...], draw_size: int, run: Run, shifts: int = 1) -> None:
        chains = run.chains * shifts
        self._stored = replace(run, chains=chains).stored_draws(draw_size)
        self._signals = np.empty((chains, self._stored.size, *shape))
        self._records: list[list[Record]] = [[] for _ in range(chains)]

    def keep(self, span: Span, in_data_units: Callable[[Floats], Floats], shift: int = 0) -> None:
        slots = slice(*np.searchsorted(self._stored, [span.draws.start, span.draws.stop]))
        chosen = self._stored[slots] - span.draws.start
        for chain, batch in enumerate(span.batches, shift * len(span.batches)):
            self._signals[chain, slots] = in_data_units(batch.signals[chosen])
            self._records[chain] += [batch.records[index] for index in chosen]

    def drop_from(self, chain: int) -> None:
        del self._records[chain:]

    def draws(self) -> Floats:
        return self._signals[: len(self._records), : len(self._records[0])]

    def parameters(self) -> dict[str, Labelled]:
        return parameters_of(self._records)

    def sample_stats(self) -> dict[str, Labelled]:
        values = [[record.log_likelihood for record in chain] for chain in self._records]
        return {"lp": ((), np.array(values))}

    def seasons(self) -> Floats:
        return np.array([[record.seasons for record in chain] for chain in self._records])

    def noise(self) -> dict[str, Floats]:
        """A row for each draw of each chain."""
        rows = [record.noise for chain in self._records for record in chain]
        return {name: np.array([row[name] for row in rows]) for name in rows[0]}


class Averages:
    """Labelled arrays, averaged over the shifts as they come."""

    def __init__(self) -> None:
        self._count = 0
        self._sums: dict[str, Any] = {}
        self._dims: dict[str, tuple[str, ...]] = {}

    def add(self, found: dict[str, Labelled]) -> None:
        self._count += 1
        self._dims = {name: dims for name, (dims, _) in found.items()}
        add_to(self._sums, {name: np.asarray(values) for name, (_, values) in found.items()})

    def means(self) -> dict[str, Labelled]:
        return {name: (dims, self._sums[name] / self._count) for name, dims in self._dims.items()}
