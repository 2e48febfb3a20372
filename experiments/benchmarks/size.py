"""Time and peak memory on large data, with the default budget of 4 GB."""

import numpy as np
import pandas as pd

import bayeslet as bl
from experiments.benchmarks.runner import measure, ours
from experiments.phantoms import shepp_logan

_SHORT = "bl.fit(y, {}, draws=4, tune=0, check=False).estimate['mean'].values"
_LONG_SIGNAL = [
    "bl.Caravan(sweeps=1)",
    "bl.ComplexMixture(sweeps=1)",
    "'spike-slab'",
    "'warp'",
    "'crp'",
    "'ebayes'",
    "'threshold'",
    "'self-consistent'",
]


def run() -> list[str | pd.DataFrame]:
    rng, rows, signal = np.random.default_rng(0), [], bl.datasets.donoho_johnstone("doppler", 2**20)
    works = [
        (shepp_logan(1296), "warp, 121 shifts", "bl.denoise(y, 'warp')"),
        (shepp_logan(4096), "warp, 121 shifts", "bl.denoise(y, 'warp')"),
        (shepp_logan(256, 3), "warp, 27 shifts", "bl.denoise(y, bl.Warp(shifts=1))"),
        *((shepp_logan(n), "crp, 121 shifts", "bl.denoise(y, 'crp')") for n in (648, 2048)),
        (shepp_logan(64, 3), "crp, 125 shifts", "bl.denoise(y, 'crp')"),
        *(
            (signal, "fit, " + model.strip("'").removeprefix("bl."), _SHORT.format(model))
            for model in _LONG_SIGNAL
        ),
    ]
    for f, name, call in works:
        found = measure(
            ours(name, call, 1)._replace(warm_up=False), f + 0.2 * rng.standard_normal(f.shape)
        )
        print(name, f.shape, f"{found.cpu:.0f} s, {found.megabytes:.0f} MB", flush=True)
        error = np.sqrt(np.mean((found.estimate - f.ravel()) ** 2))
        rows.append((" × ".join(map(str, f.shape)), name, error, found.cpu, round(found.megabytes)))
    return [
        "Noise of sd 0.2. The long signal's fits take 4 draws a chain; more draws add "
        "time, and at most 250 MB.",
        pd.DataFrame(rows, columns=["Data", "Work", "RMSE", "CPU, s", "Peak MB"]),
    ]
