"""Judging Markov chains: a fit's own, or those of each member of a mixture."""

import math
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import chdtri

from bayeslet.reports import convergence
from bayeslet.reports.convergence import LEAST_DRAWS, SIGNAL, Evidence
from bayeslet.reports.limits import OF_HYPERPARAMETER, OF_SIGNAL, Limits

COLUMNS = ["r_hat", "ess_bulk", "ess_tail", "mcse", "worst_at", "ok"]


class Judged(NamedTuple):
    """One variable."""

    row: list[Any]
    faults: list[str]
    refuted: bool  # the faults are more than a lack of draws explains


class Finding(NamedTuple):
    faults: list[str]
    praise: str = ""
    refuted: bool = False
    rows: dict[str, list[Any]] = {}  # noqa: RUF012
    pointwise: dict[str, xr.Dataset] = {}  # noqa: RUF012

    @property
    def table(self) -> pd.DataFrame:
        return pd.DataFrame.from_dict(self.rows, orient="index", columns=COLUMNS)


def signals_of(fit: xr.DataTree) -> list[str]:
    """The variables that are held to the signal's limits: in a trace of unknown origin, all."""
    if "format_version" in fit.root.attrs or "signals" in fit.root.attrs:
        return fit.root.attrs.get("signals", SIGNAL).split()
    return list(map(str, fit["posterior"].data_vars))


def limits(statistics: xr.Dataset, is_signal: bool) -> Limits:
    count = statistics["r_hat"].size * statistics.attrs.get("shifts", 1)
    return (OF_SIGNAL if is_signal else OF_HYPERPARAMETER).for_worst_of(count)


def _beyond_chance(r_hat: float, count: int, evidence: Evidence) -> bool:
    """Whether so few draws could not give this R-hat, were they worth a third of their number."""
    freedom = 2 * evidence.chains - 1
    between = chdtri(freedom, 0.005 / count) / freedom
    return r_hat**2 > 1 + (3 * between - 1) / (evidence.draws // 2)


def _judge(name: str, found: xr.Dataset, is_signal: bool, evidence: Evidence) -> Judged:
    if found["r_hat"].isnull().all():
        faults = [f"All draws of {name} are equal."] * is_signal
        return Judged([math.nan] * 4 + ["constant", not faults], faults, bool(faults))
    limit, index = limits(found, is_signal), convergence.worst_index(found)
    place, r_hat = convergence.describe(found["r_hat"], index), float(found["r_hat"].max())
    if (shifts := found.attrs.get("shifts", 1)) > 1:
        place = ", ".join(filter(None, [place, f"shift={int(found['worst_shift'].isel(index))}"]))
    faults = []
    if r_hat > limit.r_hat:
        shown = np.ceil(1000 * r_hat) / 1000  # so that it never reads as the limit itself
        where = f" at {place}" if place else ""
        faults.append(f"R-hat of {name} is {shown:.3f}{where} (limit {limit.r_hat:g}).")
    refuted = bool(faults) and _beyond_chance(r_hat, found["r_hat"].size * shifts, evidence)
    sizes = {part: float(found[f"ess_{part}"].min()) for part in ("bulk", "tail")}
    for (part, size), least in zip(sizes.items(), limit[1:], strict=True):
        if size < least:
            faults.append(f"The {part} ESS of {name} falls to {int(size)} ({least} needed).")
            refuted |= size < evidence.chains * evidence.draws / 10
    row = [r_hat, *sizes.values(), float(found["mcse"].max()), place, not faults]
    return Judged(row, faults, refuted)


def _too_few(fit: xr.DataTree) -> Finding:
    draws = fit["posterior"].sizes["draw"] if "posterior" in fit.children else "so few"
    return Finding([f"{str(draws).capitalize()} draws a chain cannot show convergence."])


def judge_chains(fit: xr.DataTree, evidence: Evidence | None, signals: list[str]) -> Finding:
    if evidence is None or evidence.draws < LEAST_DRAWS:
        return _too_few(fit)
    judged = {
        name: _judge(name, found, name in signals, evidence)
        for name, found in evidence.pointwise.items()
    }
    faults = [fault for variable in judged.values() for fault in variable.faults]
    refuted = any(variable.refuted for variable in judged.values())
    recorded = fit["sample_stats"] if "sample_stats" in fit.children else ()
    if "diverging" in recorded and (count := int(fit["sample_stats/diverging"].sum())):
        faults, refuted = [*faults, f"{count} transitions diverged."], True
    rows = {name: variable.row for name, variable in judged.items()}
    return Finding(faults, "", refuted, rows, evidence.pointwise)


def summary(rows: list[list[Any]]) -> list[Any]:
    """The worst of several rows of the table."""
    table = pd.DataFrame(rows, columns=COLUMNS)
    worst = table["r_hat"].fillna(0).argmax()
    sizes = table[["ess_bulk", "ess_tail"]].min()
    ok = bool(table["ok"].all())
    return [table["r_hat"].max(), *sizes, table["mcse"].max(), table["worst_at"][worst], ok]


def praise(finding: Finding, signals: list[str]) -> str:
    rows = [row for name, row in finding.rows.items() if name in signals]
    if not rows:
        return "Converged. All that was sampled is within its limits."
    r_hat, bulk, tail = summary(rows)[:3]
    what = "the signal" if signals == [SIGNAL] else ", ".join(signals)
    text = (
        f"Converged. Over all points of {what}, R-hat is at most {r_hat:.3f}, the bulk ESS at "
        f"least {bulk:.0f} and the tail ESS at least {tail:.0f}."
    )
    others = any(name.split(": ")[-1] not in signals for name in finding.rows)
    return text + " The hyperparameters are within their limits." * others
