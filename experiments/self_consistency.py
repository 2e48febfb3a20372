"""Lee and Meng's eight algorithms, their ranks, and the examples with counts and a picture."""

from itertools import product

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy import ndimage, stats

import bayeslet as bl
from experiments import rivals
from experiments.harness import QUIET, SIGNALS, Experiment, beside
from experiments.output import skipped

ALGORITHMS = {
    name + "I" * interpolate: bl.SelfConsistent(
        name.lower(), shifts=0, interpolate=interpolate, imputations=20, iterations=60
    )
    for name, interpolate in product(("MISC", "Sim", "Ref", "RefA"), (False, True))
}
# The lower median MSE of wavethresh's Kovac–Silverman method and of RefAI, in the order of SIGNALS.
TO_BEAT = {0.3: (3.74, 1.23, 0.70, 0.25), 0.5: (7.85, 2.14, 1.19, 0.27)}
RANKED = ("SimI", "RefAI", "IRREGSURE", "ROSE")
MEAN_RANKS = {
    "all": (2.4, 1.4, 2.4, 3.8),
    "observed": (2.1, 1.3, 3.1, 3.5),
    "missing": (2.4, 1.8, 1.9, 3.9),
}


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


def ranked_errors(
    rng: np.random.Generator, index: int, name: str, missing: float, count: int, with_r: bool
) -> dict:
    """The errors of `count` data sets at once, since R is slow to start."""
    truths, rows = zip(*(incomplete(rng, name, missing) for _ in range(count)), strict=True)
    rows = np.array(rows)
    found = {
        k: [bl.denoise(y, ALGORITHMS[k], boundary="periodic", **QUIET) for y in rows]
        for k in ("SimI", "RefAI")
    }
    if with_r:
        found["IRREGSURE"] = rivals.kovac_silverman(rows)
    found["ROSE"] = rivals.rose(rows)
    points = {"all": True, "observed": np.isfinite(rows), "missing": np.isnan(rows)}
    return {
        f"{kind} {k}": np.square(np.subtract(v, truths)).mean(axis=1, where=where).tolist()
        for kind, where in points.items()
        for k, v in found.items()
    }


def wilcoxon_ranks(errors: dict[str, np.ndarray]) -> dict[str, float]:
    """1, plus 1 for each method that is better at the 1.25% level, plus ½ for each that ties."""

    def loss(ours: np.ndarray, theirs: np.ndarray) -> float:
        tied = stats.wilcoxon(ours, theirs).pvalue > 0.0125
        return 0.5 if tied else float(np.median(ours - theirs) > 0)

    return {k: 1 + sum(loss(e, errors[j]) for j in errors if j != k) for k, e in errors.items()}


def table_one(experiment: Experiment) -> None:
    count, with_r = 4 if experiment.quick else 100, rivals.has_wavethresh()
    found = experiment.run(ranked_errors, product(SIGNALS, (0.1, 0.3, 0.5), [count], [with_r]), 2)
    rows = []
    for kind, published in MEAN_RANKS.items():
        ranks = pd.DataFrame(
            wilcoxon_ranks(
                {k: np.concatenate(e[f"{kind} {k}"]) for k in RANKED if f"{kind} {k}" in e}
            )
            for e in found.values()
        )
        theirs = dict(zip(RANKED, published, strict=True))
        rows.append({"Points": kind} | {k: beside(ranks[k], theirs[k], 0.05) for k in ranks})
    title = (
        "**Table 1**: mean Wilcoxon rank by MSE, over four signals with 10, 30 and 50% missing; "
        f"{2 * count} replicates."
    )
    experiment.table(" ".join([title, *skipped({"wavethresh": with_r})]), rows)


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

    table_one(experiment)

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
