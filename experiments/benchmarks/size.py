"""Time and peak memory on large data, with the default budget of 4 GB."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

import bayeslet as bl
from experiments.benchmarks.runner import Contestant, measure, ours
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


def _works() -> Iterator[tuple[np.ndarray, Contestant]]:
    def once(name: str, call: str) -> Contestant:
        """A first call on a corner of the data keeps compiling out of the time."""
        return ours(name, call, 1)._replace(
            warm_on="y[(slice(8192 if y.ndim == 1 else 32),) * y.ndim]"
        )

    signal, volume = bl.datasets.donoho_johnstone("doppler", 2**20), shepp_logan(256, 3)
    yield signal, once("denoise, default", "bl.denoise(y)")
    yield signal, once("fit, default", _SHORT.format(None))
    for model in _LONG_SIGNAL:
        yield signal, once("fit, " + model.strip("'").removeprefix("bl."), _SHORT.format(model))
    yield shepp_logan(1296), once("denoise, default", "bl.denoise(y)")
    for n in (1296, 4096):
        yield shepp_logan(n), once("warp, 121 shifts", "bl.denoise(y, 'warp')")
    for n in (648, 2048):
        yield shepp_logan(n), once("crp, 121 shifts", "bl.denoise(y, 'crp')")
    yield shepp_logan(64, 3), once("denoise, default", "bl.denoise(y)")
    yield shepp_logan(64, 3), once("crp, 125 shifts", "bl.denoise(y, 'crp')")
    yield volume, once("warp, 27 shifts", "bl.denoise(y, bl.Warp(shifts=1))")


def run() -> list[str | pd.DataFrame]:
    rows = []
    for f, contestant in _works():
        y = f + 0.2 * np.random.default_rng(0).standard_normal(f.shape)
        if found := measure(contestant, y):
            print(contestant.name, f.shape, f"{found.cpu:.0f} s", flush=True)
            error = np.sqrt(np.mean((found.estimate - f.ravel()) ** 2))
            shape = " × ".join(map(str, f.shape))
            rows.append((shape, contestant.name, error, found.cpu, round(found.megabytes)))
    return [
        "Noise of sd 0.2. The long signal's fits take 4 draws a chain; more draws add "
        "time, and at most 250 MB.",
        pd.DataFrame(rows, columns=["Data", "Work", "RMSE", "CPU, s", "Peak MB"]),
    ]
