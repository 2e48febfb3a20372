"""Four numbers side by side in vector registers, with the arithmetic of one.

A recursion along a series cannot be vectorised, but four versions of it can run as one. Code
written with + − × ÷ compiles for `Lanes` as it does for floats, and the two may be mixed.
"""

import operator
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

from bayeslet.kernels.compiling.decorators import primitive

WIDTH = 4

_FLOATS = ir.VectorType(ir.DoubleType(), WIDTH)
_BITS = ir.VectorType(ir.IntType(64), WIDTH)


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__("Lanes")


Lanes = _LanesType()
register_model(_LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _FLOATS))


def _spread(builder: Any, value: Any) -> Any:
    if value.type == _FLOATS:
        return value
    first = builder.insert_element(_FLOATS(None), value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), WIDTH)(None))


def _define(operation: Any, instruction: str) -> None:
    def result_type(left: Any, right: Any) -> Any:
        return Lanes if Lanes in (left, right) and {left, right} <= {Lanes, types.float64} else None

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return getattr(builder, instruction)(*(_spread(builder, value) for value in arguments))

    type_callable(operation)(lambda context: result_type)
    for pair in ((_LanesType, _LanesType), (_LanesType, types.Float), (types.Float, _LanesType)):
        lower_builtin(operation, *pair)(generate)


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
_define(operator.truediv, "fdiv")


@primitive(lambda value: np.full(WIDTH, value))
def spread(typing: Any, value: Any) -> Any:
    """The same number in every lane."""
    return Lanes(types.float64), lambda context, builder, _, values: _spread(builder, values[0])


@primitive(lambda bit, unset, chosen: np.where(np.arange(WIDTH) >> bit & 1, chosen, unset))
def by_bit(typing: Any, bit: Any, unset: Any, chosen: Any) -> Any:
    """`chosen` in the lanes whose number has this bit, a constant; `unset` in the others."""
    if not isinstance(bit, types.IntegerLiteral):
        return None
    mask = ir.VectorType(ir.IntType(1), WIDTH)([k >> bit.literal_value & 1 for k in range(WIDTH)])

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.select(mask, _spread(builder, values[2]), _spread(builder, values[1]))

    return Lanes(bit, types.float64, types.float64), generate


@primitive(operator.setitem)
def put(typing: Any, array: Any, row: Any, lanes: Any) -> Any:
    """``array[row] = lanes``, for a contiguous array of shape (rows, WIDTH)."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        data = context.make_array(signature.args[0])(context, builder, values[0]).data
        place = builder.gep(builder.bitcast(data, _FLOATS.as_pointer()), [values[1]])
        builder.store(values[2], place, align=8)
        return context.get_dummy_value()

    return types.none(array, types.int64, Lanes), generate


@primitive(lambda lanes: (2 * np.frexp(lanes)[0], np.frexp(lanes)[1] - 1.0))
def split(typing: Any, lanes: Any) -> Any:
    """Positive numbers as a mantissa in [1, 2) and a power of two."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        bits, shift = builder.bitcast(values[0], _BITS), _BITS([52] * WIDTH)
        twos = builder.sub(builder.lshr(bits, shift), _BITS([1023] * WIDTH))
        mantissa = builder.bitcast(builder.sub(bits, builder.shl(twos, shift)), _FLOATS)
        narrow = builder.trunc(twos, ir.VectorType(ir.IntType(32), WIDTH))
        return cgutils.pack_array(builder, [mantissa, builder.sitofp(narrow, _FLOATS)])

    return types.UniTuple(Lanes, 2)(Lanes), generate
