"""The default's simultaneous bands, jumps and peaks on the yardstick's series.

The folder given by ``--data`` holds `series.npz`, as for `experiments.yardstick`.
"""

import argparse
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import signal

import bayeslet as bl
from experiments.harness import QUIET
from experiments.output import RESULTS, publish
from experiments.yardstick import told

_JUMPS = {"step": 2, "kinks": 1}  # the number in each shape


def _band(fit: Any, f: np.ndarray, jumps: np.ndarray) -> dict:
    whole, judged = bl.band(fit, simultaneous=True), np.ones(f.size, bool)
    judged[np.concatenate([jumps - 1, jumps])] = False
    holds = (whole["lower"].values <= f) & (f <= whole["upper"].values)
    width = (whole["upper"] - whole["lower"]) / (fit.estimate["upper"] - fit.estimate["lower"])
    return {"band holds the truth": [holds[judged].all()], "width": float(width.mean())}


def _changes(fit: Any, f: np.ndarray, sd: np.ndarray, jumps: np.ndarray, shape: str) -> dict:
    rows = bl.changes(fit, min_probability=0.5)
    if shape != "step":
        return {f"{shape} series with a false jump": [len(rows) > jumps.size]}
    found: dict = {"jumps found": [], "jump's place held": [], "jump's size held": []}
    for at in jumps[abs(f[jumps] - f[jumps - 1]) > sd[jumps] + sd[jumps - 1]]:
        size = f[at] - f[at - 1]
        near = rows[(abs(rows["position"] - at) <= max(2, f.size / 50)) & (rows["size"] * size > 0)]
        found["jumps found"].append(len(near) > 0)
        for row in near.itertuples():
            found["jump's place held"].append(row.position_lower <= at <= row.position_upper)
            found["jump's size held"].append(row.size_lower <= size <= row.size_upper)
    return found


def _peaks(fit: Any, f: np.ndarray, sd: np.ndarray, shape: str) -> dict:
    """A row belongs to a true peak if it lies where that is above half its prominence."""
    if shape not in ("smooth", "peaks"):
        return {}
    rows, (tops, true) = bl.peaks(fit, min_probability=0.5), signal.find_peaks(f, width=0)
    places = rows["position"].to_numpy()[:, None]
    belongs = (np.floor(true["left_ips"]) <= places) & (places <= np.ceil(true["right_ips"]))
    found: dict = {f"{shape} series with a false peak": [not belongs.any(axis=1).all()]}
    if shape == "smooth":
        return found | {"smooth series whose crest is listed": [belongs.any()]}
    found |= {"peaks found": [], "peak's place held": [], "peak's height held": []}
    for k in np.flatnonzero(true["prominences"] > 2 * sd[tops]):
        found["peaks found"].append(belongs[:, k].any())
        for row in rows[belongs[:, k]].itertuples():
            found["peak's place held"].append(row.position_lower <= tops[k] <= row.position_upper)
            found["peak's height held"].append(row.height_lower <= f[tops[k]] <= row.height_upper)
    return found


def score(series: Any, folder: Path, kind: str, shape: str, index: int) -> dict:
    f, y, sd = (series[f"{kind}/{shape}/{name}"] for name in ("f", "y", "sd"))
    if not (path := folder / f"{kind}_{shape}_{index}.nc").exists():
        run = {"chains": 2, "draws": 400, "check": False, "seed": index}
        bl.save(bl.fit(y[index], **told(kind, sd), **run, **QUIET), path)
    fit, sd = bl.load(path), np.broadcast_to(sd, f.shape)
    jumps = np.argsort(-abs(np.diff(f)))[: _JUMPS.get(shape, 0)] + 1
    return _band(fit, f, jumps) | _changes(fit, f, sd, jumps, shape) | _peaks(fit, f, sd, shape)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m experiments.findings")
    parser.add_argument("--data", type=Path, required=True, help="the yardstick's folder")
    parser.add_argument("--replicates", type=int, default=6)
    parser.add_argument("--fits", type=Path, help="a folder that keeps the fits for another run")
    parser.add_argument("--output", type=Path, default=RESULTS, help="the folder for the table")
    options = parser.parse_args()

    with np.load(options.data / "series.npz") as series, tempfile.TemporaryDirectory() as scratch:
        cells = sorted({tuple(key.split("/")[:2]) for key in series})
        folder = options.fits or Path(scratch)
        rows = [score(series, folder, *c, i) for c in cells for i in range(options.replicates)]
    width = np.mean([row.pop("width") for row in rows])
    outcomes = [(name, one) for row in rows for name, some in row.items() for one in some]
    table = pd.DataFrame(outcomes, columns=["", "yes"]).groupby("")["yes"].agg(["sum", "size"])
    share = (table["sum"] / table["size"]).map("{:.0%}".format)
    note = (
        f"The default, told the kind of noise, with two chains of 400 draws: {options.replicates} "
        f"replicates of {len(cells)} cells. Rows count from a probability of a half. Jumps and "
        "peaks to be found exceed twice the noise sd there, and a jump must be placed within 2% of "
        "the series, or 2 samples. Bands and intervals are 95%. The band is not judged at the "
        f"sample on each side of a jump, and is {width:.1f} times as wide as the pointwise one."
    )
    table = table.set_axis(["count", "of"], axis=1).assign(share=share).reset_index()
    command = f"python -m experiments.findings --data FOLDER --replicates {options.replicates}"
    publish(options.output, "findings", command, [note, table])


if __name__ == "__main__":
    main()
