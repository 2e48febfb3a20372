"""The noise's variables and the likelihood in PyMC, as `kernels.likelihood` defines them."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayeslet.kernels.likelihood import outliers, scalars, varying
from bayeslet.kernels.likelihood import series as kernel
from bayeslet.kernels.likelihood.series import RUNG_HEIGHT, RUNGS, Series
from bayeslet.models.core.observations import Observations, axis_names
from bayeslet.models.core.seasonal import harmonic_of, prior_scales
from bayeslet.models.noise.links import LOG, LOGIT
from bayeslet.models.symbolic.linked import declare_linked


def _ladder_logp(rung: Any, drift: Any, jump: Any) -> Any:
    step = (rung[1:] - rung[:-1]) % RUNGS
    near = pt.eq(step, 0) * (1 - drift) + (pt.eq(step, 1) | pt.eq(step, RUNGS - 1)) * drift / 2
    total = pt.log((1 - jump) * near + jump / RUNGS).sum() - np.log(RUNGS)
    return pt.switch(((rung >= 0) & (rung < RUNGS)).all(), total, -np.inf)


def _ladder_draw(drift: Any, jump: Any, rng: np.random.Generator, size: Any, count: int) -> Any:
    shape = (*(size or np.shape(drift)), count)
    drift, jump = (np.reshape(chance, (*np.shape(chance), 1)) for chance in (drift, jump))
    steps = (rng.random(shape) < drift) * rng.choice([-1, 1], shape)
    anywhere = (rng.random(shape) < jump) | (np.arange(count) == 0)
    return np.where(anywhere, rng.integers(RUNGS, size=shape), steps).cumsum(axis=-1) % RUNGS


def _varying_level(count: int) -> Any:
    steady = varying.STAY_PRIOR * count
    drift = pm.Beta("noise_drift", varying.DRIFT_PRIOR, steady)
    jump = pm.Beta("noise_jump", varying.JUMP_PRIOR, steady)
    rung = pm.CustomDist(
        "noise_rung",
        drift,
        jump,
        np.zeros(count),
        logp=lambda rung, drift, jump, _: _ladder_logp(rung, drift, jump),
        random=lambda drift, jump, _, rng, size: _ladder_draw(drift, jump, rng, size, count),
        support_point=lambda rv, *_: pt.full_like(rv, RUNGS // 2),
        signature="(),(),(n)->(n)",
        dtype="int64",
    )
    return pt.exp(RUNG_HEIGHT * (rung - RUNGS // 2 + pm.Beta("noise_phase", 1, 1)))


def _level(series: Series, signal: Any) -> Any:
    if series.family == kernel.VARYING:
        return _varying_level(series.value.size)
    if series.family == kernel.PROPORTIONAL:
        floor = pm.InverseGamma("noise_floor", *scalars.FLOOR_PRIOR)
        gain, power = pm.LogNormal("noise_gain", *scalars.GAIN_PRIOR), pm.Beta("noise_power", 1, 1)
        return floor + gain * pt.abs(series.origin + series.unit * signal) ** (1 + power)
    if series.family == kernel.LEVEL:
        return pm.InverseGamma("noise_variance", *scalars.VARIANCE_PRIOR)
    return 1.0


def _offsets(count: int) -> Any:
    share = pm.Beta("outlier_share", *outliers.SHARE_PRIOR)
    size = pm.InverseGamma("outlier_size", *outliers.SIZE_PRIOR)
    tail = pm.InverseGamma("outlier_tail", 1, 1, shape=count)
    offset = pm.Normal("outlier_offset", 0, pt.sqrt(size * tail))
    return pm.Bernoulli("outlying", share, shape=count) * offset


def _beyond(series: Series) -> Any:
    """How far each value lies from the one recorded. The likelihood gives that its density."""
    found, bound = pt.zeros(series.value.size), np.flatnonzero(series.censored)
    if not bound.size:
        return found
    return found[bound].set(
        series.censored[bound] * pm.HalfFlat("censored_beyond", shape=bound.size)
    )


def _correlated(series: Series, mean: Any, level: Any, y: Any, unit: float) -> None:
    """A Gaussian Markov chain, in the data's units. A value's density is given those before it."""
    phi = pm.Deterministic(
        "autocorrelation", 2 * pm.Beta("noise_persistence", *scalars.CORRELATION_PRIOR) - 1
    )
    distance = series.distance[1:]
    rho = pt.abs(phi) ** distance * pt.switch(phi < 0, np.cos(np.pi * distance), 1)
    rho = pt.concatenate([np.zeros(1), rho])
    carry = rho * series.scale / np.roll(series.scale, 1)
    step = 1 if series.family == kernel.FIXED else 1 - phi**2
    sd = unit * series.scale * pt.sqrt((1 - rho**2) * level / step)

    def logp(value: Any, mean: Any, carry: Any, sd: Any, beyond: Any) -> Any:
        value = value + beyond
        return pm.logp(pm.Normal.dist(mean + carry * pt.roll(value - mean, 1, -1), sd), value)

    def draw(mean: Any, carry: Any, sd: Any, _: Any, rng: np.random.Generator, size: Any) -> Any:
        error = sd * rng.standard_normal((*(size or np.shape(mean)[:-1]), y.size))
        for i in range(1, y.size):
            error[..., i] += carry[..., i] * error[..., i - 1]
        return mean + error

    signature, parameters = "(n),(n),(n),(n)->(n)", (mean, carry, sd, unit * _beyond(series))
    pm.CustomDist("y", *parameters, logp=logp, random=draw, signature=signature, observed=y)


def data_coords(data: Observations) -> dict[str, Any]:
    shape = data.standardised.shape
    return {name: np.arange(size) for name, size in zip(axis_names(len(shape)), shape, strict=True)}


def declare_uncounted(data: Observations, f: Any, sd: Any) -> Any:
    """Add the observed `y` to a model that holds the likelihood of complete data in another form.

    PyMC can then predict and score each value. The caller must take the returned log density off
    another term, so that the data count once.
    """
    y = data.in_data_units(data.standardised)
    pm.Normal("y", f, sd, observed=y)
    return pm.logp(pm.Normal.dist(f, sd), y).sum()


def _declare_season(data: Observations) -> Any:
    """The fixed season of `core.seasonal`, standardised."""
    variance = pm.InverseGamma("season_variance", 0.5, prior_scales(data.season))
    weight = pm.Normal("season_weight", 0, pt.sqrt(variance[harmonic_of(data.season)]))
    season = pt.dot(data.season.design(data.cell_times), weight)
    pm.Deterministic("season", data.sigma * season, dims=axis_names(1))
    return season


def declare_observations(data: Observations, signal: Any) -> None:
    """Add any season, `f`, the noise, and the values `y`, given the standardised signal's cells."""
    signal = signal + _declare_season(data) if data.season else signal
    noise, shape = data.structured, data.standardised.shape
    series, y = noise.series, noise.samples.y[noise.observed]
    f = data.centre + data.sigma * signal
    f = {LOG: pt.exp(f), LOGIT: pt.sigmoid(f)}.get(data.link, f)
    pm.Deterministic("f", f.reshape(shape), dims=axis_names(len(shape)))
    if noise.samples.linked:
        declare_linked(noise, f[series.cell])
        return
    level, mean = _level(series, signal[series.cell]), f[series.cell]
    if series.outliers:
        mean = mean + data.sigma * _offsets(y.size)
    if series.correlated:
        _correlated(series, mean, level, y, data.sigma)
        return
    sd = data.sigma * series.scale * pt.sqrt(level)
    if series.censored.size:
        lower, upper = (np.where(series.censored == side, y, side * np.inf) for side in (-1, 1))
        pm.Censored("y", pm.Normal.dist(mean, sd), lower, upper, observed=y)
    else:
        pm.Normal("y", mean, sd, observed=y)
