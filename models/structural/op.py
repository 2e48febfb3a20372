"""The structural model's marginal likelihood as a differentiable PyTensor Op."""

from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import DisconnectedType, grad_not_implemented
from pytensor.graph.basic import Apply

from bayeslet.kernels.arrays import Floats
from bayeslet.kernels.structural.filter import Track, gains_of, log_evidence
from bayeslet.kernels.structural.smoother import smooth
from bayeslet.models.structural.prior import Prior
from bayeslet.models.symbolic.op import CallsKernels

_STEP = 1e-4  # of a central difference, whose error is then about 1e-8


class StructuralLogDensity(CallsKernels):
    """The log density of a track's values, with f integrated out, given a point of the `Prior`.

    The value is exact, and so is its gradient in the values. That in the hyperparameters is by
    central differences, which the filter runs side by side.
    """

    def __init__(self, prior: Prior, track: Track) -> None:
        self.prior, self.track = prior, track

    def make_node(self, point: Any, values: Any) -> Apply:
        inputs = [pt.as_tensor_variable(each).astype("float64") for each in (point, values)]
        return Apply(self, inputs, [pt.dscalar(), *(each.type() for each in inputs)])

    def _score(self, track: Track, point: Floats) -> Floats:
        system, owner = self.prior.systems(point[None]), self.prior.season.columns.owner
        unused = np.random.default_rng(0)
        return smooth(track, system, gains_of(track, system), owner, False, unused).score

    def perform(self, node: Apply, inputs: list[Any], outputs: list[Any]) -> None:
        point, track = np.array(inputs[0]), self.track._replace(value=np.array(inputs[1]))
        steps = _STEP * np.eye(point.size)
        with np.errstate(all="ignore"):  # NUTS may try any point, and takes −inf as a divergence
            found = log_evidence(
                track, self.prior.systems(np.vstack([point, point + steps, point - steps]))
            )
            above, below = found[1:].reshape(2, -1)
            results = np.asarray(found[0]), (above - below) / (2 * _STEP), self._score(track, point)
        for output, result in zip(outputs, results, strict=True):
            output[0] = result

    def pullback(self, inputs: Any, outputs: Any, cotangents: Any) -> list[Any]:
        if not all(isinstance(each.type, DisconnectedType) for each in cotangents[1:]):
            return [
                grad_not_implemented(self, k, v, "no second derivative")
                for k, v in enumerate(inputs)
            ]
        return [cotangents[0] * gradient for gradient in outputs[1:]]
