"""Checks that the noise is what the model takes it for.

A check fails only if the departure is both beyond chance and large enough to matter.
"""

from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from scipy import ndimage, stats

from bayeslet.reports import members, seasons, views
from bayeslet.reports.periodicity import strongest_line
from bayeslet.reports.tracks import as_numbers, signal_axis

PERIOD = "period"
_FEWEST, _FEWEST_FOR_PERIOD = 64, 32
_BEYOND_CHANCE = 4  # as a z
_MOST_VALUES = 2**20
_STRETCHES = 18
_QUARTILE = 0.6745


class Check(NamedTuple):
    statistic: str
    value: float
    z: float
    ok: bool
    complaint: str
    excuse: str = ""  # why it passes, if its departure is beyond chance


def checked(
    statistic: str, value: float, z: float, harmless: tuple[float, float], complaint: str
) -> Check:
    """A `value` within the `harmless` range passes, whatever its z."""
    low, high = harmless
    if abs(z) < _BEYOND_CHANCE or not low < value < high:
        return Check(statistic, value, z, abs(z) < _BEYOND_CHANCE, complaint)
    excuse = (
        f"with so many values a small departure shows, but the {statistic} is {value:.2f}, and "
        f"between {low:.2g} and {high:.2g} it is too small to matter"
    )
    return Check(statistic, value, z, True, complaint, excuse)


def in_order(fit: xr.DataTree, variable: xr.DataArray) -> Any:
    """The values that carry noise, in the grid's order, of the first channel, by any draw."""
    (data,) = fit["observed_data"].data_vars.values()
    first = {dim: 0 for dim in [fit.attrs.get("channel_dim")] if dim}
    order = np.argsort(data["x"].values, kind="stable") if views.is_irregular(fit) else slice(None)
    seen = ~np.isnan(data.isel(first).values.ravel()[order])
    if "states" in fit.children and "flat" in fit["states"]:
        seen &= fit["states"].to_dataset()["flat"].isel(first).values.ravel()[order] == 0
    values = variable.isel(first).values
    return values.reshape(-1, seen.size)[:, order][:, seen][:, :_MOST_VALUES]


def of_draws(fit: xr.DataTree, most: int = 20) -> Any:
    """y − f for some draws, indexed (draw, point), standardised by the fit's own noise model.

    The residuals of the estimate lack the noise that it absorbed. Those of a posterior draw are
    distributed like the noise itself, if the model is right.
    """
    if views.has_noise(fit):
        return in_order(fit, fit["noise"].to_dataset()["residual"])
    (data,) = fit["observed_data"].data_vars.values()
    f = fit["posterior"].to_dataset()["f"].isel(chain=0)
    f = f.isel(draw=np.unique(np.linspace(0, f.sizes["draw"] - 1, most).astype(int)))
    residuals = in_order(fit, data) - in_order(fit, f)
    return residuals / np.maximum(residuals.std(axis=1, keepdims=True), 1e-300)


def _autocorrelation(y: Any) -> Check | None:
    """Second differences at lags 1 and 3 are equally large under white noise.

    A flexible model takes correlated noise for signal and leaves white residuals, so this check
    looks at the data, away from the outlying differences that mark the signal's features.
    """
    near, far = np.diff(y, 2)[2:-2], y[6:] - 2 * y[3:-3] + y[:-6]
    quiet = np.ones(far.size, bool)
    for _ in range(4):
        limits = [3 * np.median(np.abs(d[quiet])) / _QUARTILE for d in (near, far)]
        quiet = ~ndimage.binary_dilation(
            (abs(near) > limits[0]) | (abs(far) > limits[1]), iterations=6
        )
        if quiet.sum() < _FEWEST or not min(limits):
            return None
    log_ratio = np.log(np.mean(far[quiet] ** 2) / np.mean(near[quiet] ** 2)) / 2
    z = log_ratio * np.sqrt(quiet.sum()) / 1.15  # the factor is from simulation
    # A wave also raises the differences at lag 3, but hardly the fourth differences at lag 2.
    fine, wide = np.diff(y, 4)[2:-2], np.convolve(y, [1, 0, -4, 0, 6, 0, -4, 0, 1], "valid")
    sharper = np.log(np.mean(wide[quiet[1:-1]] ** 2) / np.mean(fine[quiet[1:-1]] ** 2)) / 2
    complaint = (
        "The noise looks autocorrelated, or the signal is rough everywhere: in the first case the "
        "estimate keeps noise and the band is too narrow."
    )
    statistic = "size of differences, lag 3 over lag 1"
    check = checked(statistic, np.exp(log_ratio), z, (np.exp(-0.2), np.exp(0.2)), complaint)
    if not check.ok and sharper / log_ratio < 0.4:
        excuse = "higher differences show no such excess, so it comes from a wave in the signal"
        return check._replace(ok=True, excuse=excuse)
    return check


def _normality(residuals: Any) -> Check:
    excesses = stats.kurtosis(residuals, axis=1)
    # The test's score takes the wrong sign, and any size, for tails that are very light.
    scores = np.copysign(stats.kurtosistest(residuals, axis=1).statistic, excesses)
    excess, z = float(excesses.mean()), float(np.median(scores))
    complaint = "The residuals do not have the distribution that the noise model gives them."
    return checked("excess kurtosis", excess, z, (-0.5, 0.5), complaint)


def _variance(y: Any) -> Check | None:
    """The quietest eighth of the data against a typical one, by their second differences.

    The signal can only add to the differences, and does so in places. So it may raise the loudest
    parts, which are left out of the comparison.
    """
    parts = np.array_split(np.abs(np.diff(y, 2)), 8)
    quietest, typical = np.sort([np.median(part) for part in parts])[[0, 4]]
    if not typical:
        return None
    ratio = typical / max(quietest, 1e-3 * typical)
    z = np.log(ratio) * np.sqrt(parts[0].size) / 1.4 - 1.5  # standardised by simulation
    complaint = (
        "The noise level changes along the data, so the band is too wide in some places and too "
        "narrow in others."
    )
    return checked("typical over smallest local sd", ratio, z, (0, 1.5), complaint)


def _loud_stretch(y: Any) -> Check | None:
    """The loudest sixth of a signal against the rest, by fourth differences.

    A feature is loud for a moment, so a stretch counts as no louder than its quietest third. A
    tall smooth one is told from noise by differences that keep their sign.
    """
    parts = np.array_split(np.diff(y, 4), _STRETCHES)
    levels = np.array([np.median(np.abs(part)) for part in parts])
    restless = [np.mean(part[1:] * part[:-1] < 0) > 0.5 for part in parts]
    loudest = ndimage.minimum_filter1d(levels * restless, 3, mode="constant").max()
    if not (typical := np.quantile(levels, 0.4)):
        return None
    ratio = loudest / typical
    z = np.log(max(ratio, 1)) * np.sqrt(parts[0].size)
    complaint = f"In part of the data the noise has {ratio:.2g} times its sd elsewhere."
    return checked("loudest over typical local sd", ratio, z, (0, 2), complaint)


def _correlation_left(residuals: Any) -> Check:
    lagged = float(np.mean(residuals[:, 1:] * residuals[:, :-1]) / np.mean(residuals**2))
    z = lagged * np.sqrt(residuals.shape[1])
    complaint = "The residuals are correlated, so the band is probably of the wrong width."
    return checked("residuals' correlation at lag 1", lagged, z, (-0.2, 0.2), complaint)


def _variance_left(residuals: Any) -> Check:
    """The eighth of the data whose residuals are furthest from unit sd. Their mean square is
    χ², whose cube root is nearly normal."""
    parts = np.array_split(np.minimum(residuals**2, 16), 8, axis=1)
    squares, spread = np.array([part.mean() for part in parts]), 2 / (9 * parts[0].shape[1])
    scores = (np.cbrt(squares) - 1 + spread) / np.sqrt(spread)
    sd, z = np.sqrt(squares[np.abs(scores).argmax()]), scores[np.abs(scores).argmax()]
    complaint = f"In part of the data the noise has {sd:.2g} times the sd that its model gives it."
    return checked("furthest local sd over the model's", sd, z, (0.75, 1.33), complaint)


def _period_left(fit: xr.DataTree) -> Check | None:
    (data,) = fit["observed_data"].data_vars.values()
    order, labels = signal_axis(fit, "periods")
    in_own_units = views.is_irregular(fit) or views.is_dated(fit)
    x = as_numbers(labels, views.is_irregular(fit)) if in_own_units else np.arange(labels.size)
    along = max(order[-1 if fit.attrs.get("channel_dim") else 0 :], key=data.sizes.__getitem__)
    x = in_order(fit, xr.DataArray(x, dims=along).broadcast_like(data.drop_vars(data.coords)))[0]
    if "posterior" in fit.children:
        residuals = of_draws(fit)
    else:
        estimate = fit["estimate"].to_dataset()[fit.attrs["point_estimate"]]
        residuals = in_order(fit, data) - in_order(fit, estimate)
        residuals /= residuals.std() or 1
    if (line := strongest_line(residuals, np.abs(x - x[0]))) is None:
        return None
    text = views.period_text(fit, line.period)
    wanted = repr(text) if views.is_dated(fit) else text
    complaint = (
        f"A period of {text} is left in the residuals, so a season is taken for noise. "
        f"Try period={wanted}{', beside the others' * seasons.has_season(fit)}, with the default "
        "or a model that takes one."
    )
    return checked("share of the strongest period", line.share, line.z, (0, 0.05), complaint)


def _checks(fit: xr.DataTree, y: Any) -> dict[str, Check | None]:
    """The data's own differences show white noise only if the signal is smooth in most places."""
    if views.has_grain(fit) and fit["constant_data"]["compressed"].any():
        return {}
    if views.has_noise(fit) or seasons.has_season(fit) or members.wanders(fit):
        residuals = of_draws(fit)
        return {
            "autocorrelation": None if views.has_grain(fit) else _correlation_left(residuals),
            "changing variance": _variance_left(residuals),
            "normality": _normality(residuals),
        }
    if fit.attrs["noise"] == "poisson":
        return {}
    white = fit.attrs["noise"] == "white"
    checks = {
        "autocorrelation": _autocorrelation(y / np.ptp(y)) if white else None,
        "changing variance": _variance(y),
    }
    if views.is_signal(fit) and (loud := _loud_stretch(y)) and not loud.ok:
        checks["changing variance"] = loud
    if white and "posterior" in fit.children and (residuals := of_draws(fit)).any():
        checks["normality"] = _normality(residuals)
        centred = residuals - residuals.mean(axis=1, keepdims=True)
        if views.is_signal(fit) and not (local := _variance_left(centred)).ok:
            checks["changing variance"] = local
    return checks


def check_noise(fit: xr.DataTree) -> dict[str, Check]:
    """The checks that apply to this fit's noise model and size."""
    (data,) = fit["observed_data"].data_vars.values()
    if (y := in_order(fit, data)[0]).size < _FEWEST_FOR_PERIOD or not np.ptp(y):
        return {}
    checks = _checks(fit, y) if y.size >= _FEWEST else {}
    if views.is_signal(fit):
        checks[PERIOD] = _period_left(fit)
    return {name: check for name, check in checks.items() if check}
