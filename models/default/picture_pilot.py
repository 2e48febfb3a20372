"""A first fit of proportional noise and outliers in a picture or a volume, without a chain."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from bayeslet.kernels.arrays import Floats
from bayeslet.kernels.camera.curve import Curve, fit_curve, fit_power, through_stabiliser
from bayeslet.kernels.camera.hot_pixels import Outlying, outlying, ring_of
from bayeslet.kernels.camera.levels import Levels, noise_levels
from bayeslet.models.core.observations import Observations, observe
from bayeslet.models.core.posterior import NoiseFit
from bayeslet.models.core.run import Run
from bayeslet.models.warp import Warp

FEWEST_LEVELS = 3  # for a curve
_TURNS = 3
_BYTES_A_VALUE = 200


class Measured(NamedTuple):
    levels: Levels
    curve: Curve  # a constant, if the variance is not to grow
    outliers: Outlying | None
    cleaned: Floats  # NaN at the outliers


def _curve(levels: Levels, grows: bool, sigma: float) -> Curve:
    if levels.mean.size < FEWEST_LEVELS:
        return Curve(sigma**2, 0.0, 1.0, sigma**2)
    return fit_curve(levels) if grows else fit_power(levels, 0)


def measure(y: Floats, sigma: float, grows: bool, outliers: bool, known: Any = None) -> Measured:
    """Outliers and the noise's curve in turn, from a rough `sigma`. The sds may be `known`."""
    if not outliers:
        levels = noise_levels(y)
        return Measured(levels, _curve(levels, grows, sigma), None, y)
    cleaned, curve = y, Curve(sigma**2, 0.0, 1.0, sigma**2)
    for _ in range(_TURNS):
        ring = ring_of(cleaned)  # without the outliers found so far, which may hide others
        found = outlying(y, ring, curve.variance if known is None else lambda f: known**2)
        cleaned = np.where(found.probability > 0.5, np.nan, y)
        levels = noise_levels(cleaned)
        curve = _curve(levels, grows, sigma)
    return Measured(levels, curve, found, cleaned)


def _pilot(found: Measured, run: Run) -> Floats:
    """A quick estimate by WARP, on values whose noise has been made even."""
    if not np.nanmax(found.cleaned) > np.nanmin(found.cleaned):
        return np.full(found.cleaned.shape, np.nanmax(found.cleaned))
    warp = Warp(shifts=2 if found.cleaned.squeeze().ndim == 2 else 0)

    def smooth(stable: Floats) -> Floats:
        return warp.infer(observe(stable, 1.0), replace(run, only="mean")).estimate["mean"]

    return through_stabiliser(found.cleaned, found.curve, smooth)


def by_neighbours(data: Observations, run: Run) -> tuple[NoiseFit, Floats]:
    """The noise, and a first estimate of f at each sample."""
    noise, shape = data.structured, data.standardised.shape
    run.require(_BYTES_A_VALUE * data.standardised.size, f"shape {shape}", "Fit a part of the data")
    y, known = noise.samples.y.reshape(shape), noise.samples.scale
    grows = "proportional" in noise.kinds
    sds = None if known is None else known.reshape(shape)
    found = measure(y, data.sigma, grows, "outliers" in noise.kinds, sds)
    recorded: dict[str, Any] = {}
    if grows:
        f = _pilot(found, run)
        recorded = {f"noise_{name}": getattr(found.curve, name) for name in "abp"}
        recorded["_sd"] = np.sqrt(found.curve.variance(f)).ravel()[noise.observed]
    else:
        f = np.where(np.isnan(found.cleaned), np.nan_to_num(ring_of(y).median), y)
        recorded = {} if known is not None else {"sigma": np.sqrt(found.curve.a)}
        run.progress(1)
    chance = None
    if found.outliers is not None:
        recorded |= {"outlier_share": found.outliers.share, "outlier_scale": found.outliers.scale}
        chance = found.outliers.probability.ravel()[noise.observed]
    return NoiseFit({name: np.array([v]) for name, v in recorded.items()}, chance), f.ravel()
