"""Denoising 512 × 512 photographs."""

import os
import subprocess
import sys
import tempfile
import time
from importlib.util import find_spec

import numpy as np
import pandas as pd
import pywt.data
from PIL import Image

import bayeslet as bl
from experiments.benchmarks.runner import Contestant, contest, ours

_BAYES_SHRINK = "cycle_spin(y, denoise_wavelet, 7, workers=1)"
CONTESTANTS = [
    ours("bayeslet warp", "bl.denoise(y, 'warp')"),
    ours("bayeslet warp, one thread", "bl.denoise(y, 'warp', cores=1)"),
    ours("bayeslet crp", "bl.denoise(y, 'crp')"),
    ours("bayeslet crp, one thread", "bl.denoise(y, 'crp', cores=1)"),
    Contestant(
        "WARP (Li and Ma, R and C++)",
        "WARP",
        "tree_fit(y, shape, hyper_default(y, shape), 5)",
        in_r=True,
        warm_up=False,
        repeats=1,
    ),
    Contestant(
        "scikit-image BayesShrink, 64 shifts",
        "skimage",
        _BAYES_SHRINK,
        "from skimage.restoration import cycle_spin, denoise_wavelet",
    ),
    Contestant(
        "BM3D, given the true σ",
        "bm3d",
        "bm3d.bm3d(y, 0.2)",
        "import bm3d",
        warm_up=False,
        repeats=1,
    ),
]


def psnr(estimate: np.ndarray, clean: np.ndarray) -> float:
    return float(-10 * np.log10(np.mean((estimate.ravel() - clean.ravel()) ** 2)))


def _accuracy() -> pd.DataFrame:
    methods = {name: lambda y, name=name: bl.denoise(y, name) for name in ("warp", "crp")}
    pictures = {name: getattr(pywt.data, name)() / 255 for name in ("camera", "ascent", "aero")}
    if find_spec("skimage"):
        from skimage import color, data
        from skimage.restoration import cycle_spin, denoise_wavelet

        methods["BayesShrink"] = lambda y: cycle_spin(y, denoise_wavelet, 7, workers=1)
        pictures |= {"astronaut": color.rgb2gray(data.astronaut()), "moon": data.moon() / 255}
    rng, rows = np.random.default_rng(1), {}
    for name, clean in pictures.items():
        noisy = [clean + sigma * rng.standard_normal(clean.shape) for sigma in (0.1, 0.2, 0.5)]
        rows[name] = {k: np.mean([psnr(m(y), clean) for y in noisy]) for k, m in methods.items()}
    table = pd.DataFrame(rows).T
    table.loc["mean"] = table.mean()
    return table.reset_index(names="Picture")


def _whole_process(y: np.ndarray) -> str:
    with tempfile.TemporaryDirectory() as folder:
        Image.fromarray(np.uint8(np.clip(255 * y, 0, 255))).save(f"{folder}/in.png")
        # An installed package has its bytecode, so Python must be free to write it.
        environment = os.environ | {"NUMBA_CACHE_DIR": folder, "PYTHONDONTWRITEBYTECODE": ""}

        def seconds(*arguments: str) -> float:
            start, command = time.perf_counter(), [sys.executable, *arguments]
            subprocess.run(command, check=True, capture_output=True, cwd=folder, env=environment)
            return time.perf_counter() - start

        first, *later = (
            seconds("-m", "bayeslet", "denoise", "in.png", "-o", "out.png") for _ in range(6)
        )
        imports = np.median([seconds("-c", "import numba, scipy.optimize") for _ in range(3)])
    return (
        f"`bayeslet denoise` on this picture as a PNG takes {first:.1f} s the first time, when it "
        f"compiles, and then {np.median(later):.2f} s. Importing Numba and SciPy's optimiser "
        f"alone takes {imports:.2f} s."
    )


def run() -> list[str | pd.DataFrame]:
    clean = bl.datasets.camera() / 255
    y = clean + 0.2 * np.random.default_rng(0).standard_normal(clean.shape)
    return [
        "The camera picture in [0, 1] with noise of sd 0.2. WARP and CRP include tuning "
        "and 121 shifts.",
        *contest(CONTESTANTS, y, "PSNR, dB", lambda estimate: psnr(estimate, clean)),
        _whole_process(y),
        "PSNR in dB, averaged over noise of sd 0.1, 0.2 and 0.5:",
        _accuracy(),
    ]
