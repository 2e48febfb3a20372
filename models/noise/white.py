"""Independent noise of known precision, and the questions that every noise answers."""

from typing import Any

import numpy as np

from bayeslet.kernels.arrays import Floats


class White:
    """Every cell of the grid holds one value, with independent noise of unit variance."""

    complete = True
    """Whether every cell has full precision."""

    weight: Any = 1.0
    """Each cell's share of full precision."""

    kinds: tuple[str, ...] = ()
    """What sets it apart from white noise, gaps and repeats."""

    def mean_of(self, signal: Any) -> Any:
        """f, from the signal that a model sees, in the data's units."""
        return signal

    def seen(self, shape: tuple[int, ...]) -> Any:
        """Where there is an observation."""
        return np.broadcast_to(self.weight, shape) > 0

    def top_up(self, y: Floats, signal: Floats, rng: np.random.Generator) -> Floats:
        """Data of full precision: `y`, with what it lacks drawn about `signal`."""
        noise = np.sqrt(1 - self.weight) * rng.standard_normal(signal.shape)
        return signal + self.weight * (y - signal) + noise

    def longest_gap(self) -> int:
        """The width of the largest hole, along the axis on which it is narrowest."""
        return 0


class Known(White):
    """Each cell's precision is `weight`. A gap is precision zero, and repeats add precision."""

    complete = False

    def __init__(self, weight: Floats) -> None:
        self.weight = weight

    def longest_gap(self) -> int:
        from scipy.ndimage import distance_transform_cdt

        return 2 * int(distance_transform_cdt(self.weight.squeeze() == 0).max())
