"""Li and Ghosal's Tables 2 to 7. Table 3 is on the camera picture, in place of Lena."""

import time
from itertools import product

import numpy as np

import bayeslet as bl
from experiments.harness import QUIET, Experiment, beside, mse
from experiments.phantoms import shepp_logan, volume

TABLE_4 = {
    128: (7.20, 7.22),
    256: (3.94, 3.97),
    512: (2.46, 2.46),
    1024: (1.76, 1.77),
    2048: (1.38, 1.39),
}
TABLE_6 = {64: (0.01, 0.05, 0.02, 0.09), 128: (0.01, 0.03, 0.01, 0.04)}
TABLE_7 = {64: (0.02, 0.25), 128: (0.01, 0.13)}


def crp_phantom(rng: np.random.Generator, index: int, n: int) -> dict:
    """The paper adds 0.01 to the data and not to the truth."""
    f, start = shepp_logan(n), time.process_time()
    y = f + 0.01 + 0.1 * rng.standard_normal(f.shape)
    error = bl.denoise(y, "crp", boundary="periodic", **QUIET) - f
    seconds = time.process_time() - start
    every = bl.denoise(y, bl.Crp(configurations="all"), boundary="periodic", **QUIET) - f
    squares = {"connected": error, "all": every, "no offset": error - 0.01}
    return {k: 1e4 * np.mean(v**2) for k, v in squares.items()} | {
        "absolute": 100 * np.abs(error).mean(),
        "seconds": seconds,
    }


def crp_camera(rng: np.random.Generator, index: int, sigma: float) -> dict:
    return {"error": 100 * mse(rng, bl.datasets.camera() / 255, sigma, "crp")}


def crp_volume(rng: np.random.Generator, index: int, n: int, name: str, sigma: float) -> dict:
    f = shepp_logan(n, 3) if name == "phantom" else volume(name, n)
    return {"error": 100 * mse(rng, f, sigma, "crp")}


if __name__ == "__main__":
    experiment = Experiment("crp")
    found = experiment.run(crp_phantom, [(128,), (256,), (512,)], 6)
    found |= {} if experiment.quick else experiment.run(crp_phantom, [(1024,), (2048,)], 2)
    rows = [
        {
            "Side": n,
            "12 configurations": beside(e["connected"], TABLE_4[n][0]),
            "15 configurations": beside(e["all"], TABLE_4[n][1]),
            "Without the offset": beside(e["no offset"]),
            "Mean absolute error × 100": beside(e["absolute"], 1.42 if n == 256 else None),
            "CPU µs a pixel": 1e6 * e["seconds"].min() / n**2,
        }
        for (n,), e in found.items()
    ]
    experiment.table(
        "**Tables 2, 4 and 5**: MSE × 10⁴ on the phantom at σ = 0.1 with 121 shifts; 6 "
        "replicates, and 2 from 1024.",
        rows,
    )
    found = experiment.run(crp_camera, [(s / 10,) for s in range(2, 8)], 3)
    experiment.table(
        "**Table 3**, on the camera picture: MSE × 100, 3 replicates.",
        [{f"σ = {s}": beside(e["error"]) for (s,), e in found.items()}],
    )
    for title, published, names in (("6", TABLE_6, ("f1", "f2")), ("7", TABLE_7, ("phantom",))):
        rows = []
        for n, replicates in ((64, 3), (128, 1)):
            cells = product([16 if experiment.quick else n], names, (0.1, 0.2))
            pairs = zip(
                experiment.run(crp_volume, cells, replicates).items(), published[n], strict=False
            )
            rows.append(
                {"Side": n}
                | {f"{c[1]}, σ = {c[2]}": beside(e["error"], p, 0.005) for (c, e), p in pairs}
            )
        experiment.table(
            f"**Table {title}**: MSE × 100 on volumes with 125 shifts; 3 replicates at 64 "
            "and 1 at 128.",
            rows,
        )
    y = shepp_logan(256) + 0.1 * np.random.default_rng(0).standard_normal((256, 256))
    experiment.figure("phantom", bl.plots.estimate(bl.fit(y, "crp", draws=1, check=False)))
    experiment.finish()
