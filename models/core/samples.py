"""From values with noise that is more than white to checked observations."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from bayeslet.kernels.arrays import Floats, Integers
from bayeslet.kernels.measuring.gaps import interpolate, observed_contrasts
from bayeslet.kernels.measuring.noise import mad
from bayeslet.models.core.checks import check_choice
from bayeslet.models.core.observations import (
    Observations,
    checked_sigma,
    estimate_sigma,
    flat_values,
    misleads_samplers,
    much_flat,
    require_enough,
)
from bayeslet.models.noise.request import Request
from bayeslet.models.noise.structured import Samples

_ONE_LEVEL = frozenset({"outliers"})  # kinds under which the noise keeps the sd of white noise


class Sites(NamedTuple):
    """Where the samples of a signal lie."""

    cell: Integers  # of each sample
    position: Floats  # of each sample
    size: int  # the number of cells
    uneven: Floats | None = None  # the cells' positions, if they form no grid


def cell_means(samples: Samples, mass: Floats, shape: tuple[int, ...]) -> tuple[Floats, Floats]:
    """The mean of y in each cell under these weights, filled across gaps; and their sum."""
    seen, size = ~np.isnan(samples.y), int(np.prod(shape))
    weight = np.bincount(samples.cell[seen], mass[seen], size).reshape(shape)
    total = np.bincount(samples.cell[seen], (mass * samples.y)[seen], size).reshape(shape)
    if not weight.all():
        require_enough(weight > 0)
    means = total / np.where(weight > 0, weight, 1)
    return (means if weight.all() else interpolate(means, np.sign(weight))), weight


def _of_counts(samples: Samples, shape: tuple[int, ...], periodic: bool) -> Observations:
    """The unit is the sd of a typical log count."""
    seen, exposure = ~np.isnan(samples.y), np.asarray(samples.scale)
    total = samples.y[seen].sum() + 0.5
    rate, unit = total / exposure[seen].sum(), np.sqrt(seen.sum() / total)
    extra = min(total / seen.sum(), 0.5) * exposure / exposure[seen].mean()
    rates = samples._replace(y=(samples.y + extra) / exposure)
    means, weight = cell_means(rates, exposure / exposure[seen].mean(), shape)
    log_rates = np.log(means / rate)
    if "negative-binomial" in samples.kinds:
        unit = max(unit, mad(observed_contrasts(log_rates, weight)))
    return Observations(log_rates / unit, np.log(rate), unit, periodic, True, weight, samples)


def observe_samples(
    y: Floats, request: Request, boundary: str, sites: Sites | None = None
) -> Observations:
    """Standardise by the typical sd. Without `sites`, each value has a cell of its own."""
    check_choice("boundary", boundary, "reflect", "periodic")
    shape = y.shape if sites is None else (sites.size,)
    sites = sites or Sites(np.arange(y.size), np.arange(float(y.size)), y.size)
    samples = Samples(request.kinds, y.ravel(), sites.cell, sites.position)
    seen, periodic = ~np.isnan(samples.y), boundary == "periodic"
    if samples.counted:
        counts = samples._replace(scale=request.exposure.ravel())
        return replace(_of_counts(counts, shape, periodic), positions=sites.uneven)

    centre = float(np.nanmin(y) / 2 + np.nanmax(y) / 2)
    if "outliers" in request.kinds:
        centre = float(np.nanmedian(y))
    centred = samples._replace(y=samples.y - centre)
    flat, held = None, False
    if request.sigma is None:
        means, weight = cell_means(centred, np.ones(y.size), shape)
        constant = flat_values(means, weight)
        unit = estimate_sigma(means, centre, weight, constant, sites.uneven)
        if _ONE_LEVEL.issuperset(request.kinds):
            flat = much_flat(constant)
            # Outliers may be of any size without harm.
            held = (
                flat is not None
                if request.kinds
                else misleads_samplers(means, weight, constant, unit)
            )
            samples = samples._replace(scale=np.full(y.size, unit)) if held else samples
    else:
        given = np.median(request.sigma.ravel()[seen]) if np.ndim(request.sigma) else request.sigma
        unit = checked_sigma(given, centred.y[seen])
        sd = np.broadcast_to(np.asarray(request.sigma, float), y.shape).ravel()
        samples = samples._replace(scale=sd)
        means, weight = cell_means(centred, (unit / sd) ** 2, shape)
    known = request.sigma is not None or held
    data = Observations(means / unit, centre, unit, periodic, known, weight, samples, sites.uneven)
    return replace(data, flat=flat, sigma_held=held)


def with_samples(data: Observations, samples: Samples) -> Observations:
    """Other values at the same positions, with known sds or as counts."""
    shape = data.standardised.shape
    if samples.counted:
        return replace(_of_counts(samples, shape, data.periodic), positions=data.positions)
    centred = samples._replace(y=samples.y - data.centre)
    means, weight = cell_means(centred, (data.sigma / np.asarray(samples.scale)) ** 2, shape)
    changed: dict[str, Any] = {"weight": weight, "samples": samples, "sigma_known": True}
    return replace(data, standardised=means / data.sigma, **changed)


def at_best_precision(data: Observations) -> Observations:
    """Known sds as gaps: the most precise cell is complete, and the others are partly missing."""
    if data.samples is None:
        return data
    best = data.noise.weight.max()
    standardised, unit = data.standardised * np.sqrt(best), data.sigma / np.sqrt(best)
    weight = data.noise.weight / best
    gaps = None if weight.min() == 1 else weight
    return Observations(standardised, data.centre, unit, data.periodic, True, gaps)
