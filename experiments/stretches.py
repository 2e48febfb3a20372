"""`segments`: on the Turing change point benchmark, on corners, and on straight lines.

The folder given by ``--data`` is a copy of alan-turing-institute/TCPD (van den Burg and Williams
2020), whose changes were marked by that study's annotators.
"""

import json
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd

import bayeslet as bl
from experiments.harness import QUIET, Experiment

RUN = {"chains": 2, "draws": 400, "check": False, **QUIET}
_MARGIN = 5


def labelled(folder: Path, scored: bool) -> dict[str, tuple[np.ndarray, list[list[int]]]]:
    """Those that are scored are real, complete and univariate."""
    marks, found = json.loads((folder / "annotations.json").read_text()), {}
    for path in sorted(folder.glob("datasets/*/*.json")):
        series = json.loads(path.read_text())["series"]
        y = np.array(series[0]["raw"], float)
        if scored == (len(series) == 1 and np.isfinite(y).all() and "control" not in path.stem):
            found[path.stem] = y, list(marks[path.stem].values())
    return found


def _matched(marked: set[int], found: set[int]) -> int:
    free = set(found)
    for at in sorted(marked):
        if near := [place for place in free if abs(place - at) <= _MARGIN]:
            free.remove(min(near, key=lambda place: abs(place - at)))
    return len(found) - len(free)


def scores(starts: list[int], marks: list[list[int]], size: int) -> tuple[float, float]:
    """The benchmark's F1 and covering. The first position counts as a change."""
    found, marked = {0, *starts}, [{0, *own} for own in marks]
    precision = _matched(set().union(*marked), found) / len(found)
    recall = np.mean([_matched(own, found) / len(own) for own in marked])
    ours = list(pairwise([*sorted(found), size]))
    covered = [
        (b - a) * max((min(b, d) - max(a, c)) / (max(b, d) - min(a, c)) for c, d in ours)
        for own in marked
        for a, b in pairwise([*sorted(own), size])
    ]
    return 2 * precision * recall / (precision + recall), sum(covered) / size / len(marked)


def corners(rng: np.random.Generator, index: int) -> dict:
    t = np.arange(rng.choice([100, 200, 400]))
    places = t.size * (np.array([0.33, 0.67]) + rng.uniform(-0.1, 0.1, 2))
    slopes = rng.permutation([-1, 0, 1]) * rng.uniform(15, 50) / t.size
    f = slopes[0] * t + np.diff(slopes) @ np.maximum(t - places[:, None], 0)
    found = bl.segments(bl.fit(f + rng.standard_normal(t.size), seed=rng, **RUN))
    rows = found.iloc[[abs(found["start"] - place).argmin() for place in (0, *places)]]
    lower, upper = rows[["start_lower", "start_upper"]].to_numpy()[1:].T
    return {
        "three stretches": len(found) == 3,
        "corner held": np.mean((lower <= places) & (places <= upper)),
        "called a bend": np.mean(rows["kind"][1:] == "bend"),
        "slope held": np.mean((rows["slope_lower"] <= slopes) & (slopes <= rows["slope_upper"])),
    }


def line(rng: np.random.Generator, index: int) -> dict:
    t = np.linspace(0, 1, rng.choice([50, 100, 300]))
    y = rng.choice([0, 1, 4, 30]) * t + rng.standard_normal(t.size)
    return {"a second stretch": len(bl.segments(bl.fit(y, seed=rng, **RUN))) > 1}


def _benchmark(folder: Path) -> list[dict]:
    found = []
    for y, marks in labelled(folder, scored=True).values():
        fit = bl.fit(y, seed=0, **RUN)
        jumps = bl.changes(fit, min_probability=0.5)["position"]
        for name, starts in (
            ("segments", bl.segments(fit)["start"]),
            ("changes", jumps),
            ("none", []),
        ):
            found.append((name, *scores(list(starts), marks, y.size)))
    means = pd.DataFrame(found, columns=["", "F1", "covering"]).groupby("", sort=False).mean()
    return means.round(3).reset_index().to_dict("records")


def main() -> None:
    experiment = Experiment("stretches")
    if experiment.options.data:
        experiment.table(
            "**Changes that people marked.** The 25 real, complete, univariate series of the "
            "Turing change point benchmark (van den Burg and Williams 2020), with defaults. The "
            "published F1 of binary segmentation on them is 0.690.",
            _benchmark(experiment.options.data),
        )
    for study, count, caption in (
        (corners, 60, "**Three lines that meet,** in 100 to 400 values. Intervals are 95%."),
        (line, 100, "**One straight line,** flat to steep, in 50 to 300 values."),
    ):
        (found,) = experiment.run(study, [()], count).values()
        shares = {name: f"{values.mean():.0%}" for name, values in found.items()}
        experiment.table(caption, [{"series": len(found)} | shares])
    experiment.finish()


if __name__ == "__main__":
    main()
