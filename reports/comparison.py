"""Several fits of the same data, ranked by their held-out error."""

import warnings
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayeslet.reports.diagnosis import diagnose

_FORMATS = {
    "error": ".3g", "difference": ".3g", "se": ".2g", "weight": ".2f", "band_width": ".3g",
    "log_marginal_likelihood": ".1f", "elpd_loo": ".1f", "bad_pareto_k": ".0%",
}  # fmt: skip
_MOST_FOR_LOO = 2**13


def _loo(fit: xr.DataTree) -> dict[str, float]:
    """PSIS-LOO, with the share of the points at which its own diagnostic says that it fails."""
    if "log_likelihood" not in fit.children:
        return {}
    from arviz_stats import loo

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the table reports the Pareto k
        found = loo(fit, pointwise=True, reff=1.0)
    return {
        "elpd_loo": float(found.elpd),
        "bad_pareto_k": float((~(found.pareto_k <= found.good_k)).mean()),
    }


def distance(a: xr.Dataset, b: xr.Dataset) -> Any:
    """The 2-Wasserstein distance between normal distributions with these estimates and sds."""
    centres = a["estimate"].values - b["estimate"].values
    return a["estimate"].copy(
        data=np.hypot(centres, np.asarray(a.get("sd", 0)) - np.asarray(b.get("sd", 0)))
    )


def wants_loo(size: int) -> bool:
    return size <= _MOST_FOR_LOO


def assemble(
    fits: dict[str, xr.DataTree], errors: Any, weights: Any, by_density: bool = False
) -> "Comparison":
    """`errors` holds each model's held-out squared error, indexed (point, model), or with
    `by_density` minus its log predictive density."""
    order = np.argsort(errors.mean(axis=0), kind="stable")
    excess = errors - errors[:, order[:1]]
    # Neighbouring errors are correlated, so the standard error comes from sums over stretches.
    stretches = np.array(
        [part.sum(axis=0) for part in np.array_split(excess, max(int(len(excess) ** 0.5), 2))]
    )
    se = np.sqrt(len(stretches) * stretches.var(axis=0, ddof=1)) / len(excess)
    rows, labels = {}, list(fits)
    for rank, index in enumerate(order, 1):
        fit, estimate = fits[labels[index]], fits[labels[index]]["estimate"]
        rows[labels[index]] = {
            "rank": rank,
            "error": errors[:, index].mean(),
            "difference": excess[:, index].mean(),
            "se": se[index],
            "weight": weights[index],
            "band_width": float((estimate["upper"] - estimate["lower"]).mean())
            if "upper" in estimate
            else np.nan,
            "log_marginal_likelihood": fit.attrs.get("log_marginal_likelihood", np.nan),
            "elpd_loo": np.nan,
            "bad_pareto_k": np.nan,
            **_loo(fit),
            "converged": diagnose(fit).converged,
        }
    table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("label")
    first = next(iter(fits.values())).attrs
    attrs = {name: first[name] for name in ("format_version", "bayeslet_version")} | {
        "comparison": 1,
        "score": "log density" if by_density else "squared error",
    }
    tree = xr.DataTree.from_dict({"/": xr.Dataset(attrs=attrs), "scores": table.to_xarray()})
    for rank, label in enumerate(rows, 1):
        tree[f"rank_{rank}"] = fits[label]
    return Comparison(tree)


@dataclass(frozen=True, repr=False)
class Comparison:
    """The outcome of `compare`. `tree` holds all of it, and is what `save` writes."""

    tree: xr.DataTree

    @cached_property
    def table(self) -> pd.DataFrame:
        """A row a model, best first.

        `error` estimates the mean squared error about the true signal, with slightly more noise
        than the data have. If the models differ in their noise, it is instead minus the mean log
        predictive density. `difference` and `se` are against the best model.
        """
        return self.tree["scores"].to_dataset().to_dataframe()

    @property
    def weights(self) -> pd.Series:
        """The weights of the mixture with the least held-out error."""
        return self.table["weight"]

    @cached_property
    def fits(self) -> dict[str, xr.DataTree]:
        """The fits by label, best first."""
        groups = (self.tree.children[f"rank_{rank}"] for rank in self.table["rank"])
        return {label: group.copy() for label, group in zip(self.table.index, groups, strict=True)}

    @cached_property
    def distance(self) -> xr.DataArray:
        """At each point, how far each posterior is from the best one, in the data's units.

        It is the 2-Wasserstein distance between normal distributions with the same means and sds.
        """
        found = [
            fit["estimate"]
            .to_dataset()
            .assign(estimate=fit["estimate"][fit.attrs["point_estimate"]])
            for fit in self.fits.values()
        ]
        stacked = found[0]["mean"].expand_dims(label=list(self.fits)).rename("distance")
        return stacked.copy(data=np.array([distance(each, found[0]) for each in found]))

    @property
    def verdict(self) -> str:
        """The ranking in plain words."""
        table = self.table
        best, rest = table.index[0], table.iloc[1:]
        close = list(rest.index[rest["difference"] <= 2 * rest["se"]])
        words = [f"{best} has the least held-out error."]
        if by_density(self):
            words = [f"{best} predicts held-out values best; error is minus their log density."]
        if close:
            words.append(
                f"It cannot be told apart from {' or '.join(close)}, within two standard errors."
            )
        elif len(rest):
            words.append("Every other model is worse by more than two standard errors.")
        if failed := list(table.index[~table["converged"]]):
            words.insert(0, f"Do not rely on {' or '.join(failed)}: see the diagnosis of the fit.")
        if (table["bad_pareto_k"] > 0).any():
            words.append(
                "PSIS-LOO fails its Pareto k check at some points, so the ranking does not use it."
            )
        return " ".join(words)

    def __repr__(self) -> str:
        return f"{rounded(self).to_string()}\n\n{self.verdict}"


def by_density(comparison: Comparison) -> bool:
    return comparison.tree.attrs.get("score") == "log density"


def rounded(comparison: Comparison) -> pd.DataFrame:
    """The table as text, without the columns that apply to no model."""
    table = comparison.table.dropna(axis=1, how="all").rename_axis(None)
    return table.assign(
        **{
            k: ["" if np.isnan(v) else format(v, form) for v in table[k]]
            for k, form in _FORMATS.items()
            if k in table
        }
    )
