"""Pictures with correlated noise: measure the grain, take off the stripes, fit, and describe."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from bayeslet.kernels.arrays import Floats
from bayeslet.kernels.camera.grain import Grain
from bayeslet.kernels.camera.spectra import measure_grain
from bayeslet.kernels.camera.stripes import row_steps
from bayeslet.kernels.measuring.gaps import interpolate
from bayeslet.models.core.model import Model
from bayeslet.models.core.observations import observe
from bayeslet.models.core.outcome import Outcome
from bayeslet.models.core.posterior import Labelled, Posterior, normal_band
from bayeslet.models.core.run import Run
from bayeslet.models.fitting.channels import fit_channels, to_components
from bayeslet.models.noise.request import Request
from bayeslet.models.patches.stages import filtered, has_patches
from bayeslet.models.warp import Warp

_LOCAL = np.full(9, 1 / 9)  # taps that give the brightness around a pixel
_MOST_VALUES, _MOST_REPLICATES = 2**21, 20
_SAMPLE, _FREQUENCIES = ("chain", "draw"), ("row_frequency", "column_frequency")
_COMPRESSED = (
    "The picture has been through JPEG, which erases noise in some places and keeps it in others. "
    "So the residuals are not checked, and the band is only as right as on other photographs."
)


class Measured(NamedTuple):
    """What tiles share."""

    grains: list[Grain]  # of each component
    colour: bool


def is_grainy(kinds: tuple[str, ...], grid: tuple[int, ...]) -> bool:
    return "autocorrelated" in kinds and sum(length > 1 for length in grid) > 1


def _check(grid: tuple[int, ...], kinds: tuple[str, ...]) -> None:
    if sum(length > 1 for length in grid) > 2 or not has_patches(grid):
        raise ValueError(
            f"autocorrelated noise is for signals, and for pictures of 28 × 28 or more, not shape "
            f"{grid}: pass channel_axis to take a stack picture by picture"
        )
    if "outliers" in kinds:
        raise ValueError(
            "on a picture, autocorrelated noise cannot be combined with outliers: fit with "
            "noise='outliers' first, and set the pixels that it marks to NaN"
        )


def measure(model: Model, channels: Floats, request: Request) -> Measured:
    model.require_kinds(request.kinds, channels.shape[1:])
    _check(channels.shape[1:], request.kinds)
    components, colour = to_components(model, channels)
    grains: list[Grain] = []
    for values in components:
        brightness = components[0] if colour else values
        first = grains[0] if colour and grains else None
        grains.append(measure_grain(values.squeeze(), brightness.squeeze(), first))
    return Measured(grains, colour)


class _Offsets(NamedTuple):
    """Of the rows and the columns, as pictures."""

    mean: Any = 0.0
    variance: Any = 0.0
    deviations: tuple[Floats, ...] = ()  # draws less the mean, for each striped axis


def _offsets(y: Floats, stripes: Floats, run: Run) -> _Offsets:
    """The rows' profile is a signal, and their offsets are its white noise."""
    found = _Offsets()
    for axis in np.flatnonzero(stripes).tolist():
        profile = np.append(0, np.cumsum(row_steps(np.moveaxis(y, axis, 0))))
        fitted = Warp().infer(observe(profile, np.sqrt(stripes[axis])), run.share(0))
        mean, across = fitted.estimate["mean"], -1 - axis
        found = found._replace(mean=found.mean + np.expand_dims(profile - mean, across))
        if fitted.draws is not None:
            variance = found.variance + np.expand_dims(fitted.estimate["sd"] ** 2, across)
            deviations = np.expand_dims(fitted.draws - mean, across)
            found = _Offsets(found.mean, variance, (*found.deviations, deviations))
    return found


def _widened(posterior: Posterior, offsets: _Offsets, probability: float) -> Posterior:
    """By the doubt about the offsets."""
    if not offsets.deviations or posterior.draws is None:
        return posterior
    mean, sd = posterior.estimate["mean"], posterior.estimate["sd"]
    sd = np.sqrt(sd.squeeze() ** 2 + offsets.variance).reshape(sd.shape)
    draws = posterior.draws.reshape(*posterior.draws.shape[:2], *mean.squeeze().shape)
    for deviations in offsets.deviations:
        draws += deviations[:, : draws.shape[1]]
    return replace(posterior, estimate=normal_band(mean, sd, probability))


def _by_sample(
    clean: Floats, draws: Floats, grain: Grain, level: Floats, run: Run, extras: tuple[str, ...]
) -> dict[str, Labelled]:
    """For a picture without its stripes. A pixel's likelihood is that given all the others."""
    (rng,), sd, seen = run.generators(1), np.sqrt(level), ~np.isnan(clean)

    def replicas(f: Floats) -> Floats:
        rows, columns = (
            np.sqrt(variance) * rng.standard_normal((*f.shape[:-2], length))
            for variance, length in zip(grain.stripes, clean.shape, strict=True)
        )
        noise = sd * grain.filtered(rng.standard_normal(f.shape), 0.5)
        return f + noise + rows[..., None] + columns[..., None, :]

    some = draws[0, : int(np.clip(_MOST_VALUES // clean.size, 1, _MOST_REPLICATES))]
    total = np.sqrt(level * grain.variance + grain.stripes.sum())
    found: dict[str, Labelled] = dict.fromkeys(("sd", "lower", "upper"), ((), total))
    found["residual"] = ("replicate",), (clean - some) / (sd * np.sqrt(grain.variance))
    found["replica"] = ("replicate",), replicas(some)
    if extras:
        run.require(draws.nbytes * 8, "the extra groups", "Ask for fewer draws")
    if "log_likelihood" in extras:
        precision = np.mean(1 / grain.spectrum(clean.shape))
        pull = grain.filtered(np.where(seen, clean - draws, 0) / sd, -1)
        density = -0.5 * (pull**2 / precision + np.log(2 * np.pi * level / precision))
        found["log_likelihood"] = _SAMPLE, np.where(seen, density, np.nan)
    if "posterior_predictive" in extras:
        found["posterior_predictive"] = _SAMPLE, replicas(draws)
    return found


def _fit_component(
    model: Model, y: Floats, grain: Grain, level: Floats, run: Run, extras: tuple[str, ...]
) -> Outcome:
    offsets = _offsets(y.squeeze(), grain.stripes, run)
    clean, typical = y.squeeze() - offsets.mean, np.median(level)
    data = observe(clean.reshape(y.shape), np.sqrt(grain.table[0, 0] * typical))
    data = replace(data, grain=(grain.as_assumed(), level / typical))
    posterior = model.infer(data, run).frozen()
    if posterior.draws is None or run.estimate_only:
        return Outcome(posterior)
    draws = posterior.draws.reshape(*posterior.draws.shape[:2], *clean.shape)
    by_sample = {
        name: (dims, values.reshape(*values.shape[:-2], *y.shape))
        for name, (dims, values) in _by_sample(clean, draws, grain, level, run, extras).items()
    }
    constants = posterior.constants | {
        "sigma": ((), np.sqrt(typical * grain.variance + grain.stripes.sum())),
        "noise_spectrum": (_FREQUENCIES, np.sqrt(typical * grain.table)),
        "compressed": ((), int(grain.compressed)),
        "stripe_sd": (("stripes",), np.sqrt(grain.stripes)),
    }
    notes = posterior.diagnostics.notes + (_COMPRESSED,) * grain.compressed
    frequencies = dict.fromkeys(_FREQUENCIES, np.arange(len(grain.table)) / len(grain.table) / 2)
    posterior = replace(
        _widened(posterior, offsets, run.probability),
        constants=constants,
        coords=posterior.coords | frequencies | {"stripes": ["rows", "columns"]},
        log_marginal_likelihood=None,
        diagnostics=posterior.diagnostics._replace(notes=notes),
    )
    return Outcome(posterior, by_sample=by_sample)


def fit(
    model: Model,
    y: Floats,
    axis: int | None,
    request: Request,
    boundary: str,
    measured: Measured | None,
    run: Run,
    extras: tuple[str, ...],
) -> Outcome:
    """A given `sigma` is a pixel's sd, and the spectrum's shape is still measured."""
    if boundary != "reflect":
        raise ValueError("a picture with autocorrelated noise takes only boundary='reflect'")
    channels = y[None] if axis is None else np.moveaxis(y, axis, 0)
    grains, colour = measured or measure(model, channels, request)

    def of_component(values: Floats, index: int, share: Run) -> Outcome:
        grain = grains[index]
        if request.sigma is None:
            light = (channels.sum(axis=0) / np.sqrt(3) if colour else values).squeeze()
            level = grain.level(filtered(interpolate(light, ~np.isnan(light)), _LOCAL))
        else:
            variances = np.moveaxis(np.broadcast_to(request.sigma**2, y.shape), axis or 0, 0)
            own = variances if axis is None else variances.mean(0) if colour else variances[index]
            level = np.nan_to_num(own, nan=np.nanmedian(own)).squeeze() / grain.variance
        return _fit_component(model, values, grain, level, share, extras)

    if axis is None:
        return of_component(y, 0, run)
    return fit_channels(model, y, axis, of_component, run, colour)
