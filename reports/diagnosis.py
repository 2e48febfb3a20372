"""Whether a fit can be trusted, in tables and in plain words."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from scipy import stats

from bayeslet.reports import convergence, residuals
from bayeslet.reports.convergence import LEAST_DRAWS, MOST_ELEMENTS, SIGNAL
from bayeslet.reports.remedies import remedy

# The largest R-hat and the smallest bulk ESS that pass. Hyperparameters mix more slowly than the
# signal and are seldom reported, so they are held to less.
SIGNAL_LIMITS = 1.01, 400
HYPERPARAMETER_LIMITS = 1.05, 100
_FEWEST_ISLANDS = 20
_COLUMNS = ["r_hat", "ess_bulk", "ess_tail", "mcse", "worst_at", "ok"]
_FORMATS = {
    "r_hat": ".3f",
    "ess_bulk": ".0f",
    "ess_tail": ".0f",
    "mcse": ".2g",
    "value": ".2f",
    "z": ".1f",
}


@dataclass(frozen=True, repr=False)
class Diagnosis:
    """The outcome of `diagnose`.

    Attributes
    ----------
    ok
        Whether the computation converged and the noise passes its checks.
    converged
        Whether the computation alone can be trusted.
    verdict
        What was found, and what to do next.
    table
        A row for each sampled variable, with the worst value of each statistic over its elements
        and the element with the worst R-hat. Empty when no Markov chain was run.
    noise
        A row for each check of the noise model.
    pointwise
        The statistics of every element, by variable.
    """

    ok: bool
    converged: bool
    verdict: str
    table: pd.DataFrame
    noise: pd.DataFrame
    pointwise: dict[str, xr.Dataset] = field(default_factory=dict)

    def __bool__(self) -> bool:
        return self.ok

    def __repr__(self) -> str:
        tables = [
            rounded(table).to_string() for table in (self.table, self.noise) if not table.empty
        ]
        return "\n\n".join([*tables, self.verdict])


def rounded(table: pd.DataFrame) -> pd.DataFrame:
    """A table as text, with as many digits as mean something."""
    return table.assign(
        **{k: [format(v, form) for v in table[k]] for k, form in _FORMATS.items() if k in table}
    )


class _Finding(NamedTuple):
    faults: list[str]
    praise: str
    table: pd.DataFrame = pd.DataFrame(columns=_COLUMNS)
    pointwise: dict[str, xr.Dataset] | None = None


def limits(fit: xr.DataTree, name: str) -> tuple[float, float]:
    """If memory kept only some of the draws, the limits allow for what chance does to so few."""
    r_hat, ess = SIGNAL_LIMITS if name == SIGNAL else HYPERPARAMETER_LIMITS
    variable = fit["posterior"].to_dataset()[name]
    if (draws := variable.sizes["draw"]) >= fit.attrs["draws"] or "incomplete" in fit.attrs:
        return r_hat, ess
    chains = variable.sizes["chain"] // (
        np.unique(variable["shift"]).size if "shift" in variable.coords else 1
    )
    freedom, tries = 2 * max(chains, 2) - 1, variable.size / (chains * draws)
    by_chance = np.sqrt(1 + 4 * stats.chi2.isf(0.01 / tries, freedom) / freedom / draws)
    return max(r_hat, round(by_chance, 2)), min(ess, chains * draws // 12)


def _row(fit: xr.DataTree, name: str, found: xr.Dataset) -> tuple[list[object], list[str]]:
    """A variable's row of the table, and its faults."""
    if found["r_hat"].isnull().all():
        return [float("nan")] * 4 + ["constant", True], []
    most_r_hat, least_ess = limits(fit, name)
    r_hat, ess = float(found["r_hat"].max()), float(found["ess_bulk"].min())
    place = convergence.describe(found["r_hat"], convergence.worst_index(found))
    faults = []
    if r_hat > most_r_hat:
        where = f" at {place}" if place else ""
        faults.append(f"R-hat of {name} is {r_hat:.3f}{where} (limit {most_r_hat}).")
    if ess < least_ess:
        faults.append(f"The bulk ESS of {name} falls to {ess:.0f} (at least {least_ess} needed).")
    row = [r_hat, ess, float(found["ess_tail"].min()), float(found["mcse"].max()), place]
    return [*row, not faults], faults


def _chains(fit: xr.DataTree, most: int) -> _Finding:
    posterior = fit["posterior"].to_dataset()
    if (draws := posterior.sizes["draw"]) < LEAST_DRAWS:
        advice = "raise `memory`" if draws < fit.attrs["draws"] else "ask for more"
        return _Finding(
            [
                f"Not checked: {draws} stored draws a chain are too few to judge "
                f"convergence; {advice}."
            ],
            "",
        )
    rows, pointwise, faults = {}, {}, []
    for name in map(str, posterior):
        pointwise[name] = convergence.pointwise(posterior[name], most)
        rows[name], more = _row(fit, name, pointwise[name])
        faults += more
    if "diverging" in fit["sample_stats"] and (count := int(fit["sample_stats/diverging"].sum())):
        faults.append(f"{count} transitions diverged.")
    if faults:
        faults = [
            "Not converged.",
            *faults,
            "Do not rely on this fit; run it again with more draws and more tuning.",
        ]
    r_hat, ess = limits(fit, SIGNAL)
    points = (
        "every point"
        if pointwise[SIGNAL]["r_hat"].size <= most
        else f"the {most} most suspect points"
    )
    praise = (
        f"Converged. At {points} of the signal, R-hat is at most {r_hat} and the bulk ESS at "
        f"least {ess}."
    )
    praise += " The hyperparameters are within their limits." * (len(rows) > 1)
    if (r_hat, ess) != SIGNAL_LIMITS:
        praise += f" The limits are wider than usual, because memory kept {draws} draws a chain."
    return _Finding(
        faults, praise, pd.DataFrame.from_dict(rows, orient="index", columns=_COLUMNS), pointwise
    )


def _particles(fit: xr.DataTree) -> _Finding:
    """Resampling leaves an island's particles with one ancestor, so they count as one."""
    found = fit["constant_data"].to_dataset()
    effective = float(found["weight_ess"].where(found["resamplings"] < 5, 1).sum("island").min())
    summary = (
        f"The particles of {found.sizes['island']} islands are worth about {effective:.0f} "
        "independent partitions"
    )
    faults = [f"{summary}, which is too few. Use more shifts, or more particles."]
    return _Finding(faults * (effective < _FEWEST_ISLANDS), f"Sequential Monte Carlo. {summary}.")


def _without_chains(fit: xr.DataTree) -> _Finding:
    if fit.attrs["inference"] == "exact":
        return _Finding(
            [],
            "Exact. The mean has no Monte Carlo error and the draws are independent, so there is "
            "no chain to converge. The band takes the noise level and hyperparameters as known.",
        )
    steps = fit["constant_data"].sizes.get("iteration", 1)
    settled = f" The iteration came to rest after {steps} steps." * (steps > 1)
    return _Finding([], f"A point estimate. It says nothing of its own uncertainty.{settled}")


def diagnose(fit: xr.DataTree, most: int = MOST_ELEMENTS) -> Diagnosis:
    """Apply the check that suits the way the fit was computed, and the checks of the noise."""
    kind = fit.attrs["inference"]
    finding = (
        _chains(fit, most)
        if kind == "mcmc"
        else _particles(fit)
        if kind == "smc"
        else _without_chains(fit)
    )
    faults = fit.attrs.get("problems", "").splitlines() + finding.faults
    checks = residuals.check_noise(fit)
    failed = {name: check for name, check in checks.items() if not check.ok}
    complaints = [check.complaint for check in failed.values()]
    if failed:
        complaints.append(remedy(fit, failed))
    noise = pd.DataFrame(checks.values(), index=list(checks), columns=residuals.Check._fields)
    choice = fit.attrs.get("noise_choice", "").splitlines()
    verdict = " ".join((faults or [finding.praise]) + complaints + choice)
    return Diagnosis(
        not faults and not complaints,
        not faults,
        verdict,
        finding.table,
        noise.drop(columns="complaint"),
        finding.pointwise or {},
    )
