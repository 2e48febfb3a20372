"""Checks that curves deviate from their fitted values alike, and as Gaussian ones would."""

from typing import Any

import numpy as np
import xarray as xr
from scipy import ndimage, stats

from bayeslet.reports import views
from bayeslet.reports.residuals import Check, checked

_FEWEST_CURVES = 6  # beyond the number of effects
_FEWEST_VALUES = 64
_NEAR = 11  # positions, over which the sd of the differences is pooled


def _scaled(values: Any, width: int = 1) -> Any:
    """By the curves' root mean square about each position. Gaps stay NaN."""
    seen = ~np.isnan(values)
    squares, count = (
        ndimage.uniform_filter1d(v.sum(axis=0, dtype=float), width)
        for v in (np.nan_to_num(values) ** 2, seen)
    )
    return values / np.sqrt(np.where(squares > 0, squares, np.nan) / np.maximum(count, 1e-9))


def _spikes(left: Any) -> Check | None:
    rough = _scaled(np.diff(left, 2), min(_NEAR, left.shape[1] // 20 * 2 + 1))
    if (rough := rough[~np.isnan(rough)]).size < _FEWEST_VALUES:
        return None
    # Second differences overlap, which makes their kurtosis 1.2 times as variable.
    z = max(stats.kurtosistest(rough).statistic / 1.2, 0)
    complaint = (
        "The curves have spikes, or some are far rougher than others, which widens the bands or "
        "bends the effects. Set wrong values to NaN."
    )
    return checked("excess kurtosis of differences", stats.kurtosis(rough), z, (-2, 1), complaint)


def _spread(scaled: Any, design: Any) -> Check | None:
    """Whether the formula explains the sizes of the curves' deviations, by an F test."""
    basis = np.column_stack([np.ones(len(design)), design])
    sizes = np.log(np.maximum(np.nanmean(scaled**2, axis=1), 1e-12)) / 2
    solution, _, rank, _ = np.linalg.lstsq(basis, sizes)
    fitted, freedom = basis @ solution, len(sizes) - rank
    if rank < 2 or not (unexplained := np.sum((sizes - fitted) ** 2) / freedom):
        return None
    chance = stats.f.sf(fitted.var() * len(sizes) / (rank - 1) / unexplained, rank - 1, freedom)
    ratio = np.exp(np.ptp(fitted))
    complaint = (
        f"The curves of one group vary {ratio:.2g} times as much as another's, so the bands are "
        "too wide for some effects and too narrow for others. Their logs may vary alike."
    )
    return checked("largest over smallest group's sd", ratio, _as_z(chance), (0, 1.5), complaint)


def _stray(left: Any, names: Any) -> Check | None:
    """The furthest curve against the rest. These vary in so many directions, at the least, as
    their whole variance is a multiple of that along their first."""
    filled = np.nan_to_num(left)
    squares = np.sum(filled**2, axis=1)
    others = np.delete(filled, furthest := squares.argmax(), axis=0)
    if not others.any():
        return None
    total = np.sum(others**2)
    directions, ratio = (
        total / np.linalg.norm(others, 2) ** 2,
        squares[furthest] * len(others) / total,
    )
    chance = len(left) * stats.f.sf(ratio, directions, directions * (len(others) - 1))
    complaint = (
        f"The curve {names[furthest]} lies {np.sqrt(ratio):.2g} times as far from its fitted "
        "values as the others do, and pulls the effects with it. Look at it in `plots.curves`."
    )
    return checked("furthest over typical curve", np.sqrt(ratio), _as_z(chance), (0, 2), complaint)


def _as_z(chance: float) -> float:
    return float(stats.norm.isf(np.clip(chance, 1e-300, 0.5)))


def check_curves(fit: xr.DataTree) -> dict[str, Check]:
    """On the residuals of least squares, each curve's enlarged for its leverage."""
    (data,) = fit["observed_data"].data_vars.values()
    design = fit["constant_data"].to_dataset()["design"].values
    left = data.copy(data=data.values - design @ fit["estimate"].to_dataset()["mean"].values)
    left = views.by_position(left.to_dataset(name="left"))["left"].values
    own = 1 - np.sum(np.linalg.qr(design).Q ** 2, axis=1)
    kept = ~np.isnan(left).all(axis=1) & (own > 1e-6)
    if kept.sum() < design.shape[1] + _FEWEST_CURVES:
        return {}
    left, design = left[kept], design[kept]
    left = (left - design @ np.linalg.lstsq(design, np.nan_to_num(left))[0]) / np.sqrt(
        own[kept, None]
    )
    checks = {
        "normality": _spikes(left),
        "changing variance": _spread(_scaled(left), design),
        "stray curve": _stray(left, data["curve"].values[kept]),
    }
    return {name: check for name, check in checks.items() if check}
