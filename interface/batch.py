"""Many independent jobs, here or on a Dask cluster. One that fails does not stop the others."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np

from bayeslet import inputs
from bayeslet.api import denoise
from bayeslet.progress import progress_bar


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


def run_all(
    job: Callable[..., Any], items: Sequence[Any], seed: Any, scheduler: Any, progressbar: bool
) -> list[Any]:
    """``job(item, seed=...)`` for each item, or its exception. Seeds go by index."""
    children = np.random.SeedSequence(inputs.checked_seed(seed)).spawn(len(items))
    tasks = [
        (job, item, int(child.generate_state(1)[0]))
        for item, child in zip(items, children, strict=True)
    ]
    results = []
    with cluster(scheduler) as client, progress_bar("batch", progressbar) as progress:
        futures = [client.submit(_guarded, *task, pure=False) for task in tasks] if client else None
        for index, task in enumerate(tasks):
            # A future also fails if its task kills every worker that it is given to.
            results.append(
                futures[index].exception() or futures[index].result()
                if futures
                else _guarded(*task)
            )
            progress(1 / len(tasks))
    return results


def denoise_batch(
    series: Iterable[Any],
    model: Any = None,
    *,
    scheduler: Any = None,
    seed: int | None = None,
    progressbar: bool = True,
    **options: Any,
) -> list[Any]:
    """`denoise` for each of several data sets, in order.

    Parameters
    ----------
    series
        The data sets. Each is fitted by itself.
    scheduler
        A `distributed.Client`, or a scheduler's address. Default: one after another, here.
    options
        Other keywords of `denoise`.

    Returns
    -------
    list
        Each estimate, or in its place the exception that the data set raised. The results do not
        depend on the scheduler.
    """
    job = partial(
        denoise, model=model, progressbar=False, **({"cores": 1} if scheduler else {}) | options
    )
    return run_all(job, list(series), seed, scheduler, progressbar)
