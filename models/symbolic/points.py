"""Between PyMC's points, on the transformed scale, and a sampler's plain values."""

from typing import Any, NamedTuple

import numpy as np
import pymc as pm
from scipy.special import expit, logit

from bayeslet.models.core.sampler import Point

_TRANSFORMS: dict[str | None, Any] = {
    None: (np.array, np.array),
    "log": (np.log, np.exp),
    "logodds": (logit, expit),
}


class _Slot(NamedTuple):
    key: str  # in a point
    transform: str | None


class Translation:
    """For some free variables of a model. A sampler knows them by their names less `prefix`."""

    def __init__(self, model: pm.Model, rvs: list[Any], prefix: str = "") -> None:
        self.slots = {
            rv.name.removeprefix(prefix): _Slot(
                model.rvs_to_values[rv].name, getattr(model.rvs_to_transforms[rv], "name", None)
            )
            for rv in rvs
        }

    def read(self, point: Point) -> Point:
        return {
            name: np.array(_TRANSFORMS[transform][1](point[key]))
            for name, (key, transform) in self.slots.items()
        }

    def written(self, values: Point, point: Point) -> Point:
        """A copy of `point` with these values."""
        return point | {
            key: np.array(_TRANSFORMS[transform][0](values[name]), point[key].dtype)
            for name, (key, transform) in self.slots.items()
        }
