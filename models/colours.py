"""A colour picture whose channels each have their own noise, fitted as opponent colours.

Each channel's noise is estimated and held as known sds. The values are then rotated, and each
component has the variance that follows from the channels'. Counts are taken as normal for that.
"""

from dataclasses import replace

import numpy as np

from bayeslet.kernels.arrays import Floats
from bayeslet.models.core.model import Model, Run
from bayeslet.models.core.observations import Observations
from bayeslet.models.core.outcome import Outcome
from bayeslet.models.core.samples import observe_samples
from bayeslet.models.default.pilot import known_noise
from bayeslet.models.fitting.by_sample import describe_noise
from bayeslet.models.fitting.channels import OPPONENTS, Join, fit_channels
from bayeslet.models.noise.request import ERROR_BARS, Request
from bayeslet.models.warp import Warp

_CHANNEL = "of_channel"
_LEAST_SHARE = 0.25  # of a channel's own first estimate, that keeps a rate above zero


def _as_normal(data: Observations, run: Run) -> Floats:
    """The values, their variances, and the least that their mean can be."""
    samples, shape = data.structured.samples, data.standardised.shape
    y, scale = samples.y.reshape(shape), samples.scale.reshape(shape)
    if not samples.counted:
        return np.array([y, scale**2, np.full(shape, -np.inf)])
    rate = Warp(shifts=1).infer(data, replace(run, only="mean")).frozen().estimate["mean"]
    return np.array([y / scale, rate / scale, _LEAST_SHARE * rate])


def _at_least(joined: Outcome, least: Floats) -> Outcome:
    """The draws and the band may go further, down to next to nothing."""
    if np.isinf(least).all():
        return joined
    posterior, tiny = joined.posterior, 1e-3 * least
    estimate = {
        name: values if name == "sd" else np.maximum(values, tiny if name == "lower" else least)
        for name, values in posterior.estimate.items()
    }
    draws = None if posterior.draws is None else np.maximum(posterior.draws, tiny)
    return replace(joined, posterior=replace(posterior, estimate=estimate, draws=draws))


def fit(
    model: Model, channels: list[Observations], axis: int, run: Run, extras: tuple[str, ...]
) -> Outcome:
    known = [known_noise(data, run.share(0.1)) for data in channels]
    y, variances, least = np.stack([_as_normal(k.data, run.share(0)) for k in known], 1 + axis)
    sds = np.sqrt(np.tensordot(OPPONENTS**2, variances, (1, axis)))
    boundary = "periodic" if channels[0].periodic else "reflect"

    def of_component(values: Floats, index: int, share: Run) -> Outcome:
        data = observe_samples(values, Request((ERROR_BARS,), sds[index]), boundary)
        posterior = model.infer(data, share).frozen()
        constants = posterior.constants | {"sigma": ((), data.sigma)}
        return Outcome(replace(posterior, constants=constants, log_marginal_likelihood=None))

    joined = _at_least(fit_channels(model, y, axis, of_component, run.share(0.7), True), least)
    posterior = joined.posterior
    if run.estimate_only or posterior.draws is None:
        return joined
    described = []
    for data, held, draws in zip(
        channels, known, np.moveaxis(posterior.draws, 2 + axis, 0), strict=True
    ):
        own = Outcome(replace(posterior, draws=draws, noise=held.fit))
        described.append(describe_noise(own, data, run, extras).by_sample)
    constants = posterior.constants | {
        name: ((_CHANNEL,), np.array([held.fit.recorded[name].mean() for held in known]))
        for name in known[0].fit.recorded.keys() - {"_sd", "sigma"}
    }
    posterior = replace(posterior, constants=constants)
    return replace(joined, posterior=posterior, by_sample=Join(axis, False).fields(described))
