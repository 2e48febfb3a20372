"""The noise of a mixture in which the structural model found its own, and the pilot the rest's."""

from dataclasses import replace

import numpy as np

from bayeslet.kernels.arrays import Floats, Integers
from bayeslet.models.core.known_noise import KnownNoise
from bayeslet.models.core.observations import Observations
from bayeslet.models.core.posterior import NoiseFit, Posterior
from bayeslet.models.default.structure import LABEL


def _on_record(found: NoiseFit | None, data: Observations, sigma: float) -> NoiseFit:
    """White noise that was held at `sigma` gets a record too."""
    found = found or NoiseFit({})
    if data.noise.kinds or "sigma" in found.recorded:
        return found
    return NoiseFit({"sigma": np.array([sigma])})


def _at(found: NoiseFit, rows: Integers) -> dict[str, Floats]:
    return {name: values[rows % len(values)] for name, values in found.recorded.items()}


def with_joint_noise(mixture: Posterior, pilot: KnownNoise | None, data: Observations) -> Posterior:
    """Each draw gets the noise of its member. Without a `pilot`, no other member was fitted."""
    mixture = replace(mixture, given=pilot and pilot.data, log_marginal_likelihood=None)
    if mixture.draws is None:
        return mixture
    source, fits = np.ravel(mixture.sample_stats["source"][1]), []
    if pilot is not None:
        # The pilot's σ is that of the fullest cell's mean, and the data's may be that of a sample.
        fullest = 1 if data.samples is None else data.noise.weight.max()
        fits.append(_on_record(pilot.fit, data, pilot.data.sigma * np.sqrt(fullest)))
    if (member := mixture.members.get(LABEL)) is not None:
        own = member.posterior
        fits.append(_on_record(own.noise, data, own.constants["sigma"][1]))

    recorded, outlier = _at(fits[0], np.arange(source.size)), fits[0].outlier
    if member is not None:
        is_own = source == mixture.coords["member"].index(LABEL)
        rows = np.ravel(mixture.sample_stats["source_draw"][1])[is_own]
        for name, values in _at(fits[-1], rows).items():
            recorded[name][is_own] = values
        if outlier is not None and fits[-1].outlier is not None:
            outlier = outlier + member.weight * (fits[-1].outlier - outlier)

    scalars = {name: values for name, values in recorded.items() if not name.startswith("_")}
    by_draw = {name: ((), v.reshape(mixture.draws.shape[:2])) for name, v in scalars.items()}
    return replace(
        mixture,
        constants=mixture.constants | {name: ((), v.mean()) for name, v in scalars.items()},
        sample_stats=mixture.sample_stats | by_draw,
        noise=NoiseFit(recorded, outlier),
    )
