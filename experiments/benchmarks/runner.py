"""Timing one contestant in a process of its own, so that its peak memory is its own too."""

import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from experiments.output import skipped

_MISSING = 3  # the exit status of a contestant that is not installed

# A child's peak memory starts from its parent's, so the parent has to be small.
_LAUNCHER = """
import resource, subprocess, sys
status = subprocess.call(sys.argv[1:], stdout=subprocess.DEVNULL)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
sys.exit(status)
"""
_PYTHON = """
import importlib.util, sys, time
if importlib.util.find_spec({needs!r}) is None:
    sys.exit({missing})
import numpy as np
{setup}
y = np.fromfile(sys.argv[1]).reshape({shape})
def run(y):
    return {call}
if {warm_up}:
    run({warm_on})
times = []
for _ in range({repeats}):
    wall, cpu = time.perf_counter(), time.process_time()
    estimate = run(y)
    times.append((time.perf_counter() - wall, time.process_time() - cpu))
np.concatenate([np.median(times, axis=0), np.ravel(estimate)]).tofile(sys.argv[1])
"""
# R is column-major, so it sees the transposed array and hands it back the same way.
_R = """
if (!requireNamespace("{needs}", quietly = TRUE)) quit(status = {missing})
suppressMessages(library({needs}))
{setup}
path <- commandArgs(TRUE)[1]
y <- readBin(path, "double", file.size(path) / 8)
shape <- rev(c{shape})
run <- function(y) {call}
if ({warm_up}) invisible(run(y))
time <- system.time(for (i in 1:{repeats}) estimate <- run(y)) / {repeats}
writeBin(c(time[[3]], time[[1]] + time[[2]], as.numeric(estimate)), path)
"""


class Contestant(NamedTuple):
    """`call` is an expression in `y`. Imports, and a first call if `warm_up`, are not timed."""

    name: str
    needs: str
    call: str
    setup: str = ""
    in_r: bool = False
    warm_up: bool = True
    repeats: int = 5
    warm_on: str = "y"  # in Python, the data of that first call


class Outcome(NamedTuple):
    estimate: np.ndarray
    wall: float
    cpu: float
    megabytes: float


def launched(command: list) -> tuple[int, float]:
    """A command's exit status, and its peak memory in MB."""
    child = subprocess.run([sys.executable, "-c", _LAUNCHER, *command], stdout=subprocess.PIPE)
    return child.returncode, int(child.stdout) / (2**20 if sys.platform == "darwin" else 2**10)


def measure(contestant: Contestant, y: np.ndarray) -> Outcome | None:
    """Run a contestant on `y`; None if it is not installed."""
    fields = contestant._asdict() | {"missing": _MISSING, "warm_up": int(contestant.warm_up)}
    if contestant.in_r:
        program, script = "Rscript", _R.format(**fields, shape=str(y.shape).replace(",)", ")"))
    else:
        program, script = sys.executable, _PYTHON.format(**fields, shape=y.shape)
    if not shutil.which(program):
        return None
    with tempfile.TemporaryDirectory() as folder:
        source, data = Path(folder, "contestant"), Path(folder, "data")
        source.write_text(script)
        y.astype(float).tofile(data)
        status, megabytes = launched([program, source, data])
        if status == _MISSING:
            return None
        if status:
            raise RuntimeError(f"{contestant.name} failed")
        numbers = np.fromfile(data)
    return Outcome(numbers[2:], numbers[0], numbers[1], megabytes)


def ours(name: str, call: str, repeats: int = 5) -> Contestant:
    return Contestant(name, "bayeslet", call, "import bayeslet as bl", repeats=repeats)


def contest(
    contestants: list[Contestant],
    y: np.ndarray,
    heading: str,
    score: Callable[[np.ndarray], float],
    items: int = 1,
) -> list[str | pd.DataFrame]:
    """A table of times for each of the `items` in `y`, with their ratios to the first contestant's;
    and a note of any skipped."""
    found = {contestant.name: measure(contestant, y) for contestant in contestants}
    rows = [
        (name, score(o.estimate), o.wall / items, o.cpu / items, round(o.megabytes))
        for name, o in found.items()
        if o
    ]
    table = pd.DataFrame(rows, columns=["Method", heading, "Wall, s", "CPU, s", "Peak MB"])
    for clock in ("Wall", "CPU"):
        table[f"{clock} ratio"] = table[f"{clock}, s"] / table[f"{clock}, s"][0]
    return [table, *skipped(found)]
