"""The noise of a mixture in which some members found their own, and the pilot the rest's."""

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
    """Each draw gets the noise of its member. With a `pilot`, only the structural has its own."""
    mixture = replace(mixture, given=pilot and pilot.data, log_marginal_likelihood=None)
    if mixture.draws is None:
        return mixture
    fits = {
        label: _on_record(member.posterior.noise, data, member.posterior.constants["sigma"][1])
        for label, member in mixture.members.items()
        if pilot is None or label == LABEL
    }
    if pilot is None:
        usual = next(iter(fits.values()))
    else:
        # The pilot's σ is that of the fullest cell's mean, and the data's may be that of a sample.
        fullest = 1 if data.samples is None else data.noise.weight.max()
        usual = _on_record(pilot.fit, data, pilot.data.sigma * np.sqrt(fullest))

    source = np.ravel(mixture.sample_stats["source"][1])
    recorded, outlier = _at(usual, np.arange(source.size)), usual.outlier
    for label, own in fits.items():
        is_own = source == mixture.coords["member"].index(label)
        rows = np.ravel(mixture.sample_stats["source_draw"][1])[is_own]
        for name, values in _at(own, rows).items():
            recorded[name][is_own] = values
        if own.outlier is not None and usual.outlier is not None and outlier is not None:
            outlier = outlier + mixture.members[label].weight * (own.outlier - usual.outlier)

    scalars = {name: values for name, values in recorded.items() if not name.startswith("_")}
    by_draw = {name: ((), v.reshape(mixture.draws.shape[:2])) for name, v in scalars.items()}
    typical = {name: ((), v.mean()) for name, v in NoiseFit(scalars).typical().items()}
    return replace(
        mixture,
        constants=mixture.constants | typical,
        sample_stats=mixture.sample_stats | by_draw,
        noise=NoiseFit(recorded, outlier),
    )
