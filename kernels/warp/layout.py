"""How an array of any dimension is laid out for the passes."""

from typing import Any

import numpy as np

from bayeslet.kernels.arrays import Floats


class Layout:
    """At least two axes, the longest last, because loops vectorise along it."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self._original = shape
        self._padded = (1,) * (2 - len(shape)) + shape
        self._order = np.argsort(self._padded, kind="stable")
        self.shape = tuple(self._padded[axis] for axis in self._order)

    def arrange(self, y: Floats) -> Floats:
        """A copy of `y` as (all other axes, longest axis)."""
        moved = y.reshape(self._padded).transpose(self._order)
        return np.array(moved, np.float64, order="C").reshape(-1, self.shape[-1])

    def arrange_prior(self, prior: Any) -> Any:
        """The same prior, with its axis weights in the arranged order."""
        if not prior.axis_weights.size:
            return prior
        weights = np.concatenate(
            [np.ones(len(self._padded) - len(self._original)), prior.axis_weights]
        )
        return prior._replace(axis_weights=weights[self._order])

    def restore(self, arranged: Any) -> Any:
        """Undo `arrange` for a stack of arrays."""
        moved = arranged.reshape(len(arranged), *self.shape)
        return moved.transpose(0, *(np.argsort(self._order) + 1)).reshape(
            len(arranged), *self._original
        )
