"""`total_area` of simulated peaks, 20 to 60 noise sds high, on sloping and curved baselines."""

import numpy as np
import pandas as pd
from scipy import stats

import bayeslet as bl
from experiments.harness import Experiment
from experiments.stretches import RUN

KINDS = ("lone", "tailing", "Lorentzian", "overlapping", "tailing and overlapping", "log-normal")
X = np.linspace(0, 40, 400)


def _peaks(rng: np.random.Generator, kind: str) -> dict[float, np.ndarray]:
    """By their areas."""
    at, sd = rng.uniform(14, 22), rng.uniform(0.3, 0.8)

    def tailing(shift: float) -> np.ndarray:
        return stats.exponnorm.pdf(X, rng.uniform(1, 3), at + shift * sd, sd)

    lone, beside = (stats.norm.pdf(X, at + shift * sd, sd) for shift in (0, rng.uniform(3.2, 4.5)))
    return {
        "lone": {1: lone},
        "tailing": {1: tailing(0)},
        "Lorentzian": {1: stats.cauchy.pdf(X, at, sd)},
        "overlapping": {1: lone, 0.5: 0.5 * beside},
        "tailing and overlapping": {1: tailing(0), 0.6: 0.6 * tailing(6)},
        "log-normal": {1: stats.lognorm.pdf(X, 0.45, at - 3 * sd, 3 * sd)},
    }[kind]


def measured(rng: np.random.Generator, index: int, kind: str) -> dict:
    peaks = _peaks(rng, kind)
    scale = rng.uniform(20, 60) / min(map(np.max, peaks.values()))
    baseline = rng.normal(0, 0.3) * X + index % 2 * 3 * np.sin(X / 12 + rng.uniform(0, 6))
    y = baseline + scale * sum(peaks.values()) + rng.standard_normal(X.size)
    found = bl.peaks(bl.fit(pd.Series(y, X), seed=rng, **RUN))
    rows = found.iloc[[abs(found["position"] - X[own.argmax()]).argmin() for own in peaks.values()]]
    shares = rows.filter(like="area").div(scale * np.array([*peaks]), axis=0)
    held = (shares["total_area_lower"] <= 1) & (shares["total_area_upper"] >= 1)
    return {
        "area": shares["area"].mean(),
        "total_area": shares["total_area"].mean(),
        "within 5%": np.mean(abs(shares["total_area"] - 1) < 0.05),
        "within 10%": np.mean(abs(shares["total_area"] - 1) < 0.1),
        "interval holds": held.mean(),
    }


def main() -> None:
    experiment = Experiment("areas")
    results = experiment.run(measured, [(kind,) for kind in KINDS], 24)
    experiment.table(
        "**Areas, as shares of the truth.** 24 series of each kind, with peaks of 20 to 60 noise "
        "sds on a sloping or curved baseline. The log-normal is not among the fitted shapes.",
        [
            {"peaks": kind} | {name: f"{values.mean():.0%}" for name, values in found.items()}
            for (kind,), found in results.items()
        ],
    )
    experiment.finish()


if __name__ == "__main__":
    main()
