"""A band that covers as it says, for models whose posterior's own band is known not to."""

import numpy as np

from bayeslet.models.core.model import Inference, Run, normal_band
from bayeslet.models.core.observations import Observations
from bayeslet.models.fitting.ends import margins

_OUTWARDS = {"lower": np.minimum, "upper": np.maximum}
_NARROWEST = 0.65


def narrowing(share_within: float) -> float:
    """The factor on a mixture's sd, given the share of its variance that lies within its parts.

    The mixture adds the variance between the parts to that. But the squared error of their average
    is their average squared error *less* the variance between them (Krogh and Vedelsby, 1995).
    """
    return float(np.sqrt(np.clip(2 * share_within - 1, _NARROWEST**2, 1)))


def calibrate_band(
    inference: Inference, factor: float, data: Observations, run: Run, ends: bool
) -> None:
    """`lower` and `upper` become the calibrated band, and the posterior's stays beside it.

    It is `factor` times as wide. At a signal's `ends`, where every prior pulls to one side, it
    fades into the band of the end's own fit. The noise of `data` must be known.
    """
    estimate, mean = inference.estimate, inference.estimate["mean"]
    for name in _OUTWARDS:
        estimate[f"posterior_{name}"] = own = estimate[name]
        estimate[name] = own.copy() if factor == 1 else mean + factor * (own - mean)
    for margin in margins(data) if ends else ():
        band, cells = normal_band(margin.mean, margin.sd, run.probability), margin.cells
        for name, outer in _OUTWARDS.items():
            bound, inner = estimate[name].flat[cells], mean.flat[cells]
            wanted = outer(band[name], inner + (bound - inner) / 4)  # the estimate stays inside
            estimate[name].flat[cells] = bound + margin.share * (wanted - bound)
