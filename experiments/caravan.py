"""The caravan paper's Tables 3.1, 3.2, F.1 and F.2, and its example with two outliers."""

from itertools import product

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import bayeslet as bl
from experiments.harness import QUIET, SIGNALS, Experiment, beside, noisy_signal

REPLICATES = 30
METHODS = list(product(("caravan", "ebayes"), ("mean", "median")))
# Table: (n, transform, levels), then a row a method, over SNR 7 and 3 and the four signals.
TABLES = {
    "3.1": ((512, "dwt", 6), """
        3.9 3.5 1.8 1.2 21.0 19.4 8.4 4.0   3.9 3.6 1.8 1.3 21.3 20.3 8.7 4.2
        4.9 3.8 2.9 1.2 22.8 18.8 12.0 4.3   5.6 4.3 3.3 1.2 25.9 20.6 13.0 4.0"""),
    "3.2": ((512, "modwt", 4), """
        3.2 2.9 1.5 1.2 15.6 16.2 7.5 5.1  3.2 2.9 1.5 1.1 15.3 16.9 7.3 4.9
        3.6 3.0 2.0 1.2 17.3 17.7 9.3 4.5   3.9 3.2 2.1 1.2 18.5 19.4 9.5 4.4"""),
    "F.1": ((256, "dwt", 4), """
        2.8 2.7 1.5 1.1 16.2 15.3 6.9 3.1   2.8 2.8 1.5 1.1 18.0 16.4 7.2 3.1
        3.4 2.8 2.2 1.0 17.4 13.8 9.3 3.3   4.2 3.1 2.4 1.0 21.5 15.4 10.3 3.1"""),
    "F.2": ((256, "modwt", 3), """
        2.3 2.3 1.3 1.0 12.2 13.8 6.3 4.2  2.3 2.3 1.3 1.0 12.7 14.6 6.2 4.0
        2.4 2.4 1.6 1.0 13.0 14.2 8.8 3.9   3.0 2.6 1.6 1.1 14.5 16.1 9.3 3.8"""),
}  # fmt: skip


def estimates(y: np.ndarray, transform: str, levels: int, rng: np.random.Generator) -> dict:
    models = [bl.Caravan("la8", levels, transform, sweeps=3), bl.EBayes("la8", levels, transform)]
    options = {"boundary": "periodic", "draws": 500, "tune": 100, "chains": 1, "check": False}
    return {m.name: bl.fit(y, m, seed=rng, **options, **QUIET).estimate for m in models}


def errors_of(found: dict, f: np.ndarray) -> dict:
    return {f"{m} {kind}": np.square(found[m][kind].values - f).sum() for m, kind in METHODS}


def caravan_errors(
    rng: np.random.Generator, index: int, setting: tuple, snr: int, name: str
) -> dict:
    f, y = noisy_signal(rng, name, setting[0], snr)
    return errors_of(estimates(y, *setting[1:], rng), f)


def shifted_errors(
    rng: np.random.Generator, index: int, setting: tuple, snr: int, name: str, shift: int
) -> dict:
    """The errors with the signal rolled. All shifts have the same noise."""
    f, y = np.roll(noisy_signal(np.random.default_rng(index), name, setting[0], snr), shift, axis=1)
    return errors_of(estimates(y, *setting[1:], rng), f)


def phases(experiment: Experiment) -> None:
    rows = []
    for title, snr, name in (("3.1", 3, "doppler"), ("F.1", 7, "bumps"), ("F.1", 3, "doppler")):
        setting, text = TABLES[title]
        published = np.array(text.split(), float).reshape(4, 2, 4)
        cells = product([setting], [snr], [name], range(16))
        found = experiment.run(shifted_errors, cells, REPLICATES)
        means = pd.DataFrame(errors.mean() for errors in found.values())
        theirs = published[:, int(snr == 3), SIGNALS.index(name)]
        rows.append(
            {"Table": title, "Signal": name, "SNR": snr}
            | {
                m: f"{means[m].min():.3g} to {means[m].max():.3g} ({p:g})"
                for m, p in zip(means, theirs, strict=True)
            }
        )
    experiment.table(
        "**The DWT's ★ rows over 16 circular shifts**, which give different DWTs.", rows
    )


def noise_level_errors(rng: np.random.Generator, index: int) -> dict:
    f, y = noisy_signal(rng, "heavisine", 512, 3)
    return {
        label: np.square(bl.denoise(y, model, boundary="periodic", **QUIET) - f).sum()
        for label, model in (
            ("Remark 3.3's noise level", bl.EBayes("la8", 4, "modwt")),
            ("Each level's own MAD", bl.EBayes("la8", 4, "modwt", noise_by_level=True)),
        )
    }


def outliers() -> Figure:
    f, y = noisy_signal(rng := np.random.default_rng(0), "bumps", 512, 7)
    y[[279, 469]] = f[[279, 469]] + 5 / 7
    figure = Figure(figsize=(9, 4.5), layout="constrained")
    for ax, (name, found) in zip(
        figure.subplots(2, sharex=True), estimates(y, "dwt", 6, rng).items(), strict=True
    ):
        ax.plot(y, ".", color="grey", ms=3)
        ax.plot([279, 469], y[[279, 469]], "o", color="black")
        ax.plot(found["mean"])
        ax.set(ylabel=name, ylim=(-0.5, 1.5), xlim=(240, 512))
    return figure


if __name__ == "__main__":
    experiment = Experiment("caravan")
    for title, (setting, text) in TABLES.items():
        found = experiment.run(caravan_errors, product([setting], (7, 3), SIGNALS), REPLICATES)
        published = np.array(text.split(), float).reshape(4, 8).T
        rows = [
            {"Signal": cell[2], "SNR": cell[1]}
            | {m: beside(errors[m], p, 0.05) for m, p in zip(errors, theirs, strict=True)}
            for (cell, errors), theirs in zip(found.items(), published, strict=False)
        ]
        about = f"n = {setting[0]}, {setting[1].upper()}, {setting[2]} levels"
        experiment.table(
            f"**Table {title}** ({about}): sum of squared errors, {REPLICATES} replicates.", rows
        )
    phases(experiment)
    errors = experiment.run(noise_level_errors, [()], 1000)[()]
    experiment.table(
        "**Table 3.2's ebayes mean for HeaviSine at SNR 3**, 1,000 replicates.",
        [{label: beside(errors[label], 4.5, 0.05) for label in errors}],
    )
    experiment.figure("outliers", outliers())
    experiment.finish()
