"""How often the diagnosis fails sound fits and catches spoilt ones; and the bands at the ends."""

from itertools import product

import numpy as np

import bayeslet as bl
from experiments.harness import QUIET, SIGNALS, Experiment, beside, noisy_signal
from experiments.spoilt import Spoilt

SOUND = ["spike-slab", "complex-mixture", "caravan", "trend"]
SPOILT = {
    "too short": (bl.SpikeSlab(), 60),
    "stuck": (Spoilt(fault="stuck"), 200),
    "drifting": (Spoilt(fault="drifting"), 200),
    "two modes": (Spoilt(fault="two modes"), 200),
    "hidden in a stack": (bl.Stack([Spoilt(shifts=1, fault="two modes")]), 200),
    "none, as a control": (Spoilt(), 200),
}
BANDED = ["ebayes", "spike-slab", "complex-mixture", "caravan", "warp", "crp", "trend", "stack"]
SHAPES = ["ramp", "sine", "decay"]


def failed(rng: np.random.Generator, index: int, model: object, draws: int) -> dict:
    """Every other fit stores only a part of its draws."""
    y = noisy_signal(rng, SIGNALS[index // 2 % 4], 64, 3)[1]
    memory = 0.004 if index % 2 else 4
    fit = bl.fit(y, model, draws=draws, tune=50, memory=memory, check=False, seed=rng, **QUIET)
    return {"failed": 100 * (not bl.diagnose(fit).converged)}


def sound(rng: np.random.Generator, index: int, model: str) -> dict:
    return failed(rng, index, model, 500)


def spoilt(rng: np.random.Generator, index: int, way: str) -> dict:
    return failed(rng, index, *SPOILT[way])


def shape_of(rng: np.random.Generator, shape: str, size: int) -> np.ndarray:
    """In units of the noise sd."""
    t, height = np.linspace(0, 1, size), np.exp(rng.uniform(np.log(5), np.log(50)))
    if shape == "sine":
        return height / 2 * np.sin(2 * np.pi * (rng.uniform(1, 3) * t + rng.random()))
    return height * (t if shape == "ramp" else np.exp(-rng.uniform(4, 14) * t))


def ends(rng: np.random.Generator, index: int, model: str, shape: str) -> dict:
    f = shape_of(rng, shape, 200)
    options = {"draws": 60, "tune": 30, "chains": 1, "check": False, "seed": rng, **QUIET}
    found = bl.fit(f + rng.standard_normal(f.size), model, **options).estimate
    inside = (found["lower"].values < f) & (f < found["upper"].values)
    error = found["mean"].values - f
    return {"covered": 100 * inside[[0, -1]].mean(), "squared": np.mean(error[[0, -1]] ** 2)}


if __name__ == "__main__":
    experiment = Experiment("verdicts")
    found = experiment.run(sound, product(SOUND), 50)
    rows = [{"Sampler": model, "Failed": beside(e["failed"])} for (model,), e in found.items()]
    text = (
        "**Sound fits** that are failed, in per cent: 50 for each sampler, of 64 values, with 4 "
        "chains of 500 draws. Half of them store only a part of their draws."
    )
    experiment.table(text, rows)

    found = experiment.run(spoilt, product(SPOILT), 40)
    rows = [{"Fault": way, "Failed": beside(e["failed"])} for (way,), e in found.items()]
    text = (
        "**Spoilt fits** that are failed, in per cent: 40 for each fault, planted in "
        "spike-and-slab with 4 chains of 200 draws, or of 60 if too short. The modes are 0.8 σ "
        "apart in one coefficient, "
        "which in the stack is of one shift in three; the drift is σ over the run."
    )
    experiment.table(text, rows)

    rows = []
    for model in BANDED[: 1 if experiment.quick else None]:
        found = experiment.run(ends, product([model], SHAPES), 25 if model == "stack" else 60)
        row = {shape.capitalize(): beside(e["covered"]) for (_, shape), e in found.items()}
        error = np.sqrt(np.mean([e["squared"].mean() for e in found.values()]))
        rows.append({"Model": model} | row | {"Error in σ": round(error, 2)})
    text = (
        "**First and last points** that 95% bands cover, in per cent: 60 signals of each shape (25 "
        "for the stack) with 200 values, whose range is 5 to 50 σ. The error is a root mean square."
    )
    experiment.table(text, rows)
    experiment.finish()
