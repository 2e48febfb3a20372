"""Denoising 512 × 512 photographs."""

import os
import re
import subprocess
import sys
import tempfile
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
from PIL import Image

import bayeslet as bl
from experiments.benchmarks.runner import Contestant, contest, ours

_PACKAGES = ("numba", "scipy", "numpy", "bayeslet")
WARP = ours("bayeslet warp", "bl.denoise(y, 'warp')", 15)
OTHERS = [
    ours("bayeslet crp", "bl.denoise(y, 'crp')"),
    Contestant(
        "WARP (Li and Ma, R and C++)",
        "WARP",
        "tree_fit(y, shape, hyper_default(y, shape), 5)",
        in_r=True,
        warm_up=False,
        repeats=1,
    ),
    Contestant(
        "scikit-image BayesShrink, Haar, 64 shifts",
        "skimage",
        "cycle_spin(y, denoise_wavelet, 7, workers=1)",
        "from skimage.restoration import cycle_spin, denoise_wavelet",
    ),
]


def psnr(estimate: np.ndarray, clean: np.ndarray) -> float:
    return float(-10 * np.log10(np.mean((estimate.ravel() - clean.ravel()) ** 2)))


def _threads(y: np.ndarray, name: str) -> dict:
    def seconds(cores: int) -> tuple[float, float]:
        wall, cpu = time.perf_counter(), time.process_time()
        bl.denoise(y, name, cores=cores, progressbar=False)
        return time.perf_counter() - wall, time.process_time() - cpu

    def pair() -> float:
        with ThreadPoolExecutor(2) as pool:
            return max(wall for wall, _ in pool.map(seconds, (1, 1)))

    rounds = [(*seconds(1), *seconds(2), pair()) for _ in range(21)]
    one, one_cpu, two, two_cpu, both = np.median(rounds, axis=0)
    ratios = {"Ratio": one / two, "Separate": 2 * one / both}
    profile = {"Cores busy": two_cpu / two, "CPU time, two over one": two_cpu / one_cpu}
    return {"Model": name, "One, s": one, "Two, s": two} | ratios | profile


def _import_seconds(log: str) -> dict[str, float]:
    """What ``python -X importtime`` wrote, summed by package."""
    found = Counter[str]()
    for microseconds, package in re.findall(r"time: +(\d+) \| +\d+ \| +(\w+)", log):
        found[package if package in _PACKAGES else "other imports"] += int(microseconds)
    return {package: found[package] / 1e6 for package in (*_PACKAGES, "other imports")}


def _whole_process(y: np.ndarray) -> list[str | pd.DataFrame]:
    with tempfile.TemporaryDirectory() as folder:
        Image.fromarray(np.uint8(np.clip(255 * y, 0, 255))).save(f"{folder}/in.png")
        # An installed package has its bytecode, so Python must be free to write it.
        environment = os.environ | {"NUMBA_CACHE_DIR": folder, "PYTHONDONTWRITEBYTECODE": ""}

        def command(*flags: str) -> tuple[float, str]:
            words = [sys.executable, *flags, "-m", "bayeslet", "denoise", "in.png", "-o", "out.png"]
            words += ["--model", "warp"]
            start = time.perf_counter()
            done = subprocess.run(
                words, check=True, capture_output=True, text=True, cwd=folder, env=environment
            )
            return time.perf_counter() - start, done.stderr

        first, *later = (command()[0] for _ in range(10))
        total, log = min(command("-X", "importtime") for _ in range(3))
    imports = _import_seconds(log)
    return [
        f"`bayeslet denoise --model warp` on this picture as a PNG takes {first:.1f} s the first "
        f"time, when it compiles, and then {np.median(later):.2f} s. The seconds of a warm "
        "run, by import:",
        pd.DataFrame(
            [imports | {"loading kernels and denoising": total - sum(imports.values())}]
        ).round(2),
    ]


def run() -> list[str | pd.DataFrame]:
    clean = bl.datasets.camera() / 255
    y = clean + 0.2 * np.random.default_rng(0).standard_normal(clean.shape)
    # First, so that no contestant's peak memory is the compiler's.
    threads = pd.DataFrame([_threads(y, name) for name in ("warp", "crp")])
    return [
        "The camera picture in [0, 1] with noise of sd 0.2. WARP and CRP include tuning "
        "and 121 shifts.",
        *contest([WARP, *OTHERS], y, "PSNR, dB", lambda estimate: psnr(estimate, clean)),
        "Median wall time of 21 runs on one thread and on two, taken in turn. Separate is "
        "what the second core gives to two separate one-thread runs at once.",
        threads,
        *_whole_process(y),
    ]
