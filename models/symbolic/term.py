"""A signal as a term of the user's model: what its sampler must offer, and how it is marked."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import Any, NamedTuple

from pytensor.compile.ops import TypeCastingOp
from pytensor.graph.basic import Apply

from bayeslet.kernels.arrays import Floats
from bayeslet.models.core.series import SeriesSampler, Walker

SIZE = 10.0
"""The kernels see SIZE · f / scale. They were written for a signal well above a unit noise."""


class Coarse(NamedTuple):
    """The weights of a signal's smoothest shapes. Given the rest, each is N(0, sd²) a priori."""

    weights: Floats
    sd: Floats


@dataclass(frozen=True)
class Term(SeriesSampler):
    """A sampler with a proper prior that owes nothing to data: its `data` are only a length."""

    @abstractmethod
    def declare(self) -> Any:
        """Add the variables to the current model, and return the signal as the kernels see it."""

    @abstractmethod
    def shapes(self) -> Floats:
        """The smoothest shapes, indexed (position, shape)."""

    @abstractmethod
    def coarse(self, walker: Walker) -> Coarse: ...

    @abstractmethod
    def shift(self, walker: Walker, change: Floats) -> None:
        """Add to the weights of the shapes."""


class Signal(TypeCastingOp):
    """The identity. It shows the step where a term's signal enters the model's log density."""

    __props__ = ("signal",)

    def __init__(self, signal: str) -> None:
        self.signal = signal

    def make_node(self, values: Any) -> Apply:
        return Apply(self, [values], [values.type()])

    def infer_shape(self, node: Apply, shapes: Any) -> Any:
        return shapes

    def pullback(self, inputs: Any, outputs: Any, cotangents: Any) -> Any:
        return cotangents
