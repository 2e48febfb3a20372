"""Lee and Meng's eight algorithms, their ranks, and the examples with counts and a picture."""

from itertools import product

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy import ndimage, stats

import bayeslet as bl
from experiments.harness import QUIET, SIGNALS, Experiment, beside

ALGORITHMS = {
    name + "I" * interpolate: bl.SelfConsistent(
        name.lower(), shifts=0, interpolate=interpolate, imputations=20, iterations=60
    )
    for name, interpolate in product(("MISC", "Sim", "Ref", "RefA"), (False, True))
}
# The lower median MSE of wavethresh's Kovac–Silverman method and of RefAI, in the order of SIGNALS.
TO_BEAT = {0.3: (3.74, 1.23, 0.70, 0.25), 0.5: (7.85, 2.14, 1.19, 0.27)}


def incomplete(
    rng: np.random.Generator, name: str, missing: float
) -> tuple[np.ndarray, np.ndarray]:
    """The signal at t = 0..511/512; each is as good as periodic, so that is a roll."""
    f = 7 * np.roll(bl.datasets.donoho_johnstone(name), 1)
    y = f + rng.standard_normal(512)
    y[rng.permutation(512)[: round(512 * missing)]] = np.nan
    return f, y


def algorithm_errors(
    rng: np.random.Generator, index: int, name: str, missing: float, which: tuple
) -> dict:
    f, y = incomplete(rng, name, missing)
    return {
        k: np.mean((bl.denoise(y, ALGORITHMS[k], boundary="periodic", seed=rng, **QUIET) - f) ** 2)
        for k in which
    }


def default_error(rng: np.random.Generator, index: int, missing: float, name: str) -> dict:
    f, y = incomplete(rng, name, missing)
    fit = bl.fit(y, "self-consistent", check=False, **QUIET)
    return {
        "error": np.mean((fit.estimate["mean"].values - f) ** 2),
        "sigma": fit.constant_data["sigma"],
    }


def counts() -> Figure:
    rng = np.random.default_rng(0)
    y = rng.poisson(4 + 6 * np.maximum(bl.datasets.donoho_johnstone("blocks", 256), 0)).astype(
        float
    )
    y[rng.random(256) < 0.05] = np.nan
    return bl.plots.estimate(bl.fit(y, bl.SelfConsistent(noise="poisson"), seed=1, check=False))


def picture(step: int) -> Figure:
    rng, clean = np.random.default_rng(0), bl.datasets.camera()[::step, ::step]
    figure = Figure(figsize=(9, 6.4), layout="constrained")
    for axes, width in zip(figure.subplots(2, 3), (0, 2), strict=True):
        field = ndimage.gaussian_filter(rng.standard_normal(clean.shape), width)
        y = np.where(
            field < np.quantile(field, 0.3), np.nan, clean + 10 * rng.standard_normal(clean.shape)
        )
        shown = {
            "warp": bl.denoise(y, "warp", seed=1),
            "RefA": bl.denoise(y, bl.SelfConsistent("refa", tolerance=0.01)),
        }
        titles = [f"{k}, RMSE {np.std(v - clean):.1f}" for k, v in shown.items()]
        for ax, image, title in zip(
            axes, [y, *shown.values()], ["30% missing", *titles], strict=True
        ):
            ax.imshow(image, cmap="gray", vmin=0, vmax=255)
            ax.set(title=title, xticks=[], yticks=[], facecolor="tab:red")
    return figure


if __name__ == "__main__":
    experiment = Experiment("self_consistency")
    found = experiment.run(algorithm_errors, product(SIGNALS, [0.3], [tuple(ALGORITHMS)]), 10)
    rows = [{"Signal": cell[0]} | {k: beside(e[k]) for k in e} for cell, e in found.items()]
    experiment.table("**Figure 3**: MSE over all points, 30% missing, SNR 7, 10 replicates.", rows)

    found = experiment.run(
        algorithm_errors, product(SIGNALS, (0.1, 0.3, 0.5), [("SimI", "RefAI")]), 30
    )
    signs = pd.Series(
        np.sign((e["SimI"] - e["RefAI"]).median())
        * (stats.wilcoxon(e["SimI"], e["RefAI"]).pvalue < 0.0125)
        for e in found.values()
    )
    row = {
        "RefAI ahead": f"{sum(signs > 0)} (11)",
        "Tied": f"{sum(signs == 0)} (1)",
        "SimI ahead": f"{sum(signs < 0)} (0)",
    }
    experiment.table(
        "**Table 1**, between SimI and RefAI: cells won in a Wilcoxon test at 1.25%, 30 "
        "replicates.",
        [row],
    )

    rows = []
    for (missing, name), e in experiment.run(default_error, product(TO_BEAT, SIGNALS), 100).items():
        medians = np.median(np.random.default_rng(0).choice(e["error"], (500, len(e))), axis=1)
        rows.append(
            {
                "Missing": f"{missing:.0%}",
                "Signal": name,
                "Median MSE": f"{e['error'].median():.3g} ± {medians.std():.2g}",
                "To beat": TO_BEAT[missing][SIGNALS.index(name)],
                "Median σ̂": round(e["sigma"].median(), 2),
            }
        )
    experiment.table(
        "**The default** against the better of Kovac–Silverman and RefAI; σ = 1, 100 replicates.",
        rows,
    )
    experiment.figure("counts", counts())
    experiment.figure("picture", picture(8 if experiment.quick else 2))
    experiment.finish()
