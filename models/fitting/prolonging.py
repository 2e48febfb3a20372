"""Chains that have not mixed go on, with more sweeps between their draws."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain
from typing import Any

import numpy as np

from bayeslet.kernels.arrays import Floats, Integers
from bayeslet.kernels.draws.convergence import BULK, MCSE, R_HAT
from bayeslet.models.core.posterior import STATISTICS, Convergence
from bayeslet.models.core.run import Patience, Run
from bayeslet.models.fitting.chains import Chain, Runner, Span
from bayeslet.models.fitting.convergence import Watch

_OF_HYPERPARAMETERS = Patience(r_hat=1.05, ess=100)
_APART = 1.1  # an R-hat at which the draws so far count as tuning
_SUSPECTS = 32  # cells that mixed worst, and are looked at first the next time
_BATCH_VALUES, _LONGEST_BATCH = 2**14, 50  # so that Ctrl-C is soon heard


def has_mixed(found: Convergence | None, patience: Patience) -> bool:
    """Whether nothing is gained by sampling harder."""

    def within(values: Floats, limits: Patience) -> bool:
        return not ((values[R_HAT] > limits.r_hat) | (values[BULK:MCSE] < limits.ess)).any()

    if found is None or found.signal is None:
        return True
    return within(found.signal, patience) and all(
        within(values, _OF_HYPERPARAMETERS) for _, values in found.parameters.values()
    )


def _far_apart(found: Convergence) -> bool:
    variables = [np.asarray(found.signal), *(values for _, values in found.parameters.values())]
    return any((values[R_HAT] > _APART).any() for values in variables)


def _suspects(found: Convergence) -> Integers:
    signal = np.asarray(found.signal).reshape(len(STATISTICS), -1)
    worst_first = (-signal[R_HAT], *signal[BULK:MCSE])
    return np.unique([np.argsort(row)[:_SUSPECTS] for row in worst_first])


def _thinned(spans: Iterable[Span], share: float) -> Iterator[Span]:
    """This share of the draws, evenly spread, and numbered anew."""
    for draws, batches in spans:
        numbers = (np.arange(draws.start, draws.stop + 1) * share).astype(int)
        if (kept := np.flatnonzero(np.diff(numbers))).size:
            yield Span(range(numbers[0], numbers[-1]), [batch.thinned(kept) for batch in batches])


def _numbered_from(first: int, spans: Iterable[Span]) -> Iterator[Span]:
    for draws, batches in spans:
        yield Span(range(first + draws.start, first + draws.stop), batches)


def until_mixed(
    runner: Runner, sampler: Any, chains: list[Chain[Any]], run: Run
) -> tuple[Iterator[Span], Watch | None]:
    """The chains' draws, prolonged to the first effort at which they mix.

    An effort is a factor on the sweeps between draws. The draws so far are thinned by as much, and
    new ones fill the room; but if the chains are still far apart, all so far count as tuning. The
    watch is complete once the draws that are returned have been gone through.
    """
    batch_size = int(np.clip(_BATCH_VALUES // sampler.data.standardised.size, 1, _LONGEST_BATCH))
    spans = runner.draw(sampler, chains, run, batch_size)
    if not run.judged:
        return spans, None
    watch, patience = Watch(sampler.data, run), run.schedule.patience
    spans = watch.over(spans)
    efforts = (patience.efforts or sampler.efforts) if patience and watch.whole else ()
    if patience is None or not efforts:
        return spans, watch

    held = list(spans)
    spent, suspects, fresh_starts = 1.0, np.zeros(0, int), 0
    for effort in efforts:
        if not watch.is_complete or runner.stop.is_set():
            break
        found = watch.glance(suspects)
        if has_mixed(found, patience):
            if watch.convergence is None or has_mixed(watch.convergence, patience):
                break
            found, suspects = watch.convergence, _suspects(watch.convergence)
        if (apart := _far_apart(found)) and fresh_starts == patience.fresh_starts:
            break
        if apart and effort < 2 * spent and effort < efforts[-1]:
            continue  # to start afresh is worth it only with many more sweeps
        fresh_starts += apart
        kept = [] if apart else list(_thinned(held, spent / effort))
        first = kept[-1].draws.stop if kept else 0
        harder = replace(sampler, sweeps=round(effort * sampler.sweeps))
        rest = replace(run.share(0), tune=0, draws=run.draws - first)
        later = list(_numbered_from(first, runner.draw(harder, chains, rest, batch_size)))
        if runner.stop.is_set():
            break  # the draws that were complete stand
        watch, spent = Watch(sampler.data, run), effort
        held = list(watch.over(chain(kept, later)))
    return iter(held), watch
