"""Checked observations: what every model starts from."""

import warnings
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from bayeslet.kernels.compiled import Floats
from bayeslet.kernels.gaps import interpolate, observed_contrasts
from bayeslet.kernels.noise import finest_coefficients, mad
from bayeslet.models.core.checks import check_choice, check_number
from bayeslet.models.noise.known import Known
from bayeslet.models.noise.structured import Samples, Structured
from bayeslet.models.noise.white import White

# Noise below this fraction of the data's range is rounding, not noise.
_RESOLUTION = 1e-10
_FEWEST_OBSERVED = 3


@dataclass(frozen=True)
class Observations:
    """Finite data in units of their noise: ``y = centre + sigma * standardised``.

    Models see only `standardised`, which is why fitting ``a * y + b`` gives ``a * f + b``.
    """

    standardised: Floats
    centre: float
    sigma: float
    periodic: bool
    sigma_known: bool = False
    weight: Floats | None = None
    """Each value's share of full precision, if any lacks some: 0 where it is missing. Missing
    values are filled with a smooth guess in `standardised`."""

    samples: Samples | None = None
    """The values one by one, for noise that is more than white. The arrays above are then only a
    first guess. A model sees such data only if it `takes` their kinds of noise."""
    positions: Floats | None = None
    """Of the cells, if a `gridless` model was given uneven ones."""

    @cached_property
    def noise(self) -> White:
        if self.samples is not None:
            return self.structured
        return White() if self.weight is None else Known(self.weight)

    @cached_property
    def structured(self) -> Structured:
        """The noise sample by sample, whatever its kind."""
        weight = np.ones(self.standardised.shape) if self.weight is None else self.weight
        samples = self.samples
        if samples is None:
            share = np.where(weight > 0, weight, np.nan).ravel()
            y = self.centre + self.sigma * self.standardised.ravel() + 0 * share
            sd = self.sigma / np.sqrt(share) if self.sigma_known else None
            samples = Samples((), y, np.arange(y.size), np.arange(float(y.size)), sd)
        return Structured(weight, samples, self.centre, self.sigma)

    @property
    def seen(self) -> Any:
        """Where there is an observation."""
        return self.noise.seen(self.standardised.shape)

    @property
    def typical_sd(self) -> float:
        """In the units of f."""
        return self.sigma if self.samples is None else self.structured.typical_sd

    def completed(self, standardised: Floats) -> "Observations":
        """Complete data with white noise, in the same units."""
        return replace(self, standardised=standardised, weight=None, samples=None)

    def in_data_units(self, signal: Any) -> Any:
        scaled = self.sigma * signal
        scaled += self.centre
        return self.noise.mean_of(scaled)


def as_numbers(y: Any) -> Floats:
    """A float64 copy of `y` with NaN where it is missing, or an error that says what is wrong."""
    try:
        array = np.asarray(y)
        if array.dtype == object and not any(isinstance(item, str) for item in array.flat):
            array = array.astype(np.float64)
    except (TypeError, ValueError) as error:
        raise ValueError(f"the data are not a rectangular array of numbers: {error}") from None
    if array.dtype.kind not in "biuf":
        kinds = {"c": "complex numbers", "M": "dates", "m": "durations", "V": "records"}
        raise ValueError(
            f"the data must be real numbers, not {kinds.get(array.dtype.kind, 'text')}"
        )
    if array.ndim == 0 or array.size == 0:
        raise ValueError(
            f"the data must be an array of at least one value, not shape {array.shape}"
        )
    values = np.array(array, np.float64, order="C")
    if np.ma.isMaskedArray(y):
        values[np.ma.getmaskarray(y)] = np.nan
    if (bad := np.isinf(values)).any():
        first = ", ".join(map(str, np.argwhere(bad)[0]))
        raise ValueError(
            f"{bad.sum()} values are infinite, first at index {first}; NaN marks a missing value"
        )
    if np.isnan(values).all():
        raise ValueError("all values are missing")
    return values


def estimate_sigma(
    centred: Floats, centre: float, counts: Floats | None, positions: Floats | None = None
) -> float:
    if centred.size < 2:
        raise ValueError("estimating the noise needs at least 2 values: pass sigma")
    extent = float(np.ptp(centred))
    if extent == 0:
        return float(np.spacing(abs(centre) or 1.0))
    scaled = centred / extent
    coefficients = (
        finest_coefficients(scaled)
        if counts is None
        else observed_contrasts(scaled, counts, positions)
    )
    if (relative := mad(coefficients)) <= _RESOLUTION:
        relative = max(float(np.sqrt(np.mean(coefficients**2))), _RESOLUTION)
        warnings.warn(
            "most of the finest wavelet coefficients are zero, so the data are noiseless or "
            f"coarsely rounded; sigma = {relative * extent:.3g} is their root mean square. "
            "Pass sigma if you know it.",
            stacklevel=2,
        )
    return relative * extent


def require_enough(seen: Any) -> None:
    if seen.sum() < _FEWEST_OBSERVED:
        raise ValueError(
            f"only {seen.sum()} positions have a value; "
            f"incomplete data need at least {_FEWEST_OBSERVED}"
        )


def checked_sigma(sigma: Any, centred: Floats) -> float:
    sigma = np.asarray(sigma).item() if np.ndim(sigma) == 0 else sigma
    check_number("sigma", sigma)
    if centred.max() > 1e15 * sigma:
        raise ValueError(f"sigma = {sigma:g} is below the rounding error of the data")
    return float(sigma)


def observe(
    y: Any, sigma: float | None = None, boundary: str = "reflect", counts: Floats | None = None
) -> Observations:
    """Check the data and standardise them, estimating σ by the MAD unless it is given.

    With `counts`, each value is the mean of that many samples. The unit of noise is then that of
    the fullest cell, and the other cells count as partly missing.
    """
    check_choice("boundary", boundary, "reflect", "periodic")
    values = as_numbers(y)
    seen, centre = ~np.isnan(values), float(np.nanmin(values) / 2 + np.nanmax(values) / 2)
    values -= centre
    most, weight = 1.0 if counts is None else counts.max(), None
    if not seen.all() or (counts is not None and counts.min() < most):
        require_enough(seen)
        counts = seen.astype(float) if counts is None else counts
        values, weight = interpolate(values, seen), counts / most
    if sigma is None:
        unit = estimate_sigma(values, centre, weight)
    else:
        unit = checked_sigma(sigma, values) / np.sqrt(most)
    # A sampler sees only the cells' means, so with repeats σ is held at its estimate.
    known = sigma is not None or most > 1
    return Observations(values / unit, centre, float(unit), boundary == "periodic", known, weight)


def axis_names(ndim: int) -> tuple[str, ...]:
    """Names for the dimensions of data that bring none."""
    usual = {1: ("position",), 2: ("row", "column"), 3: ("slice", "row", "column")}
    return usual.get(ndim) or tuple(f"axis_{axis}" for axis in range(ndim))
