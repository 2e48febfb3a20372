"""Observations with a season: checking its periods, attaching it, and taking it out again."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from bayeslet.kernels.arrays import Floats
from bayeslet.kernels.measuring.periodic import Spectrum, rough_weights, roughness
from bayeslet.models.core.checks import check_number
from bayeslet.models.core.observations import Observations, observe
from bayeslet.models.core.samples import cell_means, with_samples
from bayeslet.models.core.season import Season

ALL_HARMONICS = 12
"""A period with no more harmonics than this has all of them, and so can have any pattern."""

MOST_HARMONICS = 26  # those of the weeks in a year; the work grows with their square
_FEWEST_HARMONICS = 4
_LEAST_RATIO = 1e-4  # of the noise's unit with and without the season, for data that repeat exactly


def check_periods(periods: Sequence[float], times: Floats, step: float = 1.0) -> None:
    """`times` are those of the observed values. `step` gives a message the user's units."""
    on_lattice, span = not (times % 1).any(), np.ptp(times) + 1
    for period in periods:
        if period > span / 2:
            raise ValueError(
                f"a period of {period * step:g} is longer than half the data, which span "
                f"{span * step:g}: it must repeat at least twice, or it is part of the trend"
            )
        if period < 2 and on_lattice:
            raise ValueError(
                f"a period of {period * step:g} is shorter than two steps of {step:g} between the "
                "values, which therefore cannot show it"
            )
    if len(set(periods)) < len(periods):
        raise ValueError("a period is given twice")


def _harmonics(period: float, spectrum: Spectrum) -> int:
    """A long period goes somewhat beyond the last harmonic that stands out."""
    possible = int(period / 2 + 1e-9)
    if not possible:  # uneven positions can show a period that is shorter than their typical step
        return _FEWEST_HARMONICS
    if possible <= ALL_HARMONICS:
        return possible
    most = min(possible, MOST_HARMONICS)
    odds = np.logaddexp(0, spectrum.log_odds(np.arange(1, most + 1) / period)) - np.log(2)
    return int(np.clip(1.5 * (odds.cumsum().argmax() + 1), _FEWEST_HARMONICS, most))


def season_of(periods: Sequence[float], values: Floats, times: Floats) -> Season:
    """For observed values in order of their times."""
    if not periods:
        return Season()
    spectrum, ordered = Spectrum(values, times), tuple(sorted(map(float, periods)))
    return Season(ordered, tuple(_harmonics(period, spectrum) for period in ordered))


def season_in(y: Floats, period: Any) -> Season:
    """For evenly spaced values, from the user's number of them, list of numbers, or None."""
    periods = [] if period is None else list(period) if np.ndim(period) else [period]
    for each in periods:
        check_number("period", each)
    if periods and y.size > max(y.shape):
        raise ValueError(f"period is for signals, not shape {y.shape}")
    times = np.flatnonzero(~np.isnan(y)).astype(float)
    check_periods(periods, times)
    return season_of(periods, y[~np.isnan(y)], times)


def rough_season(season: Season, values: Floats, times: Floats) -> Floats:
    """A first guess at it, at the same times."""
    design = season.design(times)
    return design @ rough_weights(values, design)


def with_season(data: Observations, season: Season) -> Observations:
    """`data` must hold their `samples`. Their first guess becomes that of the trend alone, and an
    estimated unit of noise no longer counts the season's swings."""
    if not season:
        return data
    seen, design = data.seen.ravel(), season.design(data.cell_times)
    values = data.standardised.ravel()[seen]
    weights = rough_weights(values, design[seen])
    adjusted = values - design[seen] @ weights
    ratio = 1.0
    if not (data.sigma_known or data.counted):
        freedom = max(1 - weights.size / values.size, 0.25)
        ratio = max(roughness(adjusted) / roughness(values) / np.sqrt(freedom), _LEAST_RATIO)
    guess = np.interp(np.arange(seen.size), np.flatnonzero(seen), adjusted / ratio)
    return replace(
        data,
        standardised=guess.reshape(data.standardised.shape),
        sigma=data.sigma * ratio,
        season=season,
        rough_weights=weights / ratio,
    )


def without_season(data: Observations, season: Floats) -> Observations:
    """The data less this season, which is given at the cells in the units of a `SeasonFit`.

    Counts keep their values, and the season goes into their exposure.
    """
    samples, shape = data.structured.samples, data.standardised.shape
    plain = replace(data, season=Season(), rough_weights=None)
    at_samples = season.ravel()[samples.cell]
    if data.counted:
        return with_samples(plain, samples._replace(scale=samples.scale * np.exp(at_samples)))
    samples = samples._replace(y=samples.y - at_samples)
    if samples.scale is not None and samples.kinds:
        return with_samples(plain, samples)
    means, counts = cell_means(samples, np.ones(samples.y.size), shape)
    if samples.kinds:
        return replace(plain, standardised=(means - data.centre) / data.sigma, samples=samples)
    sigma, boundary = data.sigma if data.sigma_known else None, "periodic" * data.periodic
    white = observe(np.where(counts > 0, means, np.nan), sigma, boundary or "reflect", counts)
    return replace(white, times=data.times)
