"""Running an experiment's replicates: seeded, resumable, and in parallel."""

import argparse
import hashlib
import json
import tempfile
import warnings
from collections.abc import Callable, Iterable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import bayeslet as bl
from experiments.output import RESULTS, publish

SIGNALS = ("bumps", "blocks", "doppler", "heavisine")
QUIET = {"cores": 1, "progressbar": False}


def _replicate(function: Callable[..., dict], cell: tuple, index: int, cache: Path) -> dict:
    """One replicate. Its seed, and its file in the cache, depend on nothing but what it is."""
    key = hashlib.sha256(repr((function.__name__, cell, index)).encode()).hexdigest()[:16]
    if not (path := cache / f"{key}.json").exists():
        with warnings.catch_warnings(action="ignore"):
            found = function(np.random.default_rng(int(key, 16)), index, *cell)
        path.with_suffix(".part").write_text(json.dumps(found, default=float))
        path.with_suffix(".part").replace(path)
    return json.loads(path.read_text())


class Experiment:
    """The command line and the output of one script."""

    def __init__(self, name: str) -> None:
        parser = argparse.ArgumentParser(prog=f"python -m experiments.{name}")
        parser.add_argument("--quick", action="store_true", help="a smoke test; writes no results")
        parser.add_argument("--scheduler", help="a Dask scheduler that shares this file system")
        parser.add_argument("--data", type=Path, help="a folder of real series, as CSV files")
        self.name, self.options, self.parts = name, parser.parse_args(), []
        self.quick = self.options.quick
        self._scratch = tempfile.TemporaryDirectory()
        self.folder = Path(self._scratch.name) if self.quick else RESULTS
        (self.folder / "cache").mkdir(parents=True, exist_ok=True)

    def run(self, function: Callable[..., dict], cells: Iterable[tuple], replicates: int) -> dict:
        """``function(rng, index, *cell)`` for each replicate; a table of them for each cell."""
        cells, count = list(cells)[: 1 if self.quick else None], 2 if self.quick else replicates
        tasks = [(function, c, i, self.folder / "cache") for c in cells for i in range(count)]
        if self.quick:
            rows = [_replicate(*task) for task in tasks]
        elif self.options.scheduler:
            from distributed import Client

            with Client(self.options.scheduler) as client:
                rows = client.gather([client.submit(_replicate, *task) for task in tasks])
        else:
            with ProcessPoolExecutor() as pool:
                rows = list(pool.map(_replicate, *zip(*tasks, strict=True)))
        return {c: pd.DataFrame(rows[i * count : (i + 1) * count]) for i, c in enumerate(cells)}

    def table(self, text: str, rows: list[dict]) -> None:
        self.parts += [text, pd.DataFrame(rows).fillna("")]

    def figure(self, name: str, figure: Figure) -> None:
        figure.savefig(self.folder / f"{self.name}_{name}.png", dpi=80)

    def finish(self) -> None:
        publish(self.folder, self.name, f"python -m experiments.{self.name}", self.parts)


def beside(values: pd.Series, published: float | None = None, rounding: float = 0) -> str:
    """Mean ± standard error (published). A star marks over 10% and 3 standard errors worse."""
    mean, error = values.mean(), values.sem() if len(values) > 1 else 0
    text = f"{mean:.3g}" + (f" ± {error:.2g}" if error else "")
    if published is None:
        return text
    worse = mean - (published + rounding) > max(0.1 * published, 3 * error)
    return f"{text} ({published:g})" + " ★" * int(worse)


def noisy_signal(rng: np.random.Generator, name: str, n: int, snr: float) -> tuple[Any, Any]:
    f = bl.datasets.donoho_johnstone(name, n)
    return f, f + rng.standard_normal(n) / snr


def mse(
    rng: np.random.Generator, f: np.ndarray, sigma: float, model: Any, offset: float = 0
) -> float:
    """The error of an image model under the papers' periodic boundary."""
    y = f + offset + sigma * rng.standard_normal(f.shape)
    return float(np.mean((bl.denoise(y, model, boundary="periodic", seed=rng, **QUIET) - f) ** 2))
