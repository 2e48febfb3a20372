"""Checked observations: what every model starts from."""

import warnings
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from bayeslet.kernels.arrays import Floats
from bayeslet.kernels.camera.grain import Grain
from bayeslet.kernels.measuring.gaps import interpolate, observed_contrasts
from bayeslet.kernels.measuring.noise import finest_coefficients, mad, median
from bayeslet.kernels.measuring.repeats import on_constants, rounding_step, sd_of_rounded, solid
from bayeslet.models.core.checks import check_choice, check_number
from bayeslet.models.core.season import Season
from bayeslet.models.noise.links import Link
from bayeslet.models.noise.request import ONLY_SAMPLED, link_of
from bayeslet.models.noise.structured import Samples, Structured
from bayeslet.models.noise.white import Known, White

# Noise below these fractions of the typical value and of the largest is the computer's own.
_RESOLUTION, _ROUNDING = 1e-10, 4e-16
_FEWEST_VARYING = 12
_HUGE_RANGE = 1e5  # in units of σ
_MUCH_FLAT = 0.02  # of the values; with more, a sampler of σ would be misled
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
    flat: Any = None
    """Where values sit on a constant, as in a mask or at a ceiling, if enough of them do."""
    sigma_held: bool = False
    """Whether σ counts as known only because sampling it would go wrong."""
    times: Floats | None = None
    """Of a signal's cells, in typical steps, if they are not simply 0, 1, 2 and so on."""
    season: Season = Season()  # noqa: RUF009
    """With one, the data have `samples`, and `standardised` is seasonally adjusted."""
    rough_weights: Floats | None = None
    """A first guess at the weights of the season's columns."""
    grain: tuple[Grain, Floats] | None = None
    """A picture's correlated noise in units of σ, and a factor on its variance at each pixel. σ
    is then the sd of white noise with the same coarse frequencies."""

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
    def is_signal(self) -> bool:
        return self.standardised.size == max(self.standardised.shape)

    @property
    def cell_times(self) -> Floats:
        return np.arange(float(self.standardised.size)) if self.times is None else self.times

    @property
    def cell_positions(self) -> Floats:
        """Where a `gridless` model takes the cells to lie."""
        size = self.standardised.size
        return np.arange(float(size)) if self.positions is None else self.positions

    @property
    def by_sample(self) -> bool:
        """Whether a wavelet model must take the values one by one, and not their coefficients."""
        return bool(self.noise.kinds or self.season)

    @property
    def counted(self) -> bool:
        return self.samples is not None and self.samples.counted

    @property
    def link(self) -> Link:
        return link_of(self.noise.kinds)

    @property
    def only_sampled(self) -> bool:
        """Whether the noise cannot be estimated first and then held."""
        return not ONLY_SAMPLED.isdisjoint(self.noise.kinds)

    @property
    def typical_sd(self) -> float:
        """In the units of f."""
        return self.sigma if self.samples is None else self.structured.typical_sd

    def completed(self, standardised: Floats) -> "Observations":
        """Complete data with white noise, in the same units."""
        return replace(self, standardised=standardised, weight=None, samples=None)

    def log_likelihood(self, signals: Floats) -> Any:
        """Of standardised signals on the last axes, under Gaussian noise and up to a constant."""
        squares = self.noise.weight * (signals - self.standardised) ** 2
        return -0.5 * squares.sum(axis=tuple(range(-self.standardised.ndim, 0)))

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


def _contrasts(y: Floats, counts: Floats | None, positions: Floats | None, flat: Any) -> Floats:
    """Combinations of the values that vary, in which the signal cancels."""
    if flat is None:
        return (
            finest_coefficients(y) if counts is None else observed_contrasts(y, counts, positions)
        )
    if counts is None:
        found = finest_coefficients(np.where(flat, np.nan, y))
        if (found := found[~np.isnan(found)]).size >= max(_FEWEST_VARYING, np.sum(~flat) / 3):
            return found
    return observed_contrasts(y, ~flat * (1.0 if counts is None else counts), positions)


def flat_values(y: Floats, counts: Floats | None) -> Any:
    """Where values sit on a constant; None if none do, or if too few others are left."""
    seen = np.ones(y.shape, bool) if counts is None else counts > 0
    flat = on_constants(y if counts is None else np.where(seen, y, np.nan))
    return flat if flat.any() and solid(seen & ~flat).sum() >= _FEWEST_VARYING else None


def much_flat(flat: Any) -> Any:
    """The result of `flat_values`, or None if it covers few of the values."""
    return flat if flat is not None and flat.mean() > _MUCH_FLAT else None


def _step(y: Floats, counts: Floats | None, flat: Any) -> float:
    """The step of coarse rounding, or 0."""
    seen = y if counts is None else np.where(counts > 0, y, np.nan)
    return rounding_step(seen if flat is None else np.where(flat, np.nan, seen))


def misleads_samplers(y: Floats, counts: Floats | None, flat: Any, sigma: float) -> bool:
    """Exact repeats drive a sampled σ to zero, and a huge range leaves it too few digits."""
    if not np.ptp(y):
        return False
    huge = np.ptp(y) > _HUGE_RANGE * sigma
    return bool(huge or much_flat(flat) is not None or _step(y, counts, None))


def estimate_sigma(
    centred: Floats,
    centre: float,
    counts: Floats | None,
    flat: Any,
    positions: Floats | None = None,
) -> float:
    """The MAD of contrasts. The `flat_values` are left out, and coarse rounding counts."""
    if centred.size < 2:
        raise ValueError("estimating the noise needs at least 2 values: pass sigma")
    extent = float(np.ptp(centred))
    if extent == 0:
        return float(np.spacing(abs(centre) or 1.0))
    scaled = (centred - median(centred)) / extent
    contrasts = _contrasts(scaled, counts, positions, flat)
    if step := _step(scaled, counts, flat):
        sd = sd_of_rounded(contrasts, step)
        if sd**2 > 3 * np.mean(_contrasts(scaled, counts, positions, None) ** 2):
            warnings.warn(
                f"the data are coarsely rounded, to steps of {step * extent:.3g}, and have too "
                f"little noise to show what lies between; sigma = {sd * extent:.3g} is mostly "
                "the rounding error. Pass sigma if the steps are the signal.",
                stacklevel=2,
            )
        return extent * sd
    precision = _RESOLUTION * median(np.abs(scaled)) + _ROUNDING * (1 + abs(centre) / extent)
    if (relative := mad(contrasts)) <= precision:
        contrasts = _contrasts(scaled, counts, positions, None)
        relative = max(float(np.sqrt(np.mean(contrasts**2))), _RESOLUTION)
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
    flat = flat_values(values, weight)
    if sigma is None:
        unit = estimate_sigma(values, centre, weight, flat)
    else:
        unit = checked_sigma(sigma, values) / np.sqrt(most)
    held = sigma is None and misleads_samplers(values, weight, flat, unit)
    # A sampler sees only the cells' means, so with repeats σ is held at its estimate.
    known = sigma is not None or most > 1 or held
    data = Observations(values / unit, centre, float(unit), boundary == "periodic", known, weight)
    return replace(data, flat=much_flat(flat), sigma_held=held)


def axis_names(ndim: int) -> tuple[str, ...]:
    """Names for the dimensions of data that bring none."""
    usual = {1: ("position",), 2: ("row", "column"), 3: ("slice", "row", "column")}
    return usual.get(ndim) or tuple(f"axis_{axis}" for axis in range(ndim))
