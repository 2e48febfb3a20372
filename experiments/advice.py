"""Whether the diagnosis's advice helps: the yardstick's series, fitted as white and as advised.

The folder given by ``--data`` is that of ``experiments.yardstick``.
"""

import argparse
import ast
import re
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd

import bayeslet as bl
from experiments.harness import QUIET
from experiments.output import RESULTS, publish

ADVICE = re.compile(r"Try (noise|period)=('[^']*'|\[[^\]]*\]|[\d.]*\d)")
HARMFUL = 1.1


def followed(kind: str, f: np.ndarray, y: np.ndarray) -> dict:
    """The error after the advice over that before it; NaN if there was none."""
    with warnings.catch_warnings(action="ignore"):
        fit = bl.fit(y, noise="white", chains=2, draws=100, seed=1, check=False, **QUIET)
        if not (found := ADVICE.search(bl.diagnose(fit).verdict)):
            return {"kind": kind, "ratio": np.nan}
        said = {"noise": "white", found[1]: ast.literal_eval(found[2])}
        after = bl.fit(y, **said, chains=2, draws=100, seed=1, check=False, **QUIET)
    before, after = (np.mean((each.estimate["mean"].values - f) ** 2) for each in (fit, after))
    return {"kind": kind, "advice": found[0], "ratio": after / before}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m experiments.advice")
    parser.add_argument("--data", type=Path, required=True, help="the yardstick's folder")
    parser.add_argument("--replicates", type=int, default=6)
    parser.add_argument("--output", type=Path, default=RESULTS, help="the folder for the table")
    options = parser.parse_args()
    with np.load(options.data / "series.npz") as series:
        tasks = [
            (key.split("/")[0], series[key[:-1] + "f"], y)
            for key in series
            if key.endswith("/y")
            for y in series[key][: options.replicates]
        ]
    with ProcessPoolExecutor() as pool:
        ratios = pd.DataFrame(pool.map(followed, *zip(*tasks, strict=True))).groupby("kind")[
            "ratio"
        ]
    table = pd.DataFrame(
        {
            "series": ratios.size(),
            "advised": ratios.count(),
            "median": ratios.median().round(2),
            "worst": ratios.max().round(2),
            f"over {HARMFUL}": ratios.agg(lambda each: (each > HARMFUL).sum()),
        }
    )
    note = "The default with white noise: its error after following the advice, over that before."
    command = "python -m experiments.advice --data FOLDER"
    publish(
        options.output, "advice", command, [note, table.astype(object).fillna("").reset_index()]
    )


if __name__ == "__main__":
    main()
