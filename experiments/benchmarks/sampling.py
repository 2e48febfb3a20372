"""Effective draws of the signal for each CPU second, under the caravan prior."""

import time
from importlib.util import find_spec

import arviz as az
import numpy as np
import pandas as pd
import pymc as pm
import pytensor
import pytensor.tensor as pt
import xarray as xr

import bayeslet as bl


def _nutpie(y: np.ndarray) -> tuple[xr.DataArray, float]:
    """NUTS with β and λ integrated out, and the chain's steps and log τ non-centred."""
    import nutpie

    declared = bl.Caravan().build(y, boundary="periodic")
    w, sizes = declared.rvs_to_values[declared["w"]].eval(), y.size >> np.arange(1, 7)
    level, first = np.repeat(range(6), sizes), np.repeat(sizes.cumsum() - sizes, sizes)
    head = np.diff(level, prepend=-1) > 0
    with pm.Model() as model:
        a, g = (pm.Gamma(name, 0.1, 0.1, shape=sizes.size)[level] for name in ("a", "tau_gl"))
        step_sd, local_sd = pt.sqrt(2 / a**2 + 2 / (a + 0.6)), pt.sqrt(1 / g**2 + 1 / (g + 0.6))
        step, local = (
            pm.Flat("step", shape=level.size) * step_sd,
            pm.Flat("local", shape=level.size) * local_sd,
        )
        upper = pt.where(head, 0.1, a)
        chain = upper * step - (upper + a) * pt.softplus(step) - pt.special.betaln(upper, a)
        tail = g * (pt.log(g) - local - pt.exp(-local)) - pt.gammaln(g)
        pm.Potential("prior", chain + tail + pt.log(step_sd * local_sd))
        total = pt.concatenate([[0], pt.cumsum(step + head * pt.log(a / 0.1))])
        s = pm.Deterministic("s", total[1:] - total[first] + local)
        pm.Potential("data", -0.5 * (pt.softplus(s) + w**2 * pt.sigmoid(-s)))
    compiled, start = nutpie.compile_pymc_model(model), time.process_time()
    s = (
        nutpie.sample(compiled, draws=200, tune=200, chains=2, seed=1, progress_bar=False)
        .posterior["s"]
        .values
    )
    seconds, rng = time.process_time() - start, np.random.default_rng(1)
    keep = 0.5 + 0.5 * np.tanh(s.reshape(-1, level.size) / 2)
    beta = keep * w + np.sqrt(keep) * rng.standard_normal(keep.shape)
    signal = pytensor.function([declared["beta"], declared["scaling_error"]], declared["f"])
    f = np.array([signal(row, rng.standard_normal(sizes[-1])) for row in beta])
    return xr.DataArray(f.reshape(2, -1, y.size), dims=("chain", "draw", "position")), seconds


def _ours(y: np.ndarray, model: bl.Caravan, draws: int) -> tuple[xr.DataArray, float]:
    bl.fit(y, model, draws=2, tune=0, check=False)
    start = time.process_time()
    fit = bl.fit(y, model, boundary="periodic", draws=draws, tune=draws // 7, seed=1, check=False)
    return fit.posterior["f"], time.process_time() - start


def run() -> list[str | pd.DataFrame]:
    y = bl.datasets.donoho_johnstone("bumps") + np.random.default_rng(7).standard_normal(512) / 7
    found = {
        "bayeslet, defaults": _ours(y, bl.Caravan(), 1000),
        "bayeslet, 3 sweeps a draw": _ours(y, bl.Caravan(sweeps=3), 1500),
        "published sampler, 30,000 sweeps": _ours(
            y, bl.Caravan(sampler="published", sweeps=30), 1000
        ),
    }
    if installed := find_spec("nutpie"):
        found["nutpie, 2 × 200 draws, compilation not counted"] = _nutpie(y)
    rows = [
        (name, float(az.ess(f.to_dataset(name="f"))["f"].min()), seconds)
        for name, (f, seconds) in found.items()
    ]
    table = pd.DataFrame(rows, columns=["Sampler", "Lowest bulk ESS of f", "CPU, s"])
    table["ESS a second"] = table.iloc[:, 1] / table.iloc[:, 2]

    worst, rng = [], np.random.default_rng(0)
    for name in ("bumps", "blocks", "doppler", "heavisine"):
        y = bl.datasets.donoho_johnstone(name) + rng.standard_normal(512) / 3
        start = time.perf_counter()
        fit = bl.fit(y, "caravan", seed=1, check=False)
        seconds, stats = time.perf_counter() - start, bl.diagnose(fit).table
        row = {f"R-hat of {k}": v for k, v in stats["r_hat"].items()}
        worst.append(
            {"Signal": name, **row, "ESS of f": stats.loc["f", "ess_bulk"], "Wall, s": seconds}
        )
    return [
        "Caravan on Bumps at n = 512 and SNR 7. The published sampler runs in "
        "the same compiled kernel.",
        table,
        *([] if installed else ["Skipped, because not installed: nutpie."]),
        "The default fit at n = 512 and SNR 3; each figure is the worst over points or levels:",
        pd.DataFrame(worst),
    ]
