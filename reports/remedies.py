"""Which `noise=` to try, when a check of the noise fails."""

import numpy as np
import xarray as xr

from bayeslet.reports import residuals, views
from bayeslet.reports.residuals import Check

_ORDER = ("varying", "proportional", "outliers", "autocorrelated")
_GROWS = 0.75  # the rank correlation of the local noise with the local |f|


def _grows_with_signal(fit: xr.DataTree) -> bool:
    from scipy import stats

    (data,) = fit["observed_data"].data_vars.values()
    y, f = (residuals.in_order(fit, v)[0] for v in (data, fit["estimate"].to_dataset()["mean"]))
    parts = np.array_split(np.argsort(abs(f[1:-1]), kind="stable"), 8)
    spreads = [np.median(abs(np.diff(y, 2))[part]) for part in parts]
    rising = np.ptp(spreads) > 0 and stats.spearmanr(spreads, range(8)).statistic > _GROWS
    return bool(rising and spreads[-1] > 1.5 * spreads[0])


def _wanted(fit: xr.DataTree, kinds: set[str], failed: dict[str, Check]) -> set[str]:
    if kinds & {"poisson", "negative-binomial"}:
        if "autocorrelation" in failed:
            return {"proportional", "autocorrelated"}
        too_wide = "changing variance" not in failed or failed["changing variance"].z > 0
        return {"negative-binomial"} if "poisson" in kinds and too_wide else {"varying"}
    wanted = set(kinds)
    if "autocorrelation" in failed:
        wanted.add("autocorrelated")
    if "changing variance" in failed:
        grows = "proportional" not in kinds and _grows_with_signal(fit)
        wanted = wanted - {"varying", "proportional"} | {"proportional" if grows else "varying"}
    elif "normality" in failed and failed["normality"].value > 0:
        wanted.add("outliers" if "outliers" not in kinds or "proportional" in kinds else "varying")
    return wanted


def _wanted_on_picture(kinds: set[str], failed: dict[str, Check]) -> set[str]:
    """Counts that fail are most often a camera's units, with a gain and an offset."""
    wanted = {"proportional"} if "poisson" in kinds else set(kinds)
    if "changing variance" in failed:
        wanted.add("proportional")
    if "normality" in failed and failed["normality"].value > 0:
        wanted.add("outliers")
    return wanted


def remedy(fit: xr.DataTree, failed: dict[str, Check]) -> str:
    """One sentence, for the checks that failed."""
    kinds = set(fit.attrs["noise"].split(", ")) - {"white", "correlated", "error bars"}
    signal = views.is_signal(fit)
    wanted = _wanted(fit, kinds, failed) if signal else _wanted_on_picture(kinds, failed)
    if wanted == kinds:
        causes = "rounding or clipping" if signal else "clipping, compression or resampling"
        return f"No other noise model would mend this: look for {causes}."
    names = [name for name in _ORDER if name in wanted] or sorted(wanted)
    drop = fit.attrs["sigma_source"] == "given" and not wanted.isdisjoint(_ORDER[:2])
    advice = f"Try noise={names[0] if len(names) == 1 else names!r}{', without sigma' * drop}."
    if signal or kinds or "proportional" not in wanted:
        return advice
    return f"{advice} For photon counts, try noise='poisson'; pass a known sd map as sigma."
