"""The fixed-point iteration f ← E[complete-data estimate | observed data, f]."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bayeslet.kernels.arrays import Floats
from bayeslet.kernels.measuring.gaps import interpolate
from bayeslet.models.core.observations import Observations
from bayeslet.models.core.posterior import Diagnostics, Posterior
from bayeslet.models.core.run import Run

type Step = Callable[[Floats, float], tuple[Floats, float]]
"""From the current signal and σ to the next, both in the units of the standardised data."""

_COLLAPSED = 0.05  # of the first estimate of σ


class Limits(NamedTuple):
    interpolate: bool
    tolerance: float
    iterations: int


def iterate(step: Step, data: Observations, limits: Limits, run: Run) -> Posterior:
    """Stop when the root mean square change of f, and the change of σ, are within tolerance."""
    y, seen = data.standardised, data.seen
    signal, sigma, history, problems = y, 1.0, [], []
    for _ in range(limits.iterations):
        following, new_sigma = step(signal, sigma)
        if limits.interpolate:
            following = interpolate(following, seen)
        change = max(np.sqrt(np.mean((following - signal) ** 2)), abs(new_sigma - sigma))
        signal, sigma = following, new_sigma
        history.append(
            (change, data.sigma * sigma, data.sigma**2 * np.mean((y - signal)[seen] ** 2))
        )
        run.progress(1 / limits.iterations)
        if sigma < _COLLAPSED:
            problems = ["The estimate of sigma collapsed towards zero: use sigma_rule='observed'."]
        if problems or change < limits.tolerance or data.noise.complete:
            break
    else:
        problems = [
            f"The iteration did not converge: after {limits.iterations} steps f still moves by "
            f"{change:.2g} sigma (tolerance {limits.tolerance:g}). Allow more iterations, or use "
            "the Ref algorithm, which does not cycle."
        ]
    names = ("change", "sigma_history", "mean_square_residual")
    constants = {k: (("iteration",), v) for k, v in zip(names, np.transpose(history), strict=True)}
    return Posterior(
        "point",
        {"mean": data.in_data_units(signal)},
        constants={"sigma": ((), data.sigma * sigma), **constants},
        coords={"iteration": np.arange(1, len(history) + 1)},
        diagnostics=Diagnostics(problems=tuple(problems)),
    )
