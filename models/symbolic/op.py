"""PyTensor Ops for compiled functions."""

import hashlib
import inspect
import warnings
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import DisconnectedType, grad_not_implemented, grad_undefined
from pytensor.graph.basic import Apply
from pytensor.graph.op import Op
from pytensor.link.numba.dispatch.basic import (
    generate_fallback_impl,
    numba_funcify,
    numba_njit,
    register_funcify_default_op_cache_key,
)

from bayeslet import kernels


class ValueAndGradient(Op):
    """``function(parameters, *tables)`` gives a scalar and its gradient in the parameters.

    A subclass sets `function`, in Python that Numba can compile. Its tables are constants, and it
    should copy them: copies are writeable and contiguous, so kernels need no second compilation.
    """

    __props__ = ()
    function: ClassVar[Any]

    def make_node(self, parameters: Any, *tables: Any) -> Apply:
        parameters = pt.as_tensor_variable(parameters).astype("float64")
        inputs = [parameters, *map(pt.as_tensor_variable, tables)]
        return Apply(self, inputs, [pt.dscalar(), parameters.type()])

    def perform(self, node: Apply, inputs: list[Any], outputs: list[Any]) -> None:
        value, gradient = self.function(*inputs)
        outputs[0][0], outputs[1][0] = np.asarray(value), gradient

    def pullback(self, inputs: Any, outputs: Any, cotangents: Any) -> list[Any]:
        constants = [grad_undefined(self, i, table) for i, table in enumerate(inputs[1:], 1)]
        if not isinstance(cotangents[1].type, DisconnectedType):
            return [grad_not_implemented(self, 0, inputs[0], "no second derivative"), *constants]
        return [cotangents[0] * outputs[1], *constants]


def _source_version(op: Op) -> int:
    """PyTensor's cache key ignores the code behind an Op, so a digest of it is added."""
    files = [Path(__file__), Path(inspect.getfile(type(op)))]
    files += sorted(Path(kernels.__file__).parent.rglob("*.py"))
    return int.from_bytes(hashlib.sha256(b"".join(map(Path.read_bytes, files))).digest()[:7])


@register_funcify_default_op_cache_key(ValueAndGradient)
def _funcify(op: ValueAndGradient, node: Apply, **unused: Any) -> tuple[Any, int]:
    function = numba_njit(op.function)

    @numba_njit
    def value_and_gradient(*inputs: Any) -> Any:
        value, gradient = function(*inputs)
        return np.asarray(value), gradient

    return value_and_gradient, _source_version(op)


class CallsKernels(Op):
    """An Op whose `perform` is Python that calls compiled kernels."""


@numba_funcify.register(CallsKernels)
def _in_python(op: CallsKernels, node: Apply, **unused: Any) -> Any:
    """The work is compiled already, so PyTensor's warning of a slow fallback would mislead."""
    with warnings.catch_warnings(action="ignore"):
        return generate_fallback_impl(op, node)
