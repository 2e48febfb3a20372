"""The part of a PyMC model that all models on a frame share: the signal `f`, and the data."""

from typing import Any, cast

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayeslet.kernels.transforms.basis import Basis
from bayeslet.models.core.frame import Frame, grid_shape
from bayeslet.models.core.observations import axis_names
from bayeslet.models.core.sampler import Sampler
from bayeslet.models.core.weighted import WeightedSampler
from bayeslet.models.symbolic.noise import data_coords, declare_observations, declare_uncounted


def basis_coords(basis: Basis) -> dict[str, Any]:
    return {"coefficient": np.arange(basis.size), "scaling": np.arange(basis.scaling_size)}


def frame_coords(frame: Frame) -> dict[str, Any]:
    """The dimensions that `declare_data` and a frame's coefficients need."""
    return frame.coords() | data_coords(frame.data) | basis_coords(frame.basis)


def parts_of(coefficients: Any) -> list[Any]:
    """The real part, then any imaginary. Complex coefficients are pairs."""
    return [coefficients] if coefficients.ndim == 1 else [coefficients[:, 0], coefficients[:, 1]]


def _filter(parts: list[Any], taps: Any, source: Any, axis: int) -> list[Any]:
    """Σ conj(taps) x[source] along an axis. A value is a list: real part, then any imaginary."""
    shape = (*source.shape, *[1] * (parts[0].ndim - axis - 1))
    taps = np.broadcast_to(taps, source.shape).reshape(shape)
    gathered = [pt.take(part, source, axis=axis) for part in parts]
    if len(parts) == 1:
        return [(gathered[0] * taps).sum(axis + 1)]
    real, imaginary = gathered
    products = real * taps.real + imaginary * taps.imag, imaginary * taps.real - real * taps.imag
    return [product.sum(axis + 1) for product in products]


def _merge(basis: Basis, smooth: list[Any], detail: list[Any], level: int, axis: int) -> list[Any]:
    """One inverse step along one axis."""
    low, high, phase = basis.wavelet
    if basis.redundant:
        length, lag = basis.shape[0], np.arange(low.size)
        source = (np.arange(length)[:, None] + 2 ** (level - 1) * lag) % length
        low, high = low / np.sqrt(2), high / np.sqrt(2)
    else:
        position = np.arange(basis.shape[axis] >> (level - 1))[:, None]
        lag = (phase - position) % 2 + np.arange(0, low.size, 2)
        source = (position + lag - phase) // 2 % (position.size // 2)
    pairs = zip(
        _filter(smooth, low[lag], source, axis),
        _filter(detail, high[lag], source, axis),
        strict=True,
    )
    return [a + b for a, b in pairs]


def _synthesise(basis: Basis, details: list[Any], scaling: Any) -> list[Any]:
    """`Basis.synthesise` as a PyTensor graph."""
    details = [part[basis.unrotated] for part in details]
    weights: Any = np.ones(basis.levels + 1)
    if basis.redundant:
        offset = np.arange(basis.shape[0]) - pm.DiscreteUniform("grid", 0, 2**basis.levels - 1)
        weights = [np.sqrt(2.0**j) * pt.eq(offset % 2**j, 0) for j in range(basis.levels + 1)]
    scaling = (scaling * weights[-1]).reshape(basis.bands[-1].shape)
    smooth = [scaling, pt.zeros_like(scaling)][: len(details)]
    for level in range(basis.levels, 0, -1):
        bands = [smooth] + [
            [(part[band.where] * weights[level]).reshape(band.shape) for part in details]
            for band in basis.bands
            if band.level == level
        ]
        for axis in reversed(range(len(basis.shape))):
            halves = zip(bands[::2], bands[1::2], strict=True)
            bands = [_merge(basis, low, high, level, axis) for low, high in halves]
        (smooth,) = bands
    return smooth


def declare_noise(frame: Frame, shape: float, scale: float) -> Any:
    """The noise sd relative to its first estimate: under white noise of unknown σ, with an
    IG prior on σ², and otherwise 1."""
    if frame.data.sigma_known or frame.data.by_sample:
        return 1.0
    noise = pt.sqrt(pm.InverseGamma("noise_variance", shape, scale))
    pm.Deterministic("sigma", frame.data.sigma * noise)
    return noise


def declare_signal(sampler: Sampler | WeightedSampler, coefficients: Any, noise: Any = 1.0) -> None:
    """`declare_data`, or its counterpart for noise that is more than white."""
    frame = sampler.frame
    if not frame.data.by_sample:
        declare_data(frame, coefficients, noise)
        return
    basis = frame.basis
    sd = np.sqrt(cast(WeightedSampler, sampler).scaling_variance)
    coarse = pm.Normal("coarse", 0, sd, shape=basis.scaling_size, dims="scaling")
    signal = _synthesise(basis, parts_of(coefficients), coarse)[0]
    declare_observations(frame.data, signal[: frame.data.standardised.size])


def _declare_details(frame: Frame, coefficients: Any, noise: Any, f: Any) -> None:
    """The likelihood is that of the details. The observed `y` holds its share, and `w` the rest."""
    basis = frame.basis
    pairs = np.iscomplexobj(frame.observed)

    def dist(coefficients: Any, noise: Any, counted: Any, size: Any = None) -> Any:
        if not pairs:
            return pm.Normal.dist(coefficients, noise, size=size)
        factor = np.linalg.cholesky(basis.complex_noise_covariances)[basis.level_of()]
        return pm.MvNormal.dist(coefficients, chol=noise * factor)

    def logp(value: Any, coefficients: Any, noise: Any, counted: Any) -> Any:
        return pm.logp(dist(coefficients, noise, counted), value) - counted / basis.size

    # A level of the noise has this share of each value's variance, and the coarsest has the rest.
    shares = -np.diff(2.0 ** (-len(basis.shape) * np.arange(basis.levels)), append=0)
    sd = frame.data.sigma * np.sqrt(shares @ frame.level_noise**2) * noise
    counted = declare_uncounted(frame.data, f, sd)
    w = frame.observed.view(float).reshape(-1, 2) if pairs else frame.observed
    pm.CustomDist("w", coefficients, noise, counted, dist=dist, logp=logp, observed=w)


def _declare_incomplete(frame: Frame, extended: Any, noise: Any) -> None:
    """The likelihood is that of the observed values, and what is missing is a free variable."""
    data, mean, weight, gaps = frame.data, extended.ravel(), frame.weight, frame.gaps
    inside = np.zeros(weight.size, bool)
    inside[frame.crop(np.arange(weight.size).reshape(frame.basis.shape))] = True
    for name, cells in (("y", inside), ("y_extension", ~inside)):
        if (seen := np.flatnonzero(cells & (weight > 0))).size:
            values = data.in_data_units(frame.values.ravel()[seen])
            sd = data.sigma * noise / np.sqrt(weight[seen])
            pm.Normal(name, data.in_data_units(mean[seen]), sd, observed=values)
    pm.Normal("y_unobserved", mean[gaps], noise / np.sqrt(1 - weight[gaps]), shape=gaps.size)


def declare_data(frame: Frame, coefficients: Any, noise: Any = 1.0) -> None:
    """Add the scaling coefficients, `f` and `y` in the data's units, and the likelihood.

    Complex `coefficients` are pairs.
    """
    basis, observed = frame.basis, frame.observed.view(float).reshape(frame.basis.size, -1)
    by_scaling = {"shape": basis.scaling_size, "dims": "scaling"}
    if frame.data.noise.complete:
        scaling = pm.Normal("scaling_error", 0, noise, **by_scaling)
    else:
        scaling = pm.Flat("scaling_error", **by_scaling)

    parts = parts_of(coefficients)
    level_noise = frame.level_noise[basis.level_of()]
    details = [(part - seen) * level_noise for part, seen in zip(parts, observed.T, strict=True)]
    change, *imaginary = _synthesise(basis, details, scaling * frame.level_noise[-1])
    extended, shape = frame.values + change, frame.data.standardised.shape
    signal = extended[tuple(map(slice, grid_shape(frame.data)))].reshape(shape)
    f = pm.Deterministic("f", frame.data.in_data_units(signal), dims=axis_names(len(shape)))

    if frame.data.noise.complete:
        _declare_details(frame, coefficients, noise, f)
        return
    _declare_incomplete(frame, extended, noise)
    if imaginary:
        pm.Normal("y_imaginary", imaginary[0], noise, shape=frame.weight.size)
