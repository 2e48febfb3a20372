"""Many independent jobs, here or on a Dask cluster. One that fails does not stop the others."""

import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any

import numpy as np

from bayeslet import inputs
from bayeslet.progress import progress_bar

type Task = tuple[Callable[..., Any], Any, int]

SMALL = 2**14
"""So few values spend much of their time in Python, where threads wait for each other."""

_WORTH_PROCESSES = 6.0  # seconds of work left; a process takes one or two to start
_PROCESS_MEMORY = 0.5  # GB


@contextmanager
def cluster(scheduler: Any) -> Iterator[Any]:
    """The client of a scheduler given by its address, or a client that the caller made, or None."""
    if not isinstance(scheduler, str):
        yield scheduler
        return
    with inputs.optional("distributed", "dask").Client(scheduler, timeout=15) as client:
        yield client


def _guarded(job: Callable[..., Any], item: Any, seed: int) -> Any:
    try:
        return job(item, seed=seed)
    except Exception as error:
        return error


def _in_worker(job: Callable[..., Any], item: Any, seed: int) -> tuple[Any, list[Any]]:
    """The outcome on one thread, and the warnings for the caller to give."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        outcome = _guarded(partial(job, cores=1), item, seed)
    return outcome, [warning.message for warning in caught]


def _passed_on(outcome: Any, messages: list[Warning]) -> Any:
    for message in messages:
        warnings.warn(message, stacklevel=6)
    return outcome


def _in_processes(tasks: list[Task], processes: int) -> Iterator[Any]:
    """Workers start afresh, and do not import the caller's script. What fails there is tried here,
    as is all the rest if a worker dies or a task cannot be sent."""
    from joblib import Parallel, delayed

    done, spread = 0, Parallel(processes, "loky", return_as="generator", max_nbytes=None)
    with suppress(Exception):
        for outcome, messages in spread(delayed(_in_worker)(*task) for task in tasks):
            failed = isinstance(outcome, Exception)
            yield _guarded(*tasks[done]) if failed else _passed_on(outcome, messages)
            done += 1
    yield from (_guarded(*task) for task in tasks[done:])


def _on_this_machine(tasks: list[Task], processes: int) -> Iterator[Any]:
    """In turn, until it is plain that processes would pay. The first task may compile, so it is not
    timed."""
    seconds = 0.0
    for index, task in enumerate(tasks):
        left = len(tasks) - index
        if min(processes, left) > 1 and seconds * left > _WORTH_PROCESSES * max(index - 1, 1):
            yield from _in_processes(tasks[index:], min(processes, left))
            return
        start = time.perf_counter()
        outcome = _guarded(*task)
        seconds += time.perf_counter() - start if index else 0
        yield outcome


def _on_cluster(tasks: list[Task], client: Any) -> Iterator[Any]:
    for future in [client.submit(_guarded, *task, pure=False) for task in tasks]:
        # A future also fails if its task kills every worker that it is given to.
        yield future.exception() or future.result()


def most_processes(cores: int | None, memory: float) -> int:
    run = inputs.checked_run(0, cores, memory)
    return max(min(run.cores, int(memory / _PROCESS_MEMORY)), 1)


def run_all(
    job: Callable[..., Any],
    items: Sequence[Any],
    seed: Any,
    scheduler: Any,
    progressbar: bool,
    processes: int = 1,
    description: str = "batch",
) -> list[Any]:
    """``job(item, seed=...)`` for each item, or its exception. Seeds go by index."""
    children = np.random.SeedSequence(inputs.checked_seed(seed)).spawn(len(items))
    tasks = [
        (job, item, int(child.generate_state(1)[0]))
        for item, child in zip(items, children, strict=True)
    ]
    results = []
    with cluster(scheduler) as client, progress_bar(description, progressbar) as progress:
        for outcome in _on_cluster(tasks, client) if client else _on_this_machine(tasks, processes):
            results.append(outcome)
            progress(1 / len(tasks))
    return results
