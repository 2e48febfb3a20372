"""A PyMC distribution from its log density and one way to draw from it, for every backend."""

from collections.abc import Callable
from typing import Any, ClassVar

import numba
import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.distribution import _support_point
from pytensor.link.numba.dispatch.random import numba_core_rv_funcify
from pytensor.tensor.random.op import RandomVariable


class DrawnRV(RandomVariable):
    """A subclass sets ``draw(rng, *parameters)``, for one value, in Python that Numba compiles."""

    dtype = "floatX"
    draw: ClassVar[Callable[..., Any]]

    def rng_fn(self, rng: np.random.Generator, *arguments: Any) -> Any:
        *parameters, size = arguments
        draw_each = np.vectorize(self.draw, [float], signature=f"(),{self.signature}")
        return draw_each(np.full(size or (), rng), *parameters)


@numba_core_rv_funcify.register(DrawnRV)
def _compiled(op: DrawnRV, node: Any) -> Any:
    """For PyTensor's default backend, which would otherwise warn of a slow fallback."""
    return numba.njit(op.draw), None


@_support_point.register(DrawnRV)
def _start(op: DrawnRV, rv: Any, *inputs: Any) -> Any:
    return pt.zeros_like(rv)


class Drawn(pm.Continuous):
    """A subclass sets `logp`, and `rv_op` to a `DrawnRV`. Chains start at zero."""

    @classmethod
    def dist(cls, *parameters: Any, **kwargs: Any) -> Any:
        return super().dist([pt.as_tensor_variable(each) for each in parameters], **kwargs)
