"""The first minute: a first command with nothing compiled, and the demonstration from a clone."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import bayeslet as bl


def _seconds(command: list[Any], folder: Path, **variables: str) -> float:
    # An installed package has its bytecode, so Python must be free to write it.
    environment = os.environ | {"PYTHONDONTWRITEBYTECODE": ""} | variables
    start = time.perf_counter()
    subprocess.run(command, check=True, capture_output=True, cwd=folder, env=environment)
    return time.perf_counter() - start


def _times(folder: Path) -> dict[str, float]:
    f = bl.datasets.donoho_johnstone("doppler")
    np.savetxt(folder / "series.csv", f + np.random.default_rng(7).standard_normal(f.size) / 7)
    fit = [sys.executable, "-m", "bayeslet", "fit", "series.csv", "-o", "fit.nc", "--seed", "1"]
    variables = {"NUMBA_CACHE_DIR": str(folder / "cache")}
    _seconds([*fit[:3], "models"], folder, **variables)
    first, second = (_seconds(fit, folder, **variables) for _ in range(2))
    _seconds(["git", "clone", Path(__file__).parents[2], clone := folder / "clone"], folder)
    demo = _seconds(["make", "demo"], clone)
    return {"First `bayeslet fit`": first, "The second": second, "`make demo`": demo}


def run() -> list[str | pd.DataFrame]:
    with tempfile.TemporaryDirectory() as folder:
        rows = [_times(Path(folder))]
    return [
        "Wall seconds. The fit is the default's, of the Doppler signal at n = 512 and SNR 7. "
        "`make demo` runs in a fresh clone, and includes making its environment.",
        pd.DataFrame(rows).round(1),
    ]
