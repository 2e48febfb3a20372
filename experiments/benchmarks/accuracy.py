"""The image models' accuracy on five photographs, and the most that CRP's prior could give."""

from collections.abc import Callable
from functools import partial
from importlib.util import find_spec

import numpy as np
import pandas as pd
import pywt.data
from scipy import optimize

import bayeslet as bl
from experiments.benchmarks.images import psnr
from experiments.output import skipped

_TUNED_LEVELS = 5


def _best_crp(y: np.ndarray, clean: np.ndarray) -> np.ndarray:
    """CRP with M and τ at the finest levels fitted to the clean picture, which no user has."""
    found = bl.fit(y, "crp", draws=1, chains=1, check=False).constant_data
    start = np.log([found["m"].values, found["tau"].values])

    def estimate(change: np.ndarray) -> np.ndarray:
        logs = start.copy()
        logs[:, :_TUNED_LEVELS] += change.reshape(2, -1)
        return bl.denoise(y, bl.Crp(m=np.exp(logs[0]), tau=np.exp(logs[1])))

    best = optimize.minimize(
        lambda change: -psnr(estimate(change), clean),
        np.zeros(2 * _TUNED_LEVELS),
        bounds=[(-5, 5)] * (2 * _TUNED_LEVELS),
        options={"maxiter": 20, "eps": 1e-5, "ftol": 1e-5},
    )
    return estimate(best.x)


def run() -> list[str | pd.DataFrame]:
    methods: dict[str, Callable] = {k: partial(bl.denoise, model=k) for k in ("warp", "crp")}
    pictures = {name: getattr(pywt.data, name)() / 255 for name in ("camera", "ascent", "aero")}
    if installed := find_spec("skimage"):
        from skimage import color, data
        from skimage.restoration import cycle_spin, denoise_wavelet

        for wavelet in ("sym4", "haar"):
            methods[f"BayesShrink, {wavelet}"] = partial(
                cycle_spin, func=partial(denoise_wavelet, wavelet=wavelet), max_shifts=7, workers=1
            )
        pictures |= {"astronaut": color.rgb2gray(data.astronaut()), "moon": data.moon() / 255}
    rng, rows = np.random.default_rng(1), {}
    for name, clean in pictures.items():
        noisy = [clean + sigma * rng.standard_normal(clean.shape) for sigma in (0.1, 0.2, 0.5)]
        every = methods | {"crp, oracle": partial(_best_crp, clean=clean)}
        rows[name] = {k: np.mean([psnr(m(y), clean) for y in noisy]) for k, m in every.items()}
    table = pd.DataFrame(rows).T
    table.loc["mean"] = table.mean()
    return [
        "PSNR in dB, averaged over noise of sd 0.1, 0.2 and 0.5. BayesShrink is scikit-image's, "
        "with 64 shifts.",
        table.reset_index(names="Picture"),
        *skipped({"scikit-image": installed}),
    ]
