"""Effective draws for each CPU second, under the caravan prior."""

import time
from functools import partial
from importlib.util import find_spec
from itertools import product

import arviz as az
import numpy as np
import pandas as pd
import xarray as xr
from scipy import stats

import bayeslet as bl
from experiments.benchmarks import nuts
from experiments.harness import SIGNALS, noisy_signal
from experiments.output import skipped

NAMES = ["f", "a", "tau_gl"]


def _ours(model: bl.Caravan, y: np.ndarray) -> tuple[xr.Dataset, float]:
    bl.fit(y, model, draws=2, tune=0, check=False)
    start = time.process_time()
    fit = bl.fit(y, model, boundary="periodic", seed=1, check=False, cores=1)
    return fit.posterior.to_dataset(), time.process_time() - start


def _measure(draws: xr.Dataset, seconds: float) -> dict[str, float]:
    ess, r_hat = az.ess(draws[NAMES]).min(), az.rhat(draws[NAMES]).max()
    return {
        "CPU, s": seconds,
        **{name: float(ess[name]) / seconds for name in NAMES},
        **{f"R-hat of {name}": float(r_hat[name]) for name in NAMES},
    }


def run() -> list[str | pd.DataFrame]:
    samplers = {
        "bayeslet": partial(_ours, bl.Caravan()),
        "5 sweeps": partial(_ours, bl.Caravan(sweeps=5)),
        "published": partial(_ours, bl.Caravan(sampler="published", sweeps=30)),
    }
    if installed := find_spec("nutpie"):
        samplers["nutpie"] = nuts.Nutpie()
    rows = []
    for snr, signal in product((7, 3), SIGNALS):
        _, y = noisy_signal(np.random.default_rng(snr), signal, 512, snr)
        for name, sample in samplers.items():
            rows.append({"Data": f"{signal}, SNR {snr}", "Sampler": name} | _measure(*sample(y)))
    found = pd.DataFrame(rows)

    rate = found.pivot_table("f", "Data", "Sampler", sort=False)
    rate.loc["geometric mean"] = stats.gmean(rate)
    for peer in list(samplers)[2:]:
        rate[f"Ratio to {peer}"] = rate["bayeslet"] / rate[peer]
    summary = found.groupby("Sampler", sort=False).agg(
        **{"CPU s a fit": ("CPU, s", "mean")},
        **{f"ESS of {name} a second": (name, stats.gmean) for name in NAMES[1:]},
        **{f"R-hat of {name}": (f"R-hat of {name}", "max") for name in NAMES},
    )
    return [
        "Caravan at n = 512: the lowest bulk ESS of `f` over all points, for each CPU second. "
        "bayeslet has its defaults, and then 5 sweeps a draw. The published sampler runs 4 "
        "chains of 30,000 sweeps in the "
        f"same compiled kernel, and nutpie {nuts.CHAINS} chains of {nuts.DRAWS:,} draws. Warm-up "
        "is counted and compilation is not.",
        rate.reset_index(),
        *skipped({"nutpie": installed}),
        "The worst level or point: ESS is the geometric mean over the data sets, and R-hat the "
        "highest.",
        summary.reset_index(),
    ]
