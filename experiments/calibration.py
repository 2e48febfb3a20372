"""Calibration of the samplers, and the coverage of the models' bands."""

from dataclasses import dataclass, replace
from itertools import product

import numpy as np
import pymc as pm
from matplotlib.figure import Figure
from scipy import stats

import bayeslet as bl
from bayeslet.models.complex_mixture.sampler import ComplexSampler
from bayeslet.models.core.frame import Frame
from bayeslet.models.core.observations import observe
from experiments.harness import QUIET, SIGNALS, Experiment, beside, noisy_signal

PILOT = 3 * np.random.default_rng(0).standard_normal(32)


@dataclass(frozen=True)
class FixedComplex(bl.ComplexMixture):
    """The paper scales its prior by the data. Calibration needs one prior for all data."""

    def _sampler(self, frame: Frame) -> ComplexSampler:
        own = super()._sampler(frame)
        pilot = super()._sampler(Frame.of(self, observe(PILOT, 1, "periodic")))
        return replace(own, prior=own.prior._replace(wishart_scale=pilot.prior.wishart_scale))


# Priors tame enough to simulate from, and the hyperparameter to rank.
SAMPLERS = [
    (
        bl.Caravan("db2", 2, sweeps=4, a_prior=(6, 2), tau_gl_prior=(6, 2), lambda0_prior=(3, 1)),
        "a",
    ),
    (bl.SpikeSlab("db2", 2, sweeps=8, tau_prior=(3, 30)), "rho"),
    (FixedComplex(levels=2, sweeps=8), "epsilon"),
    (FixedComplex(levels=2, sweeps=8, likelihood="values"), "epsilon"),
]
UNPRUNED = "spike-slab, no pruning"
BANDED = ["caravan", "complex-mixture", "spike-slab", UNPRUNED, "warp", "crp", "ebayes"]


def ranks(rng: np.random.Generator, index: int, which: int, count: int) -> dict:
    model, name = SAMPLERS[which]
    # The other likelihood has the same prior, but a flat one on the scaling coefficients.
    proper = replace(model, likelihood="coefficients") if which == 3 else model
    declared = proper.build(PILOT, sigma=1, boundary="periodic")
    found = []
    for f, value in zip(
        *pm.draw([declared["f"], declared[name]], count, random_seed=rng, mode="FAST_COMPILE"),
        strict=True,
    ):
        options = {"draws": 99, "tune": 20, "chains": 1, "check": False, "seed": rng, **QUIET}
        draws = bl.fit(
            f + rng.standard_normal(32), model, sigma=1, boundary="periodic", **options
        ).posterior
        step = np.diff(draws["f"].values[0, :, 9:11])[:, 0]
        found.append(
            [np.mean(step < f[10] - f[9]), np.mean(draws[name].values[0, :, 0] < value[0])]
        )
    return {"ranks": np.array(found).tolist()}


def covered(fit: object, f: np.ndarray, prefix: str = "") -> np.ndarray:
    return (fit.estimate[f"{prefix}lower"].values < f) & (f < fit.estimate[f"{prefix}upper"].values)


def coverage(rng: np.random.Generator, index: int, model: str, missing: float) -> dict:
    f, y = noisy_signal(rng, SIGNALS[index % 4], 512, (7, 3)[index // 4 % 2])
    model = bl.SpikeSlab(pruning=False) if model == UNPRUNED else model
    hidden = rng.random(512) < missing
    options = {"draws": 400, "chains": 1, "check": False, "seed": rng}
    fit = bl.fit(np.where(hidden, np.nan, y), model, **options, **QUIET)
    scored, own = hidden if missing else ..., "posterior_" * ("posterior_lower" in fit.estimate)
    return {
        "coverage": 100 * covered(fit, f)[scored].mean(),
        "posterior": 100 * covered(fit, f, own)[scored].mean(),
    }


if __name__ == "__main__":
    experiment = Experiment("calibration")
    complete, gaps = (
        experiment.run(coverage, product(BANDED, [missing]), 24) for missing in (0, 0.3)
    )
    rows = [
        {
            "Model": model,
            "Complete": beside(a["coverage"]),
            "The posterior's own": beside(a["posterior"]),
            "At missing points": beside(b["coverage"]),
        }
        for model, a, b in zip(BANDED, complete.values(), gaps.values(), strict=False)
    ]
    text = (
        "**Coverage** of the true signal by 95% bands, in per cent, over the four signals at SNR 7 "
        "and 3: 24 complete data sets, and 24 with 30% missing. The models have their defaults, "
        "and one chain of 400 draws."
    )
    experiment.table(text, rows)

    figure, rows = Figure(figsize=(12, 4.5), layout="constrained"), []
    found = experiment.run(ranks, product(range(4), [3 if experiment.quick else 200]), 2)
    for axes, (model, name), e in zip(
        figure.subplots(2, 4).T, SAMPLERS, found.values(), strict=False
    ):
        title = model.name + (f", {model.likelihood}" if isinstance(model, FixedComplex) else "")
        rows.append({"Sampler": title})
        for ax, label, values in zip(
            axes, ("Step of f", "Hyperparameter"), np.concatenate(e["ranks"]).T, strict=True
        ):
            rows[-1][label] = round(
                stats.chisquare(ax.hist(values, 10, range=(-0.001, 1.001))[0]).pvalue, 3
            )
            ax.set_title(f"{title}: {name if label[0] == 'H' else 'step of f'}", fontsize=9)
    experiment.table(
        "**Simulation-based calibration**: p-values of the uniformity of 400 ranks.", rows
    )
    experiment.figure("ranks", figure)
    experiment.finish()
