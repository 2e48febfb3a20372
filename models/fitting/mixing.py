"""Watching every draw of a sampler's chains, so that they can be judged, and prolonged if need be.

The verdict is `reports.diagnosis`'s, from what is recorded here.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import chain
from typing import Any

import numpy as np

from bayeslet.kernels.arrays import Floats, Integers
from bayeslet.kernels.draws.convergence import BULK, FEWEST_DRAWS, MCSE, R_HAT, Stream, statistics
from bayeslet.models.core.model import STATISTICS, Labelled, Mixing, Run
from bayeslet.models.core.observations import Observations
from bayeslet.models.fitting.chains import Batch

# The largest R-hat and the smallest ESS at which a sampler works no harder.
_SIGNAL, _SIGNAL_OF_MEMBER, _HYPERPARAMETER = (1.01, 400), (1.02, 300), (1.05, 100)
_LEAST_ROOM = 2**25  # bytes in which one sampler's draws may be held, whatever the budget
_APART = 1.1  # an R-hat at which the draws so far count as tuning
_SUSPECTS = 32  # cells that mixed worst, and are looked at first the next time

type Batches = Iterable[tuple[range, list[Batch]]]
"""Spans of draws, each with every chain's batch."""


def is_parameter(name: str) -> bool:
    """Whether an entry of a draw's record belongs in the posterior."""
    return name != "lp" and not name.startswith("_")


def with_shift(found: Floats) -> Floats:
    """Statistics with a last row for the shift that has the worst R-hat."""
    return np.concatenate([found, np.zeros((1, *found.shape[1:]))])


class Watch:
    """The signal's draws are held if there is room, and otherwise summed as they come."""

    def __init__(self, data: Observations, run: Run) -> None:
        self._data, self._run, self._done = data, run, 0
        shape = run.chains, run.draws, data.standardised.size
        self.whole = 8 * np.prod(shape, dtype=float) <= max(_LEAST_ROOM, run.memory / 16)
        self._signals: Any = np.empty(shape) if self.whole else Stream(*shape)
        self._parameters: dict[str, Labelled] = {}

    def add(self, draws: range, signals: Any, records: Sequence[Any] = ()) -> None:
        """Standardised signals and their records, both by chain and then by draw."""
        signals = np.reshape(signals, (self._run.chains, len(draws), -1))
        if self.whole:
            self._signals[:, draws.start : draws.stop] = signals
        else:
            self._signals.add(signals)
        for name in filter(is_parameter, records[0][0] if records else ()):
            dims, first = records[0][0][name]
            if name not in self._parameters:
                shape = self._run.chains, self._run.draws, *np.shape(first)
                self._parameters[name] = dims, np.empty(shape)
            values = [[record[name][1] for record in own] for own in records]
            self._parameters[name][1][:, draws.start : draws.stop] = values
        self._done = draws.stop

    def over(self, batches: Batches) -> Iterator[tuple[range, list[Batch]]]:
        for draws, by_chain in batches:
            self.add(draws, [b.signals for b in by_chain], [b.records for b in by_chain])
            yield draws, by_chain

    @property
    def is_complete(self) -> bool:
        """False if the chains were cut short, or are too short to judge."""
        return self._done >= max(self._run.draws, FEWEST_DRAWS)

    @cached_property
    def _of_parameters(self) -> dict[str, Labelled]:
        return {
            name: (dims, with_shift(statistics(values)))
            for name, (dims, values) in self._parameters.items()
        }

    def glance(self, cells: Integers) -> Mixing:
        """The statistics of the hyperparameters, and of a few cells of draws that are `whole`."""
        signal = statistics(self._signals[..., cells])
        return Mixing(signal, self._of_parameters, self._run.chains, self._run.draws)

    @cached_property
    def mixing(self) -> Mixing | None:
        if not self.is_complete:
            return None
        signal = statistics(self._signals) if self.whole else self._signals.statistics()
        signal = signal.reshape(-1, *self._data.standardised.shape)
        signal[MCSE] *= self._data.sigma
        if self._data.samples is not None and self._data.samples.counted:
            middle = self._signals.mean(axis=(0, 1)) if self.whole else self._signals.centre
            signal[MCSE] *= self._data.in_data_units(middle).reshape(signal.shape[1:])
        return Mixing(with_shift(signal), self._of_parameters, self._run.chains, self._run.draws)


def has_mixed(mixing: Mixing | None, member: bool) -> bool:
    """Whether nothing is gained by sampling harder. The limits lie inside the verdict's."""

    def within(found: Floats, limits: tuple[float, float]) -> bool:
        return not ((found[R_HAT] > limits[0]) | (found[BULK:MCSE] < limits[1])).any()

    if mixing is None or mixing.signal is None:
        return True
    return within(mixing.signal, _SIGNAL_OF_MEMBER if member else _SIGNAL) and all(
        within(found, _HYPERPARAMETER) for _, found in mixing.parameters.values()
    )


def _far_apart(mixing: Mixing) -> bool:
    found = [np.asarray(mixing.signal), *(values for _, values in mixing.parameters.values())]
    return any((values[R_HAT] > _APART).any() for values in found)


def _suspects(mixing: Mixing) -> Integers:
    found = np.asarray(mixing.signal).reshape(len(STATISTICS), -1)
    worst_first = (-found[R_HAT], *found[BULK:MCSE])
    return np.unique([np.argsort(row)[:_SUSPECTS] for row in worst_first])


def _thinned(batches: Batches, share: float) -> Iterator[tuple[range, list[Batch]]]:
    """This share of the draws, evenly spread, and numbered anew."""
    for draws, by_chain in batches:
        numbers = (np.arange(draws.start, draws.stop + 1) * share).astype(int)
        if (kept := np.flatnonzero(np.diff(numbers))).size:
            yield range(numbers[0], numbers[-1]), [batch.thinned(kept) for batch in by_chain]


def until_mixed(
    attempt: Callable[[float, Run], Batches], efforts: Sequence[float], data: Observations, run: Run
) -> tuple[Batches, Watch | None]:
    """The draws of ``attempt(1, run)``, prolonged to the first of the `efforts` at which they mix.

    An effort is a factor on the sweeps between draws. The draws so far are thinned by as much, and
    new ones fill the room; but if the chains are still far apart, all so far count as tuning. The
    watch is complete once the draws that are returned have been gone through.
    """
    if not run.judged or run.estimate_only:
        return attempt(1, run), None
    watch = Watch(data, run)
    batches: Batches = watch.over(attempt(1, run))
    spent, suspects = 1.0, np.zeros(0, int)
    for effort in efforts if watch.whole and run.is_full else ():
        batches = list(batches)
        if not watch.is_complete:
            break
        found = watch.glance(suspects)
        if has_mixed(found, run.pooled):
            if (whole := watch.mixing) is None or has_mixed(whole, run.pooled):
                break
            found, suspects = whole, _suspects(whole)
        if _far_apart(found) and effort < 2 * spent and effort < efforts[-1]:
            continue  # to start afresh is worth it only with many more sweeps
        kept = [] if _far_apart(found) else list(_thinned(batches, spent / effort))
        first = kept[-1][0].stop if kept else 0
        rest = attempt(effort, replace(run.share(0), tune=0, draws=run.draws - first))
        later = ((range(first + draws.start, first + draws.stop), new) for draws, new in rest)
        watch, spent = Watch(data, run), effort
        batches = watch.over(chain(kept, later))
    return batches, watch


def _worse(so_far: Floats, latest: Floats, shifts: int) -> Floats:
    """The worse R-hat and ESSs, and the MCSE of the average over the shifts."""
    worse = np.fmin(so_far, latest)
    worse[R_HAT] = np.fmax(so_far[R_HAT], latest[R_HAT])
    errors = np.nan_to_num([shifts * so_far[MCSE], latest[MCSE]], posinf=np.inf)
    worse[MCSE] = np.hypot(*errors) / (shifts + 1)
    worse[-1] = np.where(worse[R_HAT] == so_far[R_HAT], so_far[-1], shifts)
    return worse


def with_next_shift(so_far: Mixing | None, watch: Watch | None) -> Mixing | None:
    """Each shift has its own posterior, so each is judged by itself, and the worst stands."""
    latest = None if watch is None else watch.mixing
    if so_far is None or latest is None:
        return so_far or latest
    signal = _worse(np.asarray(so_far.signal), np.asarray(latest.signal), so_far.shifts)
    parameters = {
        name: (dims, _worse(found, latest.parameters[name][1], so_far.shifts))
        for name, (dims, found) in so_far.parameters.items()
    }
    return so_far._replace(signal=signal, parameters=parameters, shifts=so_far.shifts + 1)
