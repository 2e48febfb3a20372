"""New values about draws of f, under the noise that a fit found."""

from typing import Any, NamedTuple

import numpy as np

from bayeslet.kernels.arrays import Floats
from bayeslet.models.noise.laws import Gaussian
from bayeslet.models.noise.linked_laws import linked_law
from bayeslet.models.noise.structured import Samples

_LEAST_DRAWS = 4000  # of a new value, so that its quantiles are steady


class Carried(NamedTuple):
    """An error, given those of the observations on either side."""

    mean: Floats
    variance: Floats  # as a share of an error's own


def carried(errors: Floats, known: Floats, wanted: Floats, correlation: Any) -> Carried:
    """For AR(1) errors on the last axis, at rising times. A repeat counts as a step later."""
    after = np.searchsorted(known, wanted, side="right")
    padded = np.concatenate([[-np.inf], known, [np.inf]])
    sides = []
    for distance in (wanted - padded[after], padded[after + 1] - wanted):
        distance = np.where(distance == 0, 1, distance)
        sign = np.where(correlation < 0, np.cos(np.pi * np.minimum(distance, 1e9)), 1)
        sides.append(sign * np.abs(correlation) ** distance)
    left, right = sides
    before, later = (
        errors[..., np.maximum(after - 1, 0)],
        errors[..., after.clip(max=known.size - 1)],
    )
    together = 1 - (left * right) ** 2
    mean = (left * (1 - right**2) * before + right * (1 - left**2) * later) / together
    return Carried(mean, (1 - left**2) * (1 - right**2) / together)


class FittedNoise(NamedTuple):
    """Arrays over the observed values are in order of time."""

    parameters: dict[str, Floats]  # by the kinds' names; a row for each draw, or one for all
    logs: bool  # whether they are those of the values' logs
    linked: tuple[str, ...]  # the kind, if it has a link
    times: Floats
    y: Floats
    sd: Floats | None  # at each value, if the parameters do not give it
    sizes: Floats  # exposures or trials
    trust: Floats  # the chance that a value is no outlier, and 0 for a bound


def _nearest(noise: FittedNoise, values: Floats, times: Floats) -> Floats:
    return values[np.rint(np.interp(times, noise.times, np.arange(values.size))).astype(int)]


def _sd(noise: FittedNoise, f: Floats, times: Floats) -> Any:
    found = noise.parameters
    if noise.sd is not None:
        return _nearest(noise, noise.sd, times)
    if "noise_p" in found:
        return np.sqrt(found["noise_a"] + found["noise_b"] * np.abs(f) ** found["noise_p"])
    return found["sigma"]


def _centre(noise: FittedNoise, f: Floats, times: Floats) -> tuple[Floats, Any]:
    """The mean and the sd of the values, or of their logs."""
    if not noise.logs:
        return f, _sd(noise, f, times)
    sd = _sd(noise, np.log(f), times)
    return np.log(f) - sd**2 / 2, sd


def new_values(
    noise: FittedNoise, at_data: Floats, f: Floats, times: Floats, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """For each draw of f at these `times`, a new value's mean; and draws of such values.

    `at_data` holds the same draws at the observed values.
    """
    blank = np.full(times.size, np.nan)
    samples = Samples(noise.linked, blank, np.arange(times.size), times)
    found, repeats = noise.parameters, -(-_LEAST_DRAWS // len(f))
    if noise.linked:
        samples = samples._replace(scale=_nearest(noise, noise.sizes, times))
        own = linked_law(samples, found)
        return f * samples.scale, np.vstack([own.simulate(f, rng) for _ in range(repeats)])

    centre, sd = _centre(noise, f, times)
    if "autocorrelation" in found:
        fitted, their_sd = _centre(noise, at_data, noise.times)
        scores = noise.trust * ((np.log(noise.y) if noise.logs else noise.y) - fitted) / their_sd
        error = carried(scores, noise.times, times, found["autocorrelation"])
        centre, sd = centre + sd * error.mean, sd * np.sqrt(error.variance)
    outliers = found.get("outlier_share", 0.0), found.get("outlier_scale", 0.0)
    law = Gaussian(samples, sd, 0.0, False, *outliers, 0.0)
    values = np.vstack([law.simulate(centre, rng) for _ in range(repeats)])
    if noise.logs:
        return np.exp(centre + sd**2 / 2), np.exp(np.minimum(values, 700))
    return centre, values
