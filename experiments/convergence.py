"""Mixing and time of the samplers under each kind of noise, with their default settings.

``--data`` is the folder of `experiments.yardstick`. Each cell is the first replicate of a shape.
"""

import argparse
import time
from pathlib import Path

import numpy as np
import pandas as pd

import bayeslet as bl
from experiments.output import RESULTS, publish
from experiments.yardstick import told

KINDS = (
    "error-bars",
    "varying",
    "proportional",
    "outliers",
    "autocorrelated",
    "counts-low",
    "counts-high",
)
SHAPES = {
    "trend": {"trend": ("smooth", "peaks", "kinks", "step")},
    "wavelets": dict.fromkeys(("spike-slab", "complex-mixture", "caravan"), ("peaks", "step")),
}


def cell(y: np.ndarray, model: str, said: dict) -> str:
    bl.fit(y[:64], model, noise="outliers", draws=20, tune=0, check=False)  # compiled, and loaded
    start = time.perf_counter()
    fit = bl.fit(y, model, seed=1, check=False, progressbar=False, **said)
    seconds, row = time.perf_counter() - start, bl.diagnose(fit).table.loc["f"]
    short = bool(row["r_hat"] > 1.01 or row["ess_bulk"] < 400)
    return f"{row['r_hat']:.3f}, {row['ess_bulk']:.0f}, {seconds:.0f} s" + " ★" * short


if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m experiments.convergence")
    parser.add_argument("--data", type=Path, required=True, help="the yardstick's folder")
    parser.add_argument("samplers", choices=list(SHAPES))
    options = parser.parse_args()
    series, rows = np.load(options.data / "series.npz"), []
    for model, shapes in SHAPES[options.samplers].items():
        for kind in KINDS:
            rows.append({"Model": model, "Noise": kind})
            for shape in shapes:
                y, sd = series[f"{kind}/{shape}/y"][0], series[f"{kind}/{shape}/sd"]
                rows[-1][shape] = cell(y, model, told(kind, sd))
    note = "The worst R-hat and bulk ESS of `f`, and the time, at n = 512. ★ misses 1.01 or 400."
    command = f"python -m experiments.convergence {options.samplers} --data FOLDER"
    publish(RESULTS, f"convergence_{options.samplers}", command, [note, pd.DataFrame(rows)])
