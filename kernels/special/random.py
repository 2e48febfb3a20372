"""Random draws and Metropolis decisions for compiled samplers."""

import math

import numpy as np

from bayeslet.kernels.arrays import Floats
from bayeslet.kernels.compiling.decorators import inlined, routine
from bayeslet.kernels.special.elementary import log


@routine
def fill_log_gamma(rng: np.random.Generator, shape: float, out: Floats) -> None:
    """Logs of Gamma(shape, 1) draws.

    At shape 0.001 half of all draws are below the smallest float, so small shapes use
    log Gamma(s) = log Gamma(s + 1) − Exp(1) / s.
    """
    boosted = shape + 1.0 if shape < 1.0 else shape
    # Marsaglia and Tsang (2000), with the set-up hoisted out of the loop.
    centre = boosted - 1.0 / 3.0
    slope = 1.0 / math.sqrt(9.0 * centre)
    for i in range(out.size):
        while True:
            x, u = rng.standard_normal(), rng.random()
            cube = (1.0 + slope * x) ** 3
            if cube > 0 and (
                u < 1.0 - 0.0331 * x**4 or log(u) < 0.5 * x * x + centre * (1.0 - cube + log(cube))
            ):
                break
        out[i] = centre * cube
    for i in range(out.size):
        out[i] = log(out[i])
    if shape < 1.0:
        for i in range(out.size):
            out[i] -= rng.standard_exponential() / shape


@inlined
def accepts(rng: np.random.Generator, log_ratio: float) -> bool:
    """The Metropolis decision; a ratio that is NaN is refused."""
    return log_ratio > -rng.standard_exponential()


@inlined
def any_step(rng: np.random.Generator, smallest: float, largest: float) -> float:
    """A symmetric step whose size is log-uniform, so that no step size needs tuning."""
    x = 2.0 * rng.random() - 1.0
    return math.copysign(smallest * math.exp(abs(x) * math.log(largest / smallest)), x)


@routine
def normal_excess(rng: np.random.Generator, bound: float) -> float:
    """How far a standard normal lies above `bound`, given that it does (Robert, 1995)."""
    rate = 0.5 * (bound + math.sqrt(bound * bound + 4.0))
    while True:
        if bound < 0:
            excess = rng.standard_normal() - bound
            if excess > 0:
                return excess
        else:
            excess = rng.standard_exponential() / rate
            if not 0.5 * (bound + excess - rate) ** 2 > rng.standard_exponential():
                return excess
