"""What each member of a stack thinks, and where they disagree."""

import numpy as np
import pandas as pd
import xarray as xr

from bayeslet.reports import convergence, views
from bayeslet.reports.finding_text import label_text


def of(fit: xr.DataTree) -> dict[str, xr.DataTree]:
    """By label; none, unless the fit is a stack's."""
    return dict(fit["members"].children) if "members" in fit.children else {}


def channel_of(fit: xr.DataTree, member: xr.DataTree) -> dict[str, int]:
    """The index of the member's part of the data."""
    constants = member["constant_data"]
    if "of_channel" not in constants:
        return {}
    return {fit.attrs["channel_dim"]: int(constants["of_channel"])}


def wanders(fit: xr.DataTree) -> bool:
    """Whether the model, or one of its members, lets the signal move a little at every step."""
    return "wanders" in fit.attrs or any(wanders(member) for member in of(fit).values())


def can_jump(fit: xr.DataTree) -> np.ndarray:
    """Which draws come from a model that can jump, indexed (channel, chain, draw).

    One that wanders cannot, so its draws say nothing of jumps. If it is alone, all count.
    """
    wandering = [label.partition(" (channel")[0] for label, m in of(fit).items() if wanders(m)]
    if not wandering:
        return np.ones((1, 1, 1), bool)
    source = fit["sample_stats"].to_dataset()["source"].transpose(..., "chain", "draw").values
    labels = np.asarray(fit["constant_data"]["member"])[source.reshape(-1, *source.shape[-2:])]
    found = ~np.isin(labels, wandering)
    return found | ~found.any(axis=(1, 2), keepdims=True)


def estimates(fit: xr.DataTree) -> dict[str, xr.Dataset]:
    """Those of the first channel's members, the heaviest first, each with its ``weight``.

    Fits of the first releases have none.
    """
    found = {
        label: member["estimate"].to_dataset().assign_attrs(weight=float(member.attrs["weight"]))
        for label, member in of(fit).items()
        if "estimate" in member.children and not any(channel_of(fit, member).values())
    }
    return dict(sorted(found.items(), key=lambda item: -item[1].attrs["weight"]))


def _scatter(found: dict[str, xr.Dataset]) -> tuple[xr.DataArray, np.ndarray]:
    """The mixture's mean; and each member's distance from it, in the members' own typical sd."""
    weights = [estimate.attrs["weight"] for estimate in found.values()]
    means, sds = (
        np.array([each[name].values for each in found.values()]) for name in ("mean", "sd")
    )
    centre = np.average(means, axis=0, weights=weights)
    within = np.sqrt(np.average(sds**2, axis=0, weights=weights))
    template = next(iter(found.values()))["mean"]
    return template.copy(data=centre), (means - centre) / np.maximum(within, 1e-300)


def table(fit: xr.DataTree) -> pd.DataFrame:
    """A row of text for each of the `estimates`."""
    found, rows = estimates(fit), {}
    for (label, estimate), distance in zip(found.items(), _scatter(found)[1], strict=True):
        sampled = of(fit)[label].attrs["inference"] == "mcmc"
        rows[label] = {
            "weight": f"{estimate.attrs['weight']:.2f}",
            "computed_by": "Markov chains" if sampled else "empirical Bayes",
            "band_width": f"{float((estimate['upper'] - estimate['lower']).mean()):.3g}",
            "typical_distance": f"{np.sqrt(np.mean(distance**2)):.2f}",
            "greatest_distance": f"{np.abs(distance).max():.2f}",
        }
    return pd.DataFrame.from_dict(rows, orient="index")


def disagreement(fit: xr.DataTree) -> str:
    """A sentence on the point where the members' means lie furthest apart."""
    found = estimates(fit)
    if len(found) == 1:
        return f"All the weight went to {next(iter(found))}."
    centre, distances = _scatter(found)
    apart = np.ptp(distances, axis=0)
    worst = map(int, np.unravel_index(apart.argmax(), apart.shape))
    index = dict(zip(centre.dims, worst, strict=True))
    place = convergence.describe(centre, index)
    if views.is_irregular(fit):
        place = f"x={label_text(centre['x'].to_index()[list(index.values())])[0]}"
    means = ", ".join(f"{k} has {float(v['mean'].isel(index)):.4g}" for k, v in found.items())
    return (
        f"The members disagree most at {place}, by {apart.max():.1f} of their own sds: {means}. "
        f"They are over two sds apart at {np.mean(apart > 2):.0%} of the points."
    )
