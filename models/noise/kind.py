"""What each kind of noise with unknown parameters must say of itself."""

from typing import Any, ClassVar, NamedTuple

import numpy as np

from bayeslet.kernels.likelihood.series import Series, State


class Scalar(NamedTuple):
    """A variable of the PyMC model is (parameter − low) / width, which has a standard range."""

    place: int
    low: float = 0.0
    width: float = 1.0


class Kind:
    """The kernels update a kind's variables, and `symbolic.noise` declares them in PyMC."""

    scalars: ClassVar[dict[str, Scalar]] = {}
    """By their names in the PyMC model."""

    arrays: ClassVar[dict[str, str]] = {}
    """For each variable of the PyMC model with a value an observation, its field of `State`."""

    def start(self, state: State, rng: np.random.Generator) -> None:
        """Set dispersed first values."""

    def record(self, series: Series, state: State, sigma: float) -> dict[str, Any]:
        """The parameters for the result, in the data's units. `sigma` is the unit of the series.

        A name that starts with an underscore holds a value for each observation, which only the
        noise's `law` reads.
        """
        return {}
