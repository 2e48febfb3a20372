"""Li and Ma's Tables 2 to 4, energy concentration, scaling, and db2 against Haar."""

import time
from itertools import product

import numpy as np

import bayeslet as bl
from experiments.harness import Experiment, beside, mse
from experiments.phantoms import shepp_logan, volume

SIGMAS = (0.1, 0.3, 0.5, 0.7)
TABLE_2 = {64: (0.02, 0.04, 0.04, 0.12), 128: (0.01, 0.02, 0.02, 0.05)}
TABLE_3 = {
    (None, None): (0.03, 0.27, 0.57, 0.89),
    (None, "free"): (0.03, 0.27, 0.57, 0.87),
    ("free", None): (0.03, 0.27, 0.58, 0.86),
    ("free", "free"): (0.03, 0.27, 0.57, 0.88),
}


def warp_volume(rng: np.random.Generator, index: int, n: int, name: str, sigma: float) -> dict:
    return {"error": 100 * mse(rng, volume(name, n), sigma, "warp")}


def warp_phantom(rng: np.random.Generator, index: int, free: tuple, sigma: float) -> dict:
    return {"error": 100 * mse(rng, shepp_logan(256), sigma, bl.Warp(tau=free[0], eta=free[1]))}


def warp_db2(rng: np.random.Generator, index: int, sigma: float, n: int) -> dict:
    seed, models = (
        rng.integers(2**32),
        (bl.Warp(shifts=2, wavelet="db2"), bl.Warp(shifts=2, pruning=False)),
    )
    db2, haar = (mse(np.random.default_rng(seed), shepp_logan(n), sigma, model) for model in models)
    return {"ratio": db2 / haar}


def warp_time(rng: np.random.Generator, index: int, shape: tuple) -> dict:
    mse(rng, shepp_logan(16, len(shape)), 0.2, bl.Warp(shifts=0))  # loads the compiled code
    f, start = shepp_logan(shape[0], len(shape)), time.process_time()
    mse(rng, f, 0.2, bl.Warp(shifts=0))
    return {"time": 1e6 * (time.process_time() - start) / f.size}


if __name__ == "__main__":
    experiment, rows = Experiment("warp"), []
    for n, replicates in ((64, 3), (128, 1)):
        cells = product([16 if experiment.quick else n], ("f1", "f2"), (0.1, 0.2))
        pairs = zip(
            experiment.run(warp_volume, cells, replicates).items(), TABLE_2[n], strict=False
        )
        rows.append(
            {"Side": n}
            | {f"{c[1]}, σ = {c[2]}": beside(e["error"], p, 0.005) for (c, e), p in pairs}
        )
    experiment.table(
        "**Tables 2 and 4**: MSE × 100 on volumes with 125 shifts; 3 replicates at 64 and "
        "1 at 128.",
        rows,
    )

    table = {}
    for (free, sigma), found in experiment.run(warp_phantom, product(TABLE_3, SIGMAS), 5).items():
        row = table.setdefault(free, {"τ": free[0] or "curve", "η": free[1] or "constant"})
        row[f"σ = {sigma}"] = beside(found["error"], TABLE_3[free][SIGMAS.index(sigma)], 0.005)
    experiment.table(
        "**Table 3**: MSE × 100 on the 256² phantom, 5 replicates.", list(table.values())
    )

    found = experiment.run(warp_db2, product(SIGMAS, [32 if experiment.quick else 128]), 2)
    text = (
        "**Figure 7**: MSE of db2 over that of Haar, both without pruning, on the 128² phantom "
        "with 25 shifts; 2 replicates."
    )
    experiment.table(text, [{f"σ = {cell[0]}": beside(e["ratio"]) for cell, e in found.items()}])

    shapes = [(256, 256), (512, 512), (1024, 1024), (2048, 2048), (64, 64, 64), (128, 128, 128)]
    found = experiment.run(warp_time, [(shape,) for shape in shapes], 2)
    row = {" × ".join(map(str, shape)): e["time"].min() for (shape,), e in found.items()}
    experiment.table("**Figure 4**: CPU µs a pixel for tuning and one shift.", [row])

    y = bl.datasets.camera() / 255 + 0.1 * np.random.default_rng(0).standard_normal((512, 512))
    fit = bl.fit(y, bl.Warp(shifts=0, partitions=1), draws=1, seed=1, check=False)
    needed = fit.constant_data["coefficients_needed"].sel(energy=[0.85, 0.9, 0.95]).to_pandas()
    text = (
        "**Figure 3**: coefficients that hold a share of the energy of the camera picture at σ "
        "= 0.1."
    )
    experiment.table(text, needed.rename(columns="{:.0%}".format).reset_index().to_dict("records"))
    experiment.figure("energy", bl.plots.energy(fit))
    experiment.finish()
