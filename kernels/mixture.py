"""What the exact models return for an equal-weight mixture over shifts."""

from typing import Literal, NamedTuple

import numpy as np

from bayeslet.kernels.arrays import Floats, Integers

type Reach = int | Literal["all"]
"""The shifts -reach..reach on every axis, or all of them."""


class Moments(NamedTuple):
    """Moments and draws, in units of σ."""

    mean: Floats
    variance: Floats | None
    draws: Floats


def axis_shifts(period: int, reach: Reach) -> Integers:
    return np.arange(period) if reach == "all" else np.arange(-reach, reach + 1) % period
