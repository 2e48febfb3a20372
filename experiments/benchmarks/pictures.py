"""The default on pictures: its time beside BM3D's, and its memory."""

import numpy as np
import pandas as pd

import bayeslet as bl
from experiments.benchmarks.images import psnr
from experiments.benchmarks.runner import Contestant, contest, ours

BM3D = Contestant(
    "BM3D, given the true σ", "bm3d", "bm3d.bm3d(y, 0.2)", "import bm3d", warm_up=False, repeats=1
)
_PHOTONS = 4
_FIT = "bl.fit(y, draws=10, check=False).estimate['mean'].values"


def _table(contestants: list, clean: np.ndarray) -> list[str | pd.DataFrame]:
    y = clean + 0.2 * np.random.default_rng(0).standard_normal(clean.shape)
    return contest(contestants, y, "PSNR, dB", lambda estimate: psnr(estimate, clean))


def run() -> list[str | pd.DataFrame]:
    clean = bl.datasets.camera() / 255
    bl.fit(clean[:64, :64], draws=1, check=False)  # so that no peak memory is the compiler's
    default = ours("denoise(y)", "bl.denoise(y)")
    contestants = [
        default,
        ours("denoise(y, 'patches'): white noise", "bl.denoise(y, 'patches')"),
        ours("denoise(y, 'warp')", "bl.denoise(y, 'warp')"),
        ours("fit(y, draws=10): the band, and 40 draws", _FIT, repeats=1),
        BM3D,
    ]
    large = np.pad(clean, (0, 4096 - len(clean)), "symmetric")
    counted = ours("denoise(y, noise='poisson')", "bl.denoise(y, noise='poisson')", 3)
    counts = np.random.default_rng(0).poisson(_PHOTONS * clean)
    return [
        "The camera picture, 512 × 512 in [0, 1], with noise of sd 0.2.",
        *_table(contestants, clean),
        f"The same picture as counts, of up to {_PHOTONS} photons a pixel on average.",
        *contest([counted], counts, "PSNR, dB", lambda rate: psnr(rate / _PHOTONS, clean)),
        "With white noise, and mirrored out to 4096 × 4096, which is denoised on tiles.",
        *_table([default._replace(warm_up=False, repeats=1)], large),
    ]
