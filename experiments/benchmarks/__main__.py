"""Run the benchmarks named on the command line, or all of them."""

import sys

from experiments.benchmarks import (
    accuracy,
    default,
    images,
    pictures,
    sampling,
    signals,
    size,
    start,
)
from experiments.output import RESULTS, publish

BENCHMARKS = {
    "default": default.run,
    "start": start.run,
    "images": images.run,
    "pictures": pictures.run,
    "accuracy": accuracy.run,
    "signals": signals.run,
    "sampling": sampling.run,
    "size": size.run,
}

for name in sys.argv[1:] or BENCHMARKS:
    command = f"python -m experiments.benchmarks {name}"
    publish(RESULTS, f"benchmark_{name}", command, BENCHMARKS[name]())
