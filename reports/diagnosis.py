"""Whether a fit can be trusted, in a table and in plain words."""

from dataclasses import dataclass, field

import pandas as pd
import xarray as xr

from bayeslet.reports import convergence
from bayeslet.reports.convergence import LEAST_DRAWS, SIGNAL

# The largest R-hat and the smallest bulk ESS that pass. Hyperparameters mix more slowly than the
# signal and are seldom reported, so they are held to less.
SIGNAL_LIMITS = 1.01, 400
HYPERPARAMETER_LIMITS = 1.05, 100
_COLUMNS = ["r_hat", "ess_bulk", "ess_tail", "mcse", "worst_at", "ok"]
_FORMATS = {"r_hat": "{:.3f}", "ess_bulk": "{:.0f}", "ess_tail": "{:.0f}", "mcse": "{:.2g}"}


@dataclass(frozen=True, repr=False)
class Diagnosis:
    """The outcome of `diagnose`.

    Attributes
    ----------
    ok
        Whether the computation can be trusted.
    verdict
        What was found, and what to do next.
    table
        A row for each sampled variable, with the worst value of each statistic over its elements
        and the element with the worst R-hat. Empty when no Markov chain was run.
    pointwise
        The statistics of every element, by variable.
    """

    ok: bool
    verdict: str
    table: pd.DataFrame
    pointwise: dict[str, xr.Dataset] = field(default_factory=dict)

    def __bool__(self) -> bool:
        return self.ok

    def __repr__(self) -> str:
        return self.verdict if self.table.empty else f"{rounded(self.table)}\n\n{self.verdict}"


def rounded(table: pd.DataFrame) -> pd.DataFrame:
    """The table as text, with as many digits as mean something."""
    return table.assign(**{name: table[name].map(form.format) for name, form in _FORMATS.items()})


def _row(name: str, variable: xr.DataArray, found: xr.Dataset) -> tuple[list[object], list[str]]:
    """A variable's row of the table, and its faults."""
    if found["r_hat"].isnull().all():
        return [float("nan")] * 4 + ["constant", True], []
    most_r_hat, least_ess = SIGNAL_LIMITS if name == SIGNAL else HYPERPARAMETER_LIMITS
    r_hat, ess = float(found["r_hat"].max()), float(found["ess_bulk"].min())
    place = convergence.describe(variable, convergence.worst_index(found))
    faults = []
    if r_hat > most_r_hat:
        where = f" at {place}" if place else ""
        faults.append(f"R-hat of {name} is {r_hat:.3f}{where} (limit {most_r_hat}).")
    if ess < least_ess:
        faults.append(f"The bulk ESS of {name} falls to {ess:.0f} (at least {least_ess} needed).")
    row = [r_hat, ess, float(found["ess_tail"].min()), float(found["mcse"].max()), place]
    return [*row, not faults], faults


def _chains(fit: xr.DataTree, problems: list[str]) -> Diagnosis:
    posterior = fit["posterior"].to_dataset()
    if (draws := posterior.sizes["draw"]) < LEAST_DRAWS:
        verdict = f"Not checked: {draws} stored draws a chain are too few to judge convergence."
        return Diagnosis(False, verdict, pd.DataFrame(columns=_COLUMNS))
    rows, pointwise, faults = {}, {}, list(problems)
    for name, variable in posterior.items():
        pointwise[str(name)] = found = convergence.pointwise(variable)
        rows[name], more = _row(str(name), variable, found)
        faults += more
    if "diverging" in fit["sample_stats"] and (count := int(fit["sample_stats/diverging"].sum())):
        faults.append(f"{count} transitions diverged.")
    table = pd.DataFrame.from_dict(rows, orient="index", columns=_COLUMNS)
    if faults:
        advice = "Do not rely on this fit; run it again with more draws and more tuning."
        return Diagnosis(False, " ".join(["Not converged.", *faults, advice]), table, pointwise)
    verdict = (
        f"Converged. At every point of the signal R-hat is at most {SIGNAL_LIMITS[0]} and the bulk "
        f"ESS at least {SIGNAL_LIMITS[1]}, and the hyperparameters are within their limits."
    )
    return Diagnosis(True, verdict, table, pointwise)


def diagnose(fit: xr.DataTree) -> Diagnosis:
    """Apply the check that suits the way the fit was computed."""
    problems = fit.attrs.get("problems", "").splitlines()
    if fit.attrs["inference"] == "mcmc":
        return _chains(fit, problems)
    verdict = (
        "Exact. The mean has no Monte Carlo error and the draws are independent, so there is no "
        "chain to converge. The band takes the noise level and hyperparameters as known."
    )
    if fit.attrs["inference"] == "point":
        verdict = "A point estimate. It has no posterior, and says nothing of its uncertainty."
    return Diagnosis(not problems, " ".join(problems) or verdict, pd.DataFrame(columns=_COLUMNS))
