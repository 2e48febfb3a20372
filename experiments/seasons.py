"""Real time series with values hidden: the default, told nothing, against R's methods.

The folder given by ``--data`` holds `series.csv`, with the columns series, period, t, value and
role (seen, scattered, gap or future); and `peers.csv`, with series, peer, t and prediction. Each
peer was told the period. Without ``--data``, the series on which the default was set are used, and
the only peer is the straight line between neighbours.
"""

import argparse
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import bayeslet as bl
from experiments.harness import QUIET
from experiments.output import RESULTS, publish
from experiments.time_series import Hidden, for_tuning

WHERE = {"inside": ["scattered", "gap"], "ahead": ["future"]}
SEEDS = 1, 2, 3  # one alone moves the score ahead by some hundredths
OURS = {"y_mean": "**bayeslet**", "mean": "bayeslet, its f"}


def predicted(series: Hidden, seed: int) -> tuple[pd.DataFrame, dict]:
    """The fit sees the rows that are `seen`, with their positions, and nothing else."""
    t, seen, start = np.arange(series.value.size), series.role == "seen", time.process_time()
    with warnings.catch_warnings(action="ignore"):
        fit = bl.fit(series.value[seen], x=t[seen], seed=seed, check=False, **QUIET)
    constants = fit.constant_data.to_dataset()
    facts = {
        "series": series.name,
        "period": f"{series.period:g}" if series.period > 1 else "",
        "found": ", ".join(
            f"{period:.4g}" for period in constants.get("period", pd.Series()).values
        ),
        "scale": fit.attrs["scale"],
        "noise": fit.attrs["noise"],
        "structural's weight": round(float(constants["weight"].sel(member="structural")), 2),
        "passes": "yes" if bl.diagnose(fit).ok else "no",
        "CPU s": round(time.process_time() - start, 1),
    }
    found = bl.predict(fit, t).to_dataframe().assign(value=series.value, role=series.role)
    return found.assign(lines=np.interp(t, t[seen], series.value[seen])), facts


def errors(found: pd.DataFrame, methods: list[str]) -> pd.DataFrame:
    """Mean squared errors, by method and by where the hidden values lie."""
    squares = found[methods].sub(found["value"], axis=0) ** 2
    return pd.DataFrame({k: squares[found["role"].isin(v)].mean() for k, v in WHERE.items()})


def sheet(names: list[str], fits: list[pd.DataFrame]) -> Figure:
    rows = -(-len(names) // 3)
    figure = Figure(figsize=(16, 2 * rows), layout="constrained")
    for ax, name, found in zip(figure.subplots(rows, 3).flat, names, fits, strict=False):
        hidden = found["role"] != "seen"
        ax.fill_between(found.index, found["y_lower"], found["y_upper"], alpha=0.25, lw=0)
        ax.plot(found["y_mean"], lw=0.8)
        ax.plot(found["value"][~hidden], ".", color="grey", ms=2)
        ax.plot(found["value"][hidden], ".", color="#d55e00", ms=4)
        ax.set_title(name, fontsize=10)
    return figure


def read(folder: Path) -> list[Hidden]:
    table = pd.read_csv(folder / "series.csv").sort_values(["series", "t"])
    return [
        Hidden(name, rows["period"].iloc[0], rows["value"].to_numpy(), rows["role"].to_numpy())
        for name, rows in table.groupby("series")
    ]


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m experiments.seasons")
    parser.add_argument("--data", type=Path, help="the folder of series and peers' predictions")
    parser.add_argument("--output", type=Path, default=RESULTS, help="the folder for the tables")
    options = parser.parse_args()
    series = read(options.data) if options.data else list(for_tuning(replicates=1))
    runs, seeds = series * len(SEEDS), np.repeat(SEEDS, len(series)).tolist()
    with ProcessPoolExecutor() as pool:
        fits, facts = map(list, zip(*pool.map(predicted, runs, seeds), strict=True))

    ratios = []
    peers = pd.read_csv(options.data / "peers.csv") if options.data else None
    for each, found, row in zip(runs, fits, facts, strict=True):
        methods = ["lines"]
        if peers is not None:
            own = peers[peers["series"] == each.name].pivot(
                index="t", columns="peer", values="prediction"
            )
            found, methods = found.drop(columns="lines").join(own), list(own)
        squares = errors(found, [*OURS, *methods])
        ratios.append(squares / squares.loc[methods].min())
        row |= ratios[-1].loc["y_mean"].round(2).to_dict()
    scores = np.exp(np.log(pd.concat(ratios)).groupby(level=0, sort=False).mean())
    scores = scores.map("{:.2f}".format).rename(index=OURS).rename_axis("method").reset_index()

    ahead = np.log([ratio.loc["y_mean", "ahead"] for ratio in ratios]).reshape(len(SEEDS), -1)
    by_seed = [f"{score:.2f}" for score in np.exp(ahead.mean(axis=1))]

    hidden = pd.concat(fits).dropna(subset="value").reset_index()
    held = hidden["value"].between(hidden["y_lower"], hidden["y_upper"])
    shares = {k: held[hidden["role"].isin(v)].mean() for k, v in WHERE.items()}
    shares["in all"] = held[hidden["role"] != "seen"].mean()
    cover = ", ".join(f"{share:.1%} {where}" for where, share in shares.items())
    name = "seasons" if options.data else "seasons_tuning"
    parts = [
        "Mean squared error over that of each series' best peer, averaged geometrically over the "
        f"series and {len(SEEDS)} seeds. Ahead, the seeds alone give {', '.join(by_seed)}.",
        scores,
        f"Hidden values within the 95% intervals of a new value: {cover}. By the first seed:",
        pd.DataFrame(facts[: len(series)]),
    ]
    command = "python -m experiments.seasons" + " --data FOLDER" * bool(options.data)
    publish(options.output, name, command, parts)
    sheet([each.name for each in series], fits).savefig(
        options.output / f"{name}_sheet.png", dpi=80
    )


if __name__ == "__main__":
    main()
