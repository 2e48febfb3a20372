"""A band that covers as it says, for models whose posterior's own band is known not to."""

import numpy as np

from bayeslet.models.adjusting.ends import Margin, with_ends
from bayeslet.models.core.posterior import Estimate, Posterior, normal_band

_OUTWARDS = {"lower": np.minimum, "upper": np.maximum}
_NARROWEST = 0.65  # where the parts differ much, their own variances no longer give their errors
_LEAST_SIDE = 0.25  # of its width that a side keeps at an end, so that the estimate stays inside


def narrowing(share_within: float) -> float:
    """The factor on a mixture's sd, given the share of its variance that lies within its parts.

    The mixture adds the variance between the parts to that. But the squared error of their average
    is their average squared error *less* the variance between them (Krogh and Vedelsby, 1995).
    """
    return float(np.sqrt(np.clip(2 * share_within - 1, _NARROWEST**2, 1)))


def mixture_factor(
    mixture: Posterior, estimate: Estimate, ends: list[Margin], probability: float
) -> float:
    """`estimate` has its `ends` mended. One factor for all points keeps the band wider where the
    members disagree."""
    within = sum(
        member.weight
        * with_ends(member.posterior, member.sees_past_ends, ends, probability)["sd"] ** 2
        for member in mixture.members.values()
    )
    return narrowing(float(np.mean(within / np.maximum(estimate["sd"] ** 2, 1e-300))))


def calibrated(
    estimate: Estimate, factor: float, ends: list[Margin], probability: float
) -> Estimate:
    """A band `factor` times as wide. At a signal's `ends`, where every prior pulls to one side, it
    fades into the band of the end's own fit."""
    mean, band = estimate["mean"], {}
    for name, outer in _OUTWARDS.items():
        own = estimate[name]
        band[name] = edge = own.copy() if factor == 1 else mean + factor * (own - mean)
        for margin in ends:
            bound, inner = edge.flat[margin.cells], mean.flat[margin.cells]
            wanted = normal_band(margin.mean, margin.sd, probability)[name]
            wanted = outer(wanted, inner + _LEAST_SIDE * (bound - inner))
            edge.flat[margin.cells] = bound + margin.concerns * margin.share * (wanted - bound)
    return band


def described(factor: float, at_ends: bool) -> str:
    """What was done to the band, in a line. It is empty if nothing was."""
    steps = []
    if factor < 1:
        steps.append(
            f"is {factor:.2f} times as wide as the posterior's, because an average errs less than "
            "its parts differ"
        )
    if factor > 1:
        steps.append(f"is {factor:.2f} times as wide as the posterior's, which covers too little")
    if at_ends:
        steps.append("fades near each end into that of a fit to the values on that side alone")
    return f"The band {', and '.join(steps)}." if steps else ""
