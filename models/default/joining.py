"""The noise of a mixture in which some members found their own, and the pilot the rest's."""

from dataclasses import replace

import numpy as np

from bayeslet.kernels.arrays import Floats
from bayeslet.models.core.known_noise import KnownNoise
from bayeslet.models.core.observations import Observations
from bayeslet.models.core.posterior import NoiseFit, Posterior
from bayeslet.models.default.structure import LABEL

Rows = dict[str, Floats]


def _on_record(found: NoiseFit | None, data: Observations, sigma: float) -> NoiseFit:
    """White noise that was held at `sigma` gets a record too."""
    found = found or NoiseFit({})
    if data.noise.kinds or "sigma" in found.recorded:
        return found
    return NoiseFit({"sigma": np.array([sigma])})


def _by_draw(usual: Rows, own: dict[str, Rows], mixture: Posterior) -> Rows:
    """A row for each draw: its member's `own`, or else one of the `usual`."""
    source = np.ravel(mixture.sample_stats["source"][1])
    found = {name: values[np.arange(source.size) % len(values)] for name, values in usual.items()}
    for label, rows in own.items():
        is_own = source == mixture.coords["member"].index(label)
        drawn = np.ravel(mixture.sample_stats["source_draw"][1])[is_own]
        for name, values in rows.items():
            found[name][is_own] = values[drawn % len(values)]
    return found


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

    recorded = _by_draw(usual.recorded, {k: own.recorded for k, own in fits.items()}, mixture)
    held, outlier = None if pilot is None else usual.typical(), usual.outlier
    if held and fits:
        held = _by_draw(held, {k: own.held or own.recorded for k, own in fits.items()}, mixture)
    for label, own in fits.items():
        if own.outlier is not None and usual.outlier is not None and outlier is not None:
            outlier = outlier + mixture.members[label].weight * (own.outlier - usual.outlier)

    scalars = {name: values for name, values in recorded.items() if not name.startswith("_")}
    by_draw = {name: ((), v.reshape(mixture.draws.shape[:2])) for name, v in scalars.items()}
    typical = {name: ((), v.mean()) for name, v in NoiseFit(scalars).typical().items()}
    return replace(
        mixture,
        constants=mixture.constants | typical,
        sample_stats=mixture.sample_stats | by_draw,
        noise=NoiseFit(recorded, outlier, held),
    )
