"""Checked observations: what every model starts from."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayeslet.kernels.compiled import Floats
from bayeslet.kernels.noise import finest_coefficients, mad
from bayeslet.models.core.checks import check_choice, check_number

# Noise below this fraction of the data's range is rounding, not noise.
_RESOLUTION = 1e-10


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

    def in_data_units(self, signal: Any) -> Any:
        scaled = self.sigma * signal
        scaled += self.centre
        return scaled


def as_numbers(y: Any) -> Floats:
    """A float64 copy of `y`, or an error that says what is wrong with it."""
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
    missing = np.isnan(values) | (np.ma.getmask(y) if np.ma.isMaskedArray(y) else False)
    for bad, what, remedy in (
        (missing, "missing (NaN or masked)", "the models need complete data"),
        (np.isinf(values), "infinite", "the models need finite data"),
    ):
        if bad.any():
            first = ", ".join(map(str, np.argwhere(bad)[0]))
            raise ValueError(f"{bad.sum()} values are {what}, first at index {first}: {remedy}")
    return values


def _estimate_sigma(centred: Floats, centre: float) -> float:
    if centred.size < 2:
        raise ValueError("estimating the noise needs at least 2 values: pass sigma")
    extent = float(np.ptp(centred))
    if extent == 0:
        return float(np.spacing(abs(centre) or 1.0))
    coefficients = finest_coefficients(centred / extent)
    if (relative := mad(coefficients)) <= _RESOLUTION:
        relative = max(float(np.sqrt(np.mean(coefficients**2))), _RESOLUTION)
        warnings.warn(
            "most of the finest wavelet coefficients are zero, so the data are noiseless or "
            f"coarsely rounded; sigma = {relative * extent:.3g} is their root mean square. "
            "Pass sigma if you know it.",
            stacklevel=2,
        )
    return relative * extent


def observe(y: Any, sigma: float | None = None, boundary: str = "reflect") -> Observations:
    """Check the data and standardise them, estimating σ by the MAD unless it is given."""
    check_choice("boundary", boundary, "reflect", "periodic")
    values = as_numbers(y)
    centre = float(values.min() / 2 + values.max() / 2)
    values -= centre
    if not (known := sigma is not None):
        sigma = _estimate_sigma(values, centre)
    else:
        sigma = np.asarray(sigma).item() if np.ndim(sigma) == 0 else sigma
        check_number("sigma", sigma)
        if values.max() > 1e15 * sigma:
            raise ValueError(f"sigma = {sigma:g} is below the rounding error of the data")
    return Observations(values / sigma, centre, float(sigma), boundary == "periodic", known)


def axis_names(ndim: int) -> tuple[str, ...]:
    """Names for the dimensions of data that bring none."""
    usual = {1: ("position",), 2: ("row", "column"), 3: ("slice", "row", "column")}
    return usual.get(ndim) or tuple(f"axis_{axis}" for axis in range(ndim))
