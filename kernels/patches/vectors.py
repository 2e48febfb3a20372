"""A whole patch in vector registers, in single precision, with the arithmetic of one number.

Loops over 64 values are too short for the compiler to keep their sums in registers. Nothing here
checks bounds.
"""

import operator
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

SIDE = 8
SIZE = SIDE * SIDE

_INDEX = ir.IntType(32)
_VECTOR = ir.VectorType(ir.FloatType(), SIZE)


class _VectorType(types.Type):
    def __init__(self) -> None:
        super().__init__("PatchVector")


Vector = _VectorType()
register_model(_VectorType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def _pick(builder: Any, first: Any, second: Any, lanes: Any) -> Any:
    return builder.shuffle_vector(first, second, ir.VectorType(_INDEX, len(lanes))(list(lanes)))


def _repeat(builder: Any, value: Any) -> Any:
    if value.type == _VECTOR:
        return value
    first = builder.insert_element(_VECTOR(None), value, _INDEX(0))
    return _pick(builder, first, first, [0] * SIZE)


def _define(operation: Any, instruction: str) -> None:
    def result_type(left: Any, right: Any) -> Any:
        return Vector if left in (Vector, types.float32) and right == Vector else None

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        operands = [_repeat(builder, value) for value in arguments]
        return getattr(builder, instruction)(*operands, flags=["contract"])

    type_callable(operation)(lambda context: result_type)
    for left in (_VectorType, types.Float):
        lower_builtin(operation, left, _VectorType)(generate)


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")


def _runs(context: Any, builder: Any, signature: Any, values: Any, length: int) -> list[Any]:
    """Pointers to runs of `length` values that lie one under another in a matrix."""
    array = context.make_array(signature.args[0])(context, builder, values[0])
    width = builder.extract_value(array.shape, 1)
    first = builder.add(builder.mul(values[1], width), values[2])
    places = [builder.add(first, builder.mul(width, width.type(k))) for k in range(SIZE // length)]
    run = ir.VectorType(ir.FloatType(), length).as_pointer()
    return [builder.bitcast(builder.gep(array.data, [place]), run) for place in places]


def _is_matrix(array: Any) -> bool:
    return (array.dtype, array.ndim, array.layout) == (types.float32, 2, "C")


def _reader(length: int) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        runs = _runs(context, builder, signature, values, length)
        parts = [builder.load(run, align=4) for run in runs]
        while len(parts) > 1:
            lanes = range(2 * parts[0].type.count)
            pairs = zip(parts[::2], parts[1::2], strict=True)
            parts = [_pick(builder, first, second, lanes) for first, second in pairs]
        return parts[0]

    def read(typing: Any, array: Any, row: Any, column: Any) -> Any:
        return (Vector(array, types.int64, types.int64), generate) if _is_matrix(array) else None

    return intrinsic(read)


def _writer(length: int) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        for k, run in enumerate(_runs(context, builder, signature, values, length)):
            lanes = range(k * length, (k + 1) * length)
            builder.store(_pick(builder, values[3], values[3], lanes), run, align=4)
        return context.get_dummy_value()

    def write(typing: Any, array: Any, row: Any, column: Any, vector: Any) -> Any:
        signature = types.none(array, types.int64, types.int64, Vector)
        return (signature, generate) if _is_matrix(array) else None

    return intrinsic(write)


# Each takes a matrix, and the row and column at which the block starts.
read_row, write_row = _reader(SIZE), _writer(SIZE)  # 1 × 64
read_pair = _reader(SIZE // 2)  # 2 × 32
read_patch, write_patch = _reader(SIDE), _writer(SIDE)  # 8 × 8


@intrinsic
def filled(typing: Any, value: Any) -> Any:
    """The same number in every place."""
    return Vector(types.float32), lambda context, builder, _, values: _repeat(builder, values[0])
