"""From values with noise that is more than white to checked observations."""

import warnings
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
from bayeslet.models.noise.links import LOGIT
from bayeslet.models.noise.request import ALL_ZERO, Request
from bayeslet.models.noise.structured import Samples

_ONE_LEVEL = frozenset({"outliers"})  # kinds under which the noise keeps the sd of white noise
_FEWEST_FOR_SCATTER = 3  # values
_LEAST_SCATTER = 1e-6  # of log amounts that have no noise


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


def _of_shares(samples: Samples, shape: tuple[int, ...], periodic: bool) -> Observations:
    """The unit is the sd of a typical share's log odds."""
    seen, trials = ~np.isnan(samples.y), np.asarray(samples.scale)
    share, usual = (samples.y[seen].sum() + 0.5) / (trials[seen].sum() + 1), trials[seen].mean()
    shares = samples._replace(y=(samples.y + share) / (trials + 1))
    means, weight = cell_means(shares, trials / usual, shape)
    centre, unit = LOGIT.of(share), (usual * LOGIT.slope(share)) ** -0.5
    log_odds = LOGIT.of(means) - centre
    if weight.size >= _FEWEST_FOR_SCATTER:
        unit = max(unit, mad(observed_contrasts(log_odds, weight)))
    return Observations(log_odds / unit, centre, unit, periodic, True, weight, samples)


def _of_amounts(samples: Samples, shape: tuple[int, ...], periodic: bool) -> Observations:
    """The unit is the sd of a log amount; with zeros, that of an amount over the mean."""
    seen = ~np.isnan(samples.y)
    require_enough(seen)
    mean, zeros = samples.y[seen].mean(), np.mean(samples.y[seen] == 0)
    if not mean:  # one channel of several
        raise ValueError(ALL_ZERO)
    ratios, weight = cell_means(samples._replace(y=samples.y / mean), samples.scale, shape)
    logs, unit = np.log(ratios + zeros / 2), 1.0
    if weight.size >= _FEWEST_FOR_SCATTER:
        # The contrasts are those of the quiet parts, which may hold nothing but zeros.
        with_zeros = np.sqrt(np.mean(np.diff(ratios[weight > 0]) ** 2) / 2) if zeros else 0
        unit = max(mad(observed_contrasts(logs, weight)), with_zeros, _LEAST_SCATTER)
    return Observations(logs / unit, np.log(mean), unit, periodic, True, weight, samples)


def _of_linked(samples: Samples, shape: tuple[int, ...], periodic: bool) -> Observations:
    if samples.counted:
        return _of_counts(samples, shape, periodic)
    return (_of_shares if samples.link == LOGIT else _of_amounts)(samples, shape, periodic)


def _of_censored(y: Floats, request: Request, boundary: str, sites: Sites | None) -> Observations:
    """The values that are not censored give the unit. The first guess also has the bounds."""
    measured = np.where(request.censored, np.nan, y)
    if (count := np.count_nonzero(~np.isnan(measured))) < _FEWEST_FOR_SCATTER:
        raise ValueError(
            f"only {count} values are not censored, and at least {_FEWEST_FOR_SCATTER} are needed"
        )
    data = observe_samples(measured, request._replace(censored=None), boundary, sites)
    samples = data.structured.samples._replace(y=y.ravel(), censored=request.censored.ravel())
    mass = np.ones(y.size) if samples.scale is None else (data.sigma / samples.scale) ** 2
    centred = samples._replace(y=samples.y - data.centre)
    means, weight = cell_means(centred, mass, data.standardised.shape)
    return replace(data, standardised=means / data.sigma, weight=weight, samples=samples)


def observe_samples(
    y: Floats, request: Request, boundary: str, sites: Sites | None = None
) -> Observations:
    """Standardise by the typical sd. Without `sites`, each value has a cell of its own."""
    check_choice("boundary", boundary, "reflect", "periodic")
    if request.censored is not None:
        return _of_censored(y, request, boundary, sites)
    shape = y.shape if sites is None else (sites.size,)
    sites = sites or Sites(np.arange(y.size), np.arange(float(y.size)), y.size)
    samples = Samples(request.kinds, y.ravel(), sites.cell, sites.position)
    seen, periodic = ~np.isnan(samples.y), boundary == "periodic"
    if samples.linked:
        scale = np.ones(y.size) if request.exposure is None else request.exposure.ravel()
        data = _of_linked(samples._replace(scale=scale), shape, periodic)
        return replace(data, positions=sites.uneven)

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


def observe_at(y: Floats, times: Floats, request: Request) -> Observations:
    """A signal with a cell for each distinct time, for the default's own trial fits."""
    distinct, cell = np.unique(times, return_inverse=True)
    with warnings.catch_warnings(action="ignore"):  # the fit itself will say what is odd
        data = observe_samples(y, request, "reflect", Sites(cell, times, distinct.size, distinct))
    return replace(data, times=distinct)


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
