"""Denoising a 512 × 512 photograph."""

import numpy as np
import pandas as pd

import bayeslet as bl
from experiments.benchmarks.runner import Contestant, measure, ours

CONTESTANTS = [
    ours("bayeslet warp", "bl.denoise(y, bl.Warp(shifts=5), boundary='periodic')"),
    Contestant(
        "WARP (Li and Ma, R and C++)",
        "WARP",
        "tree_fit(y, shape, hyper_default(y, shape), 5)",
        in_r=True,
        warm_up=False,
        repeats=1,
    ),
]


def psnr(estimate: np.ndarray, clean: np.ndarray) -> float:
    return float(-10 * np.log10(np.mean((estimate.ravel() - clean.ravel()) ** 2)))


def run() -> list[str | pd.DataFrame]:
    clean = bl.datasets.camera() / 255
    y = clean + 0.2 * np.random.default_rng(0).standard_normal(clean.shape)
    found = {contestant.name: measure(contestant, y) for contestant in CONTESTANTS}
    base = found[CONTESTANTS[0].name].wall
    rows = [
        (name, psnr(o.estimate, clean), o.wall, o.cpu, round(o.megabytes), o.wall / base)
        for name, o in found.items()
        if o
    ]
    skipped = ", ".join(name for name, outcome in found.items() if not outcome) or "none"
    return [
        "The camera picture in [0, 1] with noise of sd 0.2; tuning and 121 shifts are included.",
        pd.DataFrame(rows, columns=["Method", "PSNR, dB", "Wall, s", "CPU, s", "Peak MB", "Ratio"]),
        f"Skipped, because not installed: {skipped}.",
    ]
