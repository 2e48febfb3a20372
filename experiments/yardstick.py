"""Errors and coverage under real kinds of noise, against mgcv, smashr, wavethresh and dsp.

The folder given by ``--data`` holds `series.npz`, with the truth ``KIND/SHAPE/f``, replicates
``KIND/SHAPE/y`` and the noise ``KIND/SHAPE/sd``; and `peers.csv`, with the columns kind, shape,
method and mse. Each peer was told the kind of noise.
"""

import argparse
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd

import bayeslet as bl
from experiments.harness import QUIET
from experiments.output import RESULTS, publish


def told(kind: str, sd: np.ndarray) -> dict:
    """The keywords that name a kind of noise."""
    if kind == "error-bars":
        return {"sigma": sd}
    return {"noise": {"white": "white", "counts": "poisson"}.get(kind.split("-")[0], kind)}


def _scored(f: np.ndarray, y: np.ndarray, draws: int, **keywords: object) -> dict:
    """The default's `denoise` is no mere part of its `fit`, so it is scored too."""
    found = {}
    with warnings.catch_warnings(action="ignore"):
        fit = bl.fit(y, chains=2, draws=draws, check=False, **keywords, **QUIET)
        if keywords["model"] is None:
            found["denoise"] = np.mean((bl.denoise(y, **keywords, **QUIET) - f) ** 2)
    mean, lower, upper = (fit.estimate[name].values for name in ("mean", "lower", "upper"))
    covered = (lower <= f) & (f <= upper)
    found |= {"mse": np.mean((mean - f) ** 2), "cover": covered.mean()}
    constants = fit.constant_data
    found["period"] = "period" in constants.coords
    found["season or structural"] = found["period"] or "/members/structural" in fit.groups
    return found | {"noise": fit.attrs["noise"]}


def score(path: Path, model: str, draws: int, kind: str, shape: str, index: int) -> list[dict]:
    """When told the noise and, for the default, when not. The same choice gives the same fit."""
    with np.load(path) as series:
        f, y, sd = (series[f"{kind}/{shape}/{name}"] for name in ("f", "y", "sd"))
    run = {"model": None if model == "default" else model, "draws": draws, "seed": index}
    found = [_scored(f, y[index], **told(kind, sd), **run)]
    if model == "default":
        asked = {"draws": 1, "tune": 0, "chains": 1, "noise": "auto", "check": False}
        chosen = bl.fit(y[index], bl.Warp(), **asked, **QUIET)
        plain = not found[0]["season or structural"]
        same = plain and chosen.attrs["noise"] == found[0]["noise"]
        found.append(found[0] if same else _scored(f, y[index], **run))
    return [row | {"kind": kind, "shape": shape} for row in found]


def table(rows: list[dict], peers: pd.DataFrame) -> pd.DataFrame:
    """A cell's ratio is its error over the best peer's. Ratios are averaged geometrically."""
    cells = pd.DataFrame(rows).groupby(["kind", "shape"]).mean(numeric_only=True)
    best = peers.groupby(["kind", "shape"])["mse"].min()
    logs = np.log(cells["mse"] / best[cells.index]).unstack()
    logs["all shapes"] = logs.mean(axis=1)
    if "denoise" in cells:
        logs["all, by `denoise`"] = (
            np.log(cells["denoise"] / best[cells.index]).groupby("kind").mean()
        )
    logs.loc["all kinds"] = logs.mean()
    cover = cells["cover"].groupby("kind").mean()
    cover["all kinds"] = cover.mean()
    found = np.exp(logs).map("{:.2f}".format).assign(coverage=cover.map("{:.1%}".format))
    return found.reset_index()


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m experiments.yardstick")
    parser.add_argument("--data", type=Path, required=True, help="the yardstick's folder")
    parser.add_argument("--model", default="trend", help="a model, or default")
    parser.add_argument("--draws", type=int, default=200, help="for each of two chains")
    parser.add_argument("--replicates", type=int, default=6)
    parser.add_argument("--output", type=Path, default=RESULTS, help="the folder for the table")
    options = parser.parse_args()

    path, peers = options.data / "series.npz", pd.read_csv(options.data / "peers.csv")
    with np.load(path) as series:
        cells = sorted({tuple(key.split("/")[:2]) for key in series})
    tasks = [
        (path, options.model, options.draws, *cell, index)
        for cell in cells
        for index in range(options.replicates)
    ]
    with ProcessPoolExecutor() as pool:
        rows = list(pool.map(score, *zip(*tasks, strict=True)))
    command = f"python -m experiments.yardstick --data FOLDER --model {options.model}"
    note = (
        f"Mean squared error over the best peer's, and coverage of 95% bands: {options.replicates} "
        f"replicates a cell, each fitted with two chains of {options.draws} draws."
    )
    parts = [note, "**Told the kind of noise**", table([row[0] for row in rows], peers)]
    if options.model == "default":
        untold = pd.DataFrame([row[1] for row in rows])
        chosen = untold.groupby("kind")["noise"].agg(
            lambda kinds: "; ".join(f"{k} {n}" for k, n in kinds.value_counts().head(3).items())
        )
        found = table(untold.to_dict("records"), peers)
        parts += [
            "**Not told**, also of the error bars",
            found.assign(chosen=found["kind"].map(chosen).fillna("")),
            f"A period was found in {untold['period'].sum()} of these {len(untold)} series.",
        ]
    publish(options.output, f"yardstick_{options.model}", command, parts)


if __name__ == "__main__":
    main()
