"""Reményi and Vidakovic's Table 1, and the first peak of the plethysmography data."""

from itertools import product

import numpy as np

import bayeslet as bl
from experiments.harness import QUIET, Experiment, beside, noisy_signal

REPLICATES, SNRS = 16, (3, 5, 7, 10)
PUBLISHED = {
    ("blocks", 512): (0.2954, 0.3180, 0.3138, 0.3051),
    ("bumps", 512): (0.3273, 0.3274, 0.3235, 0.3203),
    ("doppler", 512): (0.1854, 0.2073, 0.2052, 0.2095),
    ("heavisine", 512): (0.0799, 0.1050, 0.1258, 0.1429),
    ("blocks", 256): (0.4293, 0.4533, 0.4610, 0.4499),
    ("bumps", 256): (0.4631, 0.4825, 0.4946, 0.5181),
    ("doppler", 256): (0.3093, 0.3119, 0.3251, 0.3619),
    ("heavisine", 256): (0.1198, 0.1640, 0.1900, 0.2030),
    ("blocks", 1024): (0.1991, 0.2013, 0.1991, 0.1924),
    ("bumps", 1024): (0.1965, 0.1970, 0.2009, 0.2090),
    ("doppler", 1024): (0.1034, 0.1209, 0.1310, 0.1467),
    ("heavisine", 1024): (0.0487, 0.0650, 0.0747, 0.0843),
}
OPTIONS = {"boundary": "periodic", "draws": 300, "tune": 50, "chains": 1, "check": False, **QUIET}


def complex_error(rng: np.random.Generator, index: int, setting: tuple, snr: int) -> dict:
    f, y = noisy_signal(rng, *setting, snr)
    fit = bl.fit(
        y, bl.ComplexMixture(levels=len(y).bit_length() - 4, sweeps=4), seed=rng, **OPTIONS
    )
    return {"error": snr**2 * np.mean((fit.estimate["mean"].values - f) ** 2)}


if __name__ == "__main__":
    experiment, rows, ratios = Experiment("complex_mixture"), {}, []
    for (setting, snr), found in experiment.run(
        complex_error, product(PUBLISHED, SNRS), REPLICATES
    ).items():
        theirs = PUBLISHED[setting][SNRS.index(snr)]
        rows.setdefault(setting, {"Signal": setting[0], "n": setting[1]})[f"SNR {snr}"] = beside(
            found["error"], theirs
        )
        ratios.append(found["error"].mean() / theirs)
    summary = f"{np.mean(ratios[:16]):.3f} at n = 512 and {np.mean(ratios):.3f} over all cells"
    text = f"**Table 1**: mean squared error for unit noise, {REPLICATES} replicates."
    experiment.table(f"{text} The mean ratio to the paper is {summary}.", list(rows.values()))
    if folder := experiment.options.data:
        y = np.loadtxt(folder / "plethysmography.csv", skiprows=1)
        fit = bl.fit(y, bl.ComplexMixture(levels=9), seed=1, **OPTIONS)
        peak = float(fit.estimate["mean"][:256].max())
        experiment.parts.append(
            f"The first peak of the plethysmography data is {peak:.4f} (0.8342)."
        )
        experiment.figure("plethysmography", bl.plots.estimate(fit))
    experiment.finish()
