"""Compiling the default for signals on two cores.

Numba compiles one function at a time. While this process compiles the trend, a second one fits the
stack's other members to made-up data, which leaves their kernels in the disk cache. Nothing waits
for it or depends on it: what it has not finished in time is compiled here.
"""

import gc
import os
import subprocess
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from pathlib import Path

import numba
import numpy as np

from bayeslet import inputs
from bayeslet.models.core.model import DEFAULT_MEMORY, Model, Run
from bayeslet.models.default.recipe import CHAIN, candidates
from bayeslet.models.stack.model import Stack
from bayeslet.problem import NoiseArguments, Problem
from bayeslet.progress import on_compiling

_CODE = "import sys; from bayeslet.precompiling import main; main(sys.argv[1] == 'True')"
_SIZE, _DRAWS = 64, 20
_started = threading.Event()


def _fit_made_up_data(plain: bool) -> None:
    """`plain` data are complete, with white noise."""
    run = inputs.checked_run(0, 1, DEFAULT_MEMORY, draws=_DRAWS, tune=1, chains=2)
    y = np.random.default_rng(0).normal(np.arange(_SIZE) // 16 * 4.0)
    given = NoiseArguments(sigma=1.0 if plain else np.linspace(1, 2, _SIZE))
    problem = Problem.of(y, given, "reflect", None, None, run)
    chosen = candidates(problem.prepared(Stack())[0]).values()
    first, *others = (model for model, budget in chosen if budget is not CHAIN)
    problem.fit(first, replace(run, only="mean"), progressbar=False)
    # The two processes take the rest from opposite ends. The first one's draws may not be wanted.
    for member in (*reversed(others), first):
        problem.fit(member, run, progressbar=False)


def main(plain: bool) -> None:
    """The second process. It ends when its input is closed, as by the death of its parent."""

    def end_with_parent() -> None:
        os.read(0, 1)
        os._exit(0)

    threading.Thread(target=end_with_parent, daemon=True).start()
    gc.disable()
    _fit_made_up_data(plain)
    os._exit(0)  # Python's own exit spends a second on Numba's objects


def _start(plain: bool) -> subprocess.Popen[bytes]:
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    environment["NUMBA_CACHE_DIR"] = str(numba.config.CACHE_DIR)
    return subprocess.Popen(
        [sys.executable, "-P", "-c", _CODE, str(plain)],
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        env=environment,
    )


def _pays(problem: Problem, model: Model, run: Run) -> bool:
    has_trend = Stack() == model and len(problem.grid) == 1
    # In a program that embeds Python, the executable is that program.
    is_python = Path(sys.executable or "").name.lower().startswith("python")
    return has_trend and run.cores > 1 and is_python


@contextmanager
def compiling_ahead(problem: Problem, model: Model, run: Run) -> Iterator[None]:
    """Start the second process if this fit has to compile, once, and end it with the fit."""

    def start(kept: bool) -> None:
        if _started.is_set() or not kept or not _pays(problem, model, run):
            return
        _started.set()
        white = not problem.request.kinds and not np.ndim(problem.request.sigma)
        with suppress(OSError):
            process = ending.enter_context(_start(white and not np.isnan(problem.y).any()))
            ending.callback(process.kill)

    with ExitStack() as ending, on_compiling(start):
        yield
