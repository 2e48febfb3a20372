"""From a sampler to a posterior, summarising the draws as they come.

`pymc.sample` runs the same sampler through `KernelStep`, but it must store every draw. Here the
estimate uses all draws while only a budget of them is kept.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import chain
from typing import Any

import numpy as np

from bayeslet.kernels.draws.streaming import Histogram
from bayeslet.models.core.frame import Frame, Frames
from bayeslet.models.core.markov import MarkovSampler
from bayeslet.models.core.posterior import Convergence, Diagnostics, NoiseFit, Posterior
from bayeslet.models.core.run import Run
from bayeslet.models.core.season import SeasonFit
from bayeslet.models.fitting.chains import SEASONS, Span, add_to, running
from bayeslet.models.fitting.convergence import worst_of
from bayeslet.models.fitting.prolonging import until_mixed
from bayeslet.models.fitting.summary import Averages, Store, Summary


class _Shifts:
    """What is kept of all shifts. Their posteriors are mixed in equal parts."""

    def __init__(self, first: MarkovSampler[Any], run: Run, planned: int) -> None:
        self.finished = 0
        self._data, self._run = first.data, run
        self._summary = Summary(first, run, planned)
        self._store = Store(first.data.standardised.shape, first.draw_size, run, planned)
        self._centres: dict[str, Any] = {}
        self._constants, self._states = Averages(), Averages()
        self._seasons: Any = 0.0
        self._outliers: list[Any] = []
        self._convergence: Convergence | None = None

    def take_in(self, spans: Iterator[Span]) -> tuple[dict[str, Any], Any]:
        """Go through the next shift's draws. Return its means, and its coefficients' medians."""
        sums: dict[str, Any] = {}
        count, histogram = 0, None
        for span in spans:
            signals = np.concatenate([batch.signals for batch in span.batches])
            self._summary.add(signals)
            self._store.keep(span, self._data.in_data_units, self.finished)
            count += len(signals)
            for batch in span.batches:
                add_to(sums, batch.sums)
                if batch.coefficients:
                    rows = np.array(batch.coefficients)
                    capacity = self._run.chains * self._run.draws
                    histogram = histogram or Histogram(rows.shape[1], capacity)
                    histogram.add(rows)
        if not count and not self.finished:
            raise KeyboardInterrupt
        means = {name: total / count for name, total in sums.items()}
        return means, histogram and histogram.quantile(0.5)

    def finish(
        self,
        sampler: MarkovSampler[Any],
        means: dict[str, Any],
        medians: Any,
        convergence: Convergence | None,
    ) -> None:
        self.finished += 1
        self._seasons = self._seasons + means.pop(SEASONS, 0.0)
        add_to(self._centres, sampler.centres(means, medians))
        if self._run.estimate_only:
            return
        findings = sampler.findings(means)
        self._constants.add(findings.constants)
        self._states.add(findings.states)
        self._coords = findings.coords
        if findings.outlier is not None:
            self._outliers.append(findings.outlier)
        self._convergence = worst_of(self._convergence, convergence)

    def _season(self) -> SeasonFit | None:
        data = self._data
        if not data.season:
            return None
        draws = None if self._run.estimate_only else self._store.seasons()
        found = SeasonFit(data.season, self._seasons / self.finished, draws, data.link)
        return found.mapped(lambda standardised: data.sigma * standardised)

    def posterior(self, interrupted: bool) -> Posterior:
        store, chains = self._store, self._run.chains
        estimate = self._summary.estimate()
        for name, total in self._centres.items():
            estimate[name] = self._data.in_data_units(total / self.finished)
        if self._run.estimate_only:
            return Posterior("mcmc", estimate, season=self._season())
        store.drop_from(self.finished * chains)
        outlier = np.mean(self._outliers, axis=0) if self._outliers else None
        return Posterior(
            "mcmc",
            estimate,
            store.draws(),
            parameters=store.parameters(),
            constants=self._constants.means(),
            sample_stats=store.sample_stats(),
            states=self._states.means(),
            shifts=np.repeat(np.arange(self.finished), chains) if self.finished > 1 else None,
            coords=self._coords,
            noise=NoiseFit(store.noise(), outlier),
            season=self._season(),
            diagnostics=Diagnostics(self._convergence, interrupted=interrupted),
        )


def _sample(samplers: Iterator[MarkovSampler[Any]], count: int, run: Run) -> Posterior:
    """After Ctrl-C the first sampler keeps its draws so far, and a later one stores none."""
    if (least := run.schedule.least_a_shift) is not None:
        run = replace(run, draws=max(-(-run.draws // count), least))
    first = next(samplers)
    run.require(first.bytes_needed(run, count), "sampling", "Use fewer chains or shifts, or warp")
    shifts, own = _Shifts(first, run, count), run.share(1 / count)
    with running(run) as runner:
        for sampler in chain([first], samplers):
            spans, watch = until_mixed(runner, sampler, runner.start(sampler, own), own)
            means, medians = shifts.take_in(spans)
            interrupted = runner.stop.is_set()
            if not (interrupted and shifts.finished):
                shifts.finish(sampler, means, medians, watch.convergence if watch else None)
            if interrupted:
                break
    return shifts.posterior(runner.stop.is_set())


def sample(sampler: MarkovSampler[Any], run: Run) -> Posterior:
    """Run a sampler's chains. The result depends on the seed, not on the number of cores."""
    return _sample(iter([sampler]), 1, run)


def sample_shifts(
    make_sampler: Callable[[Frame], MarkovSampler[Any]], frames: Frames, run: Run
) -> Posterior:
    """The same for each shift of a frame, as an equal mixture."""
    return _sample(map(make_sampler, frames), len(frames), run)
