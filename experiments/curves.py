"""`fit_curves`: how often it finds an effect that is not there, and its error against grove's.

The folder given by ``--data`` holds `curves.npz`: six sets of 24 curves as `y`, the same with a
drift of each curve's own as `y_drift`, the factors `treated` and `batch`, and the true `effect` of
the first.
"""

import time
from pathlib import Path

import numpy as np
import pandas as pd

import bayeslet as bl
from experiments.harness import QUIET, Experiment, beside

GROVE = {"y": (0.0081, 0.91), "y_drift": (0.069, 0.61)}  # its error and coverage on those sets
DEVIATIONS = ("none", "smooth", "one shape", "random walk")
_CURVES, _POSITIONS = 20, 96


def _deviations(rng: np.random.Generator, kind: str, t: np.ndarray) -> np.ndarray:
    shapes = {
        "none": np.zeros((1, t.size)),
        "smooth": 0.5 * np.cos(np.pi * np.arange(5)[:, None] * t),
        "one shape": 3 * np.exp(-0.5 * ((t[None] - 0.4) / 0.08) ** 2),
        "random walk": 0.2 * np.triu(np.ones((t.size, t.size))),
    }[kind]
    return rng.standard_normal((_CURVES, len(shapes))) @ shapes


def null_effect(rng: np.random.Generator, index: int, kind: str) -> dict:
    """`treated` has an effect, and `batch` has none. Every other set has gaps."""
    t, number = np.linspace(0, 1, _POSITIONS), np.arange(_CURVES)
    table = {"treated": 1 * (number < _CURVES / 2), "batch": number % 2}
    effect = np.exp(-0.5 * ((t - 0.7) / 0.04) ** 2) - 0.5 * (t < 0.2)
    y = 3 * np.sin(5 * t) + np.outer(table["treated"], effect) + _deviations(rng, kind, t)
    y += rng.normal(0, 0.5, y.shape)
    y[rng.random(y.shape) < 0.1 * (index % 2)] = np.nan
    run = {"chains": 1, "draws": 240, "tune": 12, "check": False, "seed": rng}
    fit = bl.fit_curves(y, "treated + batch", table, **run, **QUIET)
    whole, point = bl.band(fit, simultaneous=True), fit.estimate
    return {
        "null": float(fit.states["nonzero"].sel(effect="batch")),
        "real": float(fit.states["nonzero"].sel(effect="treated")),
        "pointwise": np.mean((point["lower"][1] <= effect) & (effect <= point["upper"][1])),
        "whole": np.all((whole["lower"][1] <= effect) & (effect <= whole["upper"][1])),
    }


def _against_grove(path: Path) -> list[dict]:
    sets, rows = dict(np.load(path)), []
    table, truth = {name: sets[name] for name in ("treated", "batch")}, sets["effect"]
    bl.fit_curves(sets["y"][0], "treated", table, draws=1, tune=0, check=False)  # compiles
    for name, (error, cover) in GROVE.items():
        found = []
        for index, y in enumerate(sets[name]):
            start = time.process_time()
            fit = bl.fit_curves(y, "treated + batch", table, seed=index, check=False, **QUIET)
            seconds, effect = time.process_time() - start, fit.estimate.sel(effect="treated")
            found.append(
                {
                    "error": float(((effect["mean"] - truth) ** 2).mean()),
                    "cover": float(
                        ((effect["lower"] <= truth) & (truth <= effect["upper"])).mean()
                    ),
                    "batch": float(fit.states["nonzero"].sel(effect="batch")),
                    "converged": bl.diagnose(fit).ok,
                    "seconds": seconds,
                }
            )
        each = pd.DataFrame(found)
        rows.append(
            {
                "drift": "yes" if name == "y_drift" else "no",
                "error (grove)": beside(each["error"], error),
                "ratio": f"{each['error'].mean() / error:.2f}",
                "coverage (grove)": f"{each['cover'].mean():.1%} ({cover:.0%})",
                "largest P(batch)": f"{each['batch'].max():.2f}",
                "converged": f"{each['converged'].sum()} of {len(each)}",
                "CPU seconds": f"{each['seconds'].mean():.1f}",
            }
        )
    return rows


def main() -> None:
    experiment = Experiment("curves")
    if experiment.options.data:
        experiment.table(
            "**Against the R package grove.** Six sets of 24 curves of 256 values, with default "
            "settings: the effect's mean squared error, and its pointwise 95% band's coverage.",
            _against_grove(experiment.options.data / "curves.npz"),
        )
    results = experiment.run(null_effect, [(kind,) for kind in DEVIATIONS], 25)
    rows = [
        {
            "deviations": kind,
            "zero effect: P > 0.9": f"{(found['null'] > 0.9).sum()} of {len(found)}",
            "zero effect: mean P": beside(found["null"]),
            "real effect: P > 0.9": f"{(found['real'] > 0.9).sum()} of {len(found)}",
            "pointwise coverage": f"{found['pointwise'].mean():.0%}",
            "whole curve held": f"{found['whole'].sum():.0f} of {len(found)}",
        }
        for (kind,), found in results.items()
    ]
    experiment.table(
        f"**An effect that is zero, beside one that is not.** {_CURVES} curves of {_POSITIONS} "
        "values, with a tenth missing in every other set; one chain of 240 draws. Bands are 95%.",
        rows,
    )
    experiment.finish()


if __name__ == "__main__":
    main()
