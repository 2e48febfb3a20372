"""Watching every draw of a sampler's chains, so that they can be judged.

The verdict is `reports.diagnosis`'s, from what is recorded here.
"""

from collections.abc import Iterable, Iterator
from functools import cached_property
from typing import Any

import numpy as np

from bayeslet.kernels.arrays import Floats, Integers
from bayeslet.kernels.draws.convergence import FEWEST_DRAWS, MCSE, R_HAT, Stream, statistics
from bayeslet.models.core.observations import Observations
from bayeslet.models.core.posterior import Convergence, Labelled
from bayeslet.models.core.run import Run
from bayeslet.models.fitting.chains import Span, parameters_of
from bayeslet.models.noise.links import IDENTITY

_LEAST_ROOM = 2**25  # bytes in which one sampler's draws may be held, whatever the budget


def _with_shift(found: Floats) -> Floats:
    """Statistics with a last row for the shift that has the worst R-hat."""
    return np.concatenate([found, np.zeros((1, *found.shape[1:]))])


def _of_each(parameters: dict[str, Labelled]) -> dict[str, Labelled]:
    return {name: (dims, _with_shift(statistics(v))) for name, (dims, v) in parameters.items()}


def of_draws(f: Floats | None, parameters: dict[str, Labelled]) -> Convergence | None:
    """For draws that are all at hand, by chain and draw. None if they are too few to judge."""
    chains, draws = next(iter(parameters.values()))[1].shape[:2]
    if draws < FEWEST_DRAWS:
        return None
    signal = None if f is None else _with_shift(statistics(f))
    return Convergence(signal, _of_each(parameters), chains, draws)


class Watch:
    """The signal's draws are held if there is room, and otherwise summed as they come."""

    def __init__(self, data: Observations, run: Run) -> None:
        self._data, self._run, self._done = data, run, 0
        shape = run.chains, run.draws, data.standardised.size
        self.whole = 8 * np.prod(shape, dtype=float) <= max(_LEAST_ROOM, run.memory / 16)
        self._signals: Any = np.empty(shape) if self.whole else Stream(*shape)
        self._parameters: list[dict[str, Labelled]] = []  # of each span

    def over(self, spans: Iterable[Span]) -> Iterator[Span]:
        """Pass the draws on, and note them."""
        for span in spans:
            draws, batches = span
            signals = np.array([batch.signals.reshape(len(draws), -1) for batch in batches])
            if self.whole:
                self._signals[:, draws.start : draws.stop] = signals
            else:
                self._signals.add(signals)
            self._parameters.append(parameters_of([batch.records for batch in batches]))
            self._done = draws.stop
            yield span

    @property
    def is_complete(self) -> bool:
        """False if the chains were cut short, or are too short to judge."""
        return self._done >= max(self._run.draws, FEWEST_DRAWS)

    @cached_property
    def _of_parameters(self) -> dict[str, Labelled]:
        joined = {
            name: (dims, np.concatenate([span[name][1] for span in self._parameters], axis=1))
            for name, (dims, _) in self._parameters[0].items()
        }
        return _of_each(joined)

    def glance(self, cells: Integers) -> Convergence:
        """The statistics of the hyperparameters, and of a few cells of draws that are `whole`."""
        signal = statistics(self._signals[..., cells])
        return Convergence(signal, self._of_parameters, self._run.chains, self._run.draws)

    @cached_property
    def convergence(self) -> Convergence | None:
        if not self.is_complete:
            return None
        signal = statistics(self._signals) if self.whole else self._signals.statistics()
        signal = signal.reshape(-1, *self._data.standardised.shape)
        signal[MCSE] *= self._data.sigma
        if (link := self._data.link) != IDENTITY:
            middle = self._signals.mean(axis=(0, 1)) if self.whole else self._signals.centre
            signal[MCSE] *= link.slope(self._data.in_data_units(middle)).reshape(signal.shape[1:])
        signal = _with_shift(signal)
        return Convergence(signal, self._of_parameters, self._run.chains, self._run.draws)


def _worse(so_far: Floats, latest: Floats, shifts: int) -> Floats:
    """The worse R-hat and ESSs, and the MCSE of the average over the shifts."""
    worse = np.fmin(so_far, latest)
    worse[R_HAT] = np.fmax(so_far[R_HAT], latest[R_HAT])
    errors = np.nan_to_num([shifts * so_far[MCSE], latest[MCSE]], posinf=np.inf)
    worse[MCSE] = np.hypot(*errors) / (shifts + 1)
    worse[-1] = np.where(worse[R_HAT] == so_far[R_HAT], so_far[-1], shifts)
    return worse


def worst_of(so_far: Convergence | None, latest: Convergence | None) -> Convergence | None:
    """Each shift has its own posterior, so each is judged by itself, and the worst stands."""
    if so_far is None or latest is None:
        return so_far or latest
    signal = _worse(np.asarray(so_far.signal), np.asarray(latest.signal), so_far.shifts)
    parameters = {
        name: (dims, _worse(found, latest.parameters[name][1], so_far.shifts))
        for name, (dims, found) in so_far.parameters.items()
    }
    return so_far._replace(signal=signal, parameters=parameters, shifts=so_far.shifts + 1)
