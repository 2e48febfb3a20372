"""The default, with no options: on Donoho and Johnstone's signals and on long ones."""

import resource
import time
from itertools import product

import numpy as np
import pandas as pd
from scipy import signal, stats

import bayeslet as bl
from bayeslet.models.default.recipe import CELLS, LONG, LONGEST_PROBED
from experiments.harness import QUIET, SIGNALS, Experiment, beside

# Over SNR 7 and 3 and SIGNALS: the least error of EbayesThresh, smashr and wavethresh on the same
# 30 replicates.
BEST_PEER = 2.93, 0.92, 1.69, 0.92, 15.25, 7.13, 7.57, 3.67
REPLICATES = 30
SHAPES = "chirp", "steps", "peaks"


def on_test_signal(rng: np.random.Generator, index: int, snr: int, name: str) -> dict:
    f = bl.datasets.donoho_johnstone(name)
    y = f + np.random.default_rng(snr).standard_normal((30, 512))[index] / snr
    fit = bl.fit(y, boundary="periodic", chains=1, draws=300, seed=rng, check=False, **QUIET)
    band = fit.estimate
    return {
        "error": np.square(band["mean"].values - f).sum(),
        "coverage": float(((band["lower"] <= f) & (f <= band["upper"])).mean()),
        "white": fit.attrs["noise"] == "white",
        "passes": bool(bl.diagnose(fit.isel(draw=slice(19))).noise["ok"].all()),
    }


def donoho_johnstone(experiment: Experiment) -> None:
    found = experiment.run(on_test_signal, product((7, 3), SIGNALS), REPLICATES)
    ratios = [e["error"].mean() / peer for e, peer in zip(found.values(), BEST_PEER, strict=False)]
    rows = [
        {
            "Signal": name,
            "SNR": snr,
            "Default (best peer)": beside(e["error"], peer),
            "Ratio": round(ratio, 2),
            "Coverage": f"{e['coverage'].mean():.1%}",
            "White chosen": int(e["white"].sum()),
            "Noise checks passed": int(e["passes"].sum()),
        }
        for ((snr, name), e), peer, ratio in zip(found.items(), BEST_PEER, ratios, strict=False)
    ]
    text = f"**Test signals**: sum of squared errors at n = 512, {REPLICATES} replicates."
    experiment.table(f"{text} The geometric mean of the ratios is {stats.gmean(ratios):.3f}.", rows)


def long_shape(name: str, n: int) -> np.ndarray:
    t = (np.arange(n) + 0.5) / n
    if name == "chirp":
        f = np.sin(np.pi * n**0.5 * 2 * t**2)
    elif name == "steps":
        f = np.array([0, 2, -1, 1, 3, 0.5])[np.searchsorted([0.12, 0.3, 0.41, 0.67, 0.9], t)]
    else:
        peaks = (0.2, 0.004, 3), (0.45, 0.015, 2), (0.8, 0.04, 1)
        f = sum(height * np.exp(-0.5 * ((t - at) / width) ** 2) for at, width, height in peaks)
    return f / np.std(f)


def long_signals(experiment: Experiment) -> None:
    rows, effort = [], {"draws": 20, "chains": 1, "check": False} if experiment.quick else {}
    for n in (5000,) if experiment.quick else (1000, 4096, 30_000, 1_000_000):
        row = {"n": f"{n:,}"}
        for name in SHAPES:
            y = (f := long_shape(name, n)) + np.random.default_rng(n).standard_normal(n) / 3
            start = time.perf_counter()
            mean = bl.fit(y, seed=1, progressbar=False, **effort).estimate["mean"].values
            seconds = time.perf_counter() - start
            spun = bl.denoise(y, bl.Threshold(shifts="all"), progressbar=False)
            row[name] = (
                f"{np.mean((mean - f) ** 2) / np.mean((spun - f) ** 2):.2f} in {seconds:.0f} s"
            )
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
        rows.append(row | {"Peak GB so far": round(peak, 1)})
    text = (
        '**Any length**: the error over that of `Threshold(shifts="all")`, and the time of `fit`.'
    )
    experiment.table(text, rows)


def one_more(rng: np.random.Generator, index: int, name: str, n: int) -> dict:
    """The errors of the same series with n values, and with one more."""
    y = (f := long_shape(name, n + 1)) + rng.standard_normal(n + 1) / 3
    fits = (bl.denoise(y[:size], seed=index, **QUIET)[:n] for size in (n, n + 1))
    return dict(zip(("n", "more"), (np.sum((fit - f[:n]) ** 2) for fit in fits), strict=True))


def steps_in_length(experiment: Experiment) -> None:
    cells = [(name, n) for n in (CELLS, LONG, LONGEST_PROBED) for name in SHAPES]
    rows: dict[int, dict] = {}
    for (name, n), errors in experiment.run(one_more, cells, 12).items():
        excess = (errors["more"] - errors["n"]) / errors["n"].mean()
        rows.setdefault(n, {"n": f"{n:,}"})[name] = beside(1 + excess)
    text = (
        "**Where the recipe changes**: the error of `denoise` with one value more than n, over "
        "that with n, on the same 12 series."
    )
    experiment.table(text, list(rows.values()))


def ecg_peaks(experiment: Experiment) -> None:
    y = pd.Series(bl.datasets.ecg())
    fit = bl.fit(y, draws=20 if experiment.quick else 300, seed=1, check=False, progressbar=False)
    peaks, base = signal.find_peaks(y, prominence=150)[0], y.median()
    kept = (fit.estimate["mean"].values[peaks] - base) / (y[peaks] - base)
    experiment.parts.append(
        f"**The electrocardiogram**, as measured: the noise is chosen as {fit.attrs['noise']}, and "
        f"its {peaks.size} beats keep at least {kept.min():.1%} of their height."
    )


if __name__ == "__main__":
    experiment = Experiment("default")
    donoho_johnstone(experiment)
    ecg_peaks(experiment)
    long_signals(experiment)
    steps_in_length(experiment)
    experiment.finish()
