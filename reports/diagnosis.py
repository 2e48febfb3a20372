"""Whether a fit can be trusted, in tables and in plain words."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import xarray as xr

from bayeslet.reports import chains, convergence, members, residuals, views
from bayeslet.reports.chains import Finding
from bayeslet.reports.convergence import MOST_ELEMENTS, SIGNAL
from bayeslet.reports.curve_checks import check_curves

type Advise = Callable[[xr.DataTree], str] | None
"""Says which noise would do better, if any."""

_FEWEST_ISLANDS = 20
_ENOUGH_CHAINS = 4  # what the limits are set for
_MOST_FAULTS = 6  # that a verdict spells out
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
        and the element with the worst R-hat. A stack has rows such as ``trend: f`` for its members.
        Empty when no Markov chain was run.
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


def _particles(fit: xr.DataTree) -> Finding:
    """Resampling leaves an island's particles with one ancestor, so they count as one."""
    found = fit["constant_data"].to_dataset()
    effective = float(found["weight_ess"].where(found["resamplings"] < 5, 1).sum("island").min())
    summary = (
        f"The particles of {found.sizes['island']} islands are worth about {effective:.0f} "
        "independent partitions"
    )
    faults = [f"{summary}, which is too few. Use more shifts, or more particles."]
    return Finding(faults * (effective < _FEWEST_ISLANDS), f"Sequential Monte Carlo. {summary}.")


def _without_chains(fit: xr.DataTree) -> Finding:
    if fit.attrs["inference"] == "exact":
        return Finding(
            [],
            "No chain was run: the mean has no Monte Carlo error, and the draws are independent. "
            "Any noise level or hyperparameter that was not given is estimated from the data and "
            "then taken as known (empirical Bayes), so the band leaves out the doubt about it.",
        )
    steps = fit["constant_data"].sizes.get("iteration", 1)
    settled = f" The iteration came to rest after {steps} steps." * (steps > 1)
    return Finding([], f"A point estimate. It says nothing of its own uncertainty.{settled}")


def _worst_of_members(fit: xr.DataTree, findings: dict[str, Finding]) -> dict[str, xr.Dataset]:
    """The signal's statistics at each point, as the worst over the members."""
    template = fit["estimate"].to_dataset()["mean"].astype(float) * np.nan
    worst = xr.Dataset({name: template.copy() for name in chains.COLUMNS[:4]})
    for label, finding in findings.items():
        where = members.channel_of(fit, members.of(fit)[label])
        for name, values in worst.isel(where).items() if SIGNAL in finding.pointwise else ():
            worse = np.fmin if str(name).startswith("ess") else np.fmax
            worse(values.values, finding.pointwise[SIGNAL][name].values, out=values.values)
    counts = [
        f.pointwise[SIGNAL].attrs["shifts"] for f in findings.values() if SIGNAL in f.pointwise
    ]
    return {SIGNAL: worst.assign_attrs(shifts=max(counts))} if counts else {}


def _of_members(fit: xr.DataTree) -> Finding:
    """Mixing the members' draws would hide their faults, so each is judged as it was sampled."""
    findings = {}
    for label, member in members.of(fit).items():
        if member.attrs["inference"] == "mcmc":
            findings[label] = chains.judge_chains(member, convergence.as_recorded(member), [SIGNAL])
        elif member.attrs["inference"] == "smc":
            findings[label] = _particles(member)
    faults = [
        f"In the member {label}: {' '.join(found.faults[:3])}"
        for label, found in findings.items()
        if found.faults
    ]
    rows = {
        f"{label}: {name}": row
        for label, found in findings.items()
        for name, row in found.rows.items()
    }
    if of_signal := [found.rows[SIGNAL] for found in findings.values() if SIGNAL in found.rows]:
        rows = {SIGNAL: chains.summary(of_signal)} | rows
    refuted = any(found.refuted for found in findings.values())
    return Finding(faults, "", refuted, rows, _worst_of_members(fit, findings))


def _on_members(fit: xr.DataTree) -> str:
    found = members.of(fit)
    chainless = [label for label, member in found.items() if member.attrs["inference"] == "exact"]
    words = " Each member was judged by itself." if found else ""
    if chainless:
        words += (
            f" No chain was run for {' or '.join(chainless)}, whose prior or noise is estimated "
            "from the data (empirical Bayes)."
        )
    return words


def _sampled(fit: xr.DataTree, most: int) -> Finding:
    """By the fit's record of all its draws, unless the stored ones have been changed since."""
    signals, mixture = chains.signals_of(fit), "members" in fit.children
    unchanged = fit.attrs.get("posterior_digest") == convergence.digest(fit)
    if mixture and unchanged:
        finding = _of_members(fit)
    else:
        recorded = convergence.as_recorded(fit) if unchanged else None
        evidence = recorded or convergence.of_stored_draws(fit, most)
        finding = chains.judge_chains(fit, evidence, signals)
        if mixture:
            own = _of_members(fit)
            rows = own.rows | finding.rows
            faults, refuted = own.faults + finding.faults, own.refuted or finding.refuted
            finding = Finding(faults, "", refuted, rows, finding.pointwise)
    if not finding.faults:
        return finding._replace(praise=chains.praise(finding, signals) + _on_members(fit))
    opening = "Not converged." if finding.refuted else "Convergence is not established."
    faults = finding.faults[:_MOST_FAULTS]
    faults += ["The table has more."] * (len(finding.faults) > _MOST_FAULTS)
    few = "posterior" in fit.children and fit["posterior"].sizes["chain"] < _ENOUGH_CHAINS
    more = f"{_ENOUGH_CHAINS} chains, or with " * few + "more draws and more tuning"
    advice = f"Do not rely on this fit; run it again with {more}."
    return finding._replace(faults=[opening, *faults, advice])


def _complaints(fit: xr.DataTree, failed: dict[str, residuals.Check], advise: Advise) -> list[str]:
    """Values that are not for smoothing upset all the checks, and a period upsets the others."""
    if of_data := fit.attrs.get("data_cautions", "").splitlines():
        return of_data
    complaints = fit.attrs.get("fit_cautions", "").splitlines()
    if residuals.PERIOD in failed:
        return [*complaints, failed[residuals.PERIOD].complaint]
    complaints += [check.complaint for check in failed.values()]
    if not complaints or advise is None or views.is_curves(fit):
        return complaints
    causes = (
        "rounding or clipping" if views.is_signal(fit) else "clipping, compression or resampling"
    )
    otherwise = f"The data speak clearly for no other kind of noise: look for {causes}."
    return [*complaints, advise(fit) or otherwise]


def diagnose(fit: xr.DataTree, most: int = MOST_ELEMENTS, advise: Advise = None) -> Diagnosis:
    """Apply the check that suits the way the fit was computed, and the checks of the noise."""
    kind = fit.attrs.get("inference", "mcmc")
    if kind == "mcmc":
        finding = _sampled(fit, most)
    else:
        finding = _particles(fit) if kind == "smc" else _without_chains(fit)
    faults = fit.attrs.get("problems", "").splitlines() + finding.faults
    checks = {}
    if "estimate" in fit.children:
        checks = check_curves(fit) if views.is_curves(fit) else residuals.check_noise(fit)
    failed = {name: check for name, check in checks.items() if not check.ok}
    complaints = _complaints(fit, failed, advise)
    noise = pd.DataFrame(checks.values(), index=list(checks), columns=residuals.Check._fields)
    praise = [] if faults else ["As to the computation:"] * bool(complaints) + [finding.praise]
    notes = [
        f"The check of {name} passes although z = {check.z:.1f}: {check.excuse}."
        for name, check in checks.items()
        if check.ok and check.excuse
    ]
    for name in ("notes", "period_choice", "noise_choice"):
        notes += fit.attrs.get(name, "").splitlines()
    if fit.attrs.get("scale") == "logs":
        notes.append("The model is that of the values' logs; the estimate is in their own units.")
    return Diagnosis(
        not faults and not complaints,
        not faults,
        " ".join(faults + complaints + praise + notes),
        finding.table,
        noise.drop(columns=["complaint", "excuse"]),
        finding.pointwise,
    )
