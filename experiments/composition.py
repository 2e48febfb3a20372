"""The worked examples of docs/pymc.md: their convergence, and their agreement with PyMC's samplers.

The examples are run from the page itself, and then again with fewer values.
"""

import argparse
import os
import re
import sys
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any
from unittest.mock import patch

import arviz as az
import numpy as np
import pandas as pd
import pymc as pm

import bayeslet as bl
from experiments.output import RESULTS, publish

PAGE = Path(__file__).parent.parent / "docs/pymc.md"
EXAMPLES = "Trend, season, covariate", "Student-t", "Binomial", "Mean and log sd", "WARP regression"
SMALL = 24
QUIET = {"quiet": True, "compute_convergence_checks": False}
_sample = pm.sample


def run_examples(sample: Callable[..., Any], size: int | None = None) -> Iterator[Any]:
    """Each example's trace, with `sample` in place of `pm.sample`."""
    text, namespace = PAGE.read_text(encoding="utf-8"), {}
    text = text.replace("n = 200", f"n = {size}") if size else text
    for block in re.findall(r"```python\n(.*?)```", text, re.DOTALL)[: len(EXAMPLES)]:
        with patch.object(pm, "sample", sample):
            exec(block, namespace)
        yield namespace["trace"]


def cpu_seconds() -> float:
    return sum(os.times()[:4])


def convergence(cores: int | None, wall: bool) -> pd.DataFrame:
    rows, traces = [], run_examples(partial(_sample, cores=cores, random_seed=1, **QUIET))
    for name in EXAMPLES:
        clock, cpu = time.perf_counter(), cpu_seconds()
        trace = next(traces)
        times = {"CPU seconds": round(cpu_seconds() - cpu)}
        times |= {"Seconds": round(time.perf_counter() - clock)} if wall else {}
        found = bl.diagnose(trace)
        own = found.table[~found.table.index.str.contains("::")]
        worst = {"R-hat": f"{own['r_hat'].max():.3f}", "Bulk ESS": round(own["ess_bulk"].min())}
        rows.append({"Example": name, **worst, "Passes": "yes" if found.ok else "no", **times})
        print(rows[-1], found.verdict, flush=True)
    return pd.DataFrame(rows)


def pymc_steps(model: pm.Model) -> list[Any]:
    """Where NUTS is already the default, the slice sampler, which needs none of our gradients."""
    if not any(name.endswith(("::coarse", "::shock")) for name in model.named_vars):
        return [pm.Slice(model.free_RVs)]
    discrete = model.discrete_value_vars
    nuts = pm.NUTS(model.continuous_value_vars, target_accept=0.9)
    return [nuts, pm.BinaryGibbsMetropolis(discrete)] if discrete else [nuts]


def agreement(draws: int) -> pd.DataFrame:
    rows = []

    def both(**_: Any) -> Any:
        model, options = pm.modelcontext(None), {"chains": 1, "random_seed": 1, **QUIET}
        ours = _sample(draws // 2, tune=500, **options)
        theirs = _sample(draws, step=pymc_steps(model), **options)
        names = [name for name in ours.posterior.data_vars if "::" not in name]
        a, b = (az.summary(trace, names, kind="all", round_to="none") for trace in (ours, theirs))
        row = {"Example": EXAMPLES[len(rows)], "Values": len(a)}
        for statistic in ("mean", "sd"):
            error = np.hypot(a[f"mcse_{statistic}"], b[f"mcse_{statistic}"])
            row[f"Largest z, {statistic}"] = (
                f"{abs((a[statistic] - b[statistic]) / error).max():.1f}"
            )
        rows.append(row | {"PyMC's least ESS": round(b["ess_bulk"].min())})
        print(rows[-1], flush=True)
        return ours

    list(run_examples(both, SMALL))
    return pd.DataFrame(rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m experiments.composition")
    parser.add_argument("part", choices=["examples", "agreement"])
    parser.add_argument("--cores", type=int, help="default: as pm.sample chooses")
    parser.add_argument("--wall", action="store_true", help="time by the clock too")
    parser.add_argument("--draws", type=int, default=3000, help="of PyMC's own samplers")
    options = parser.parse_args()
    if options.part == "examples":
        note = (
            "The worst R-hat and bulk ESS over the signals and the user's variables, for each "
            "example as it is written. The times are for all chains, with PyTensor's compilation."
        )
        table = convergence(options.cores, options.wall)
    else:
        note = (
            f"The examples at n = {SMALL}, against {options.draws:,} draws of PyMC's own samplers "
            "on the same model: NUTS, with binary Gibbs for spike-slab, and for WARP the slice "
            "sampler. z is a difference of posterior moments over its Monte Carlo error."
        )
        table = agreement(options.draws)
    command = " ".join(["python -m experiments.composition", *sys.argv[1:]])
    publish(RESULTS, f"composition_{options.part}", command, [note, table])
