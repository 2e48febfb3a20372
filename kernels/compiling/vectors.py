"""Neighbouring entries of an array as one value, for loops that LLVM would not widen well.

A `Vector` has the arithmetic of a float, and the two may be mixed. Processors with narrower
registers use several. Arrays are contiguous, are indexed as if flat, and have no bounds checked.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import config, types
from numba.core import cgutils, codegen
from numba.extending import lower_builtin, models, register_model, type_callable

from bayeslet.kernels.arrays import Floats
from bayeslet.kernels.compiling.decorators import primitive

type Vector = Floats
"""For annotations: it is such an array that stands for one when nothing is compiled."""

WIDTH = 8

_LOWEST_POWER = -400.0
_INDEX = ir.IntType(32)
_DOUBLES, _WORDS = ir.VectorType(ir.DoubleType(), WIDTH), ir.VectorType(ir.IntType(64), WIDTH)
_SUFFIX = f"v{WIDTH}f64"
_HAS_MASKS = "+avx512f" in (
    codegen.get_host_cpu_features() if config.CPU_FEATURES is None else config.CPU_FEATURES
)
_EXACT_ORDER = ("contract",)  # without flags of its own, an instruction may be reassociated


class _VectorType(types.Type):
    def __init__(self) -> None:
        super().__init__("Vector")


_VECTOR = _VectorType()
_PAIR = types.UniTuple(_VECTOR, 2)
register_model(_VectorType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _DOUBLES))


def aligned(shape: tuple[int, ...], allocate: Callable[[int], Floats] = np.empty) -> Floats:
    """A new array that starts where a vector straddles no two cache lines."""
    room = allocate(math.prod(shape) + WIDTH)
    return room[-room.ctypes.data // 8 % WIDTH :][: math.prod(shape)].reshape(shape)


def _shuffle(builder: Any, first: Any, second: Any, lanes: Any) -> Any:
    return builder.shuffle_vector(first, second, ir.VectorType(_INDEX, WIDTH)(list(lanes)))


def _widen(builder: Any, value: Any) -> Any:
    if isinstance(value, float):
        return _DOUBLES([value] * WIDTH)
    if value.type == _DOUBLES:
        return value
    single = builder.insert_element(_DOUBLES(None), value, _INDEX(0))
    return _shuffle(builder, single, single, [0] * WIDTH)


def _apply(builder: Any, instruction: str, *operands: Any) -> Any:
    return getattr(builder, instruction)(
        *(_widen(builder, operand) for operand in operands), flags=_EXACT_ORDER
    )


def _overload(operation: Any, instruction: str) -> None:
    mixes = [(_VECTOR, _VECTOR), (_VECTOR, types.float64), (types.float64, _VECTOR)]
    type_callable(operation)(lambda _: lambda a, b: _VECTOR if (a, b) in mixes else None)
    for mix in mixes:
        lower_builtin(operation, *mix)(
            lambda context, builder, _, operands: _apply(builder, instruction, *operands)
        )


for _name in ("add", "sub", "mul"):
    _overload(getattr(operator, _name), f"f{_name}")
_overload(operator.truediv, "fdiv")


def _operation(result: Any, in_python: Callable[..., Any]) -> Callable[[Any], Any]:
    """A primitive from a function of LLVM's builder and the arguments, with arrays as pointers."""

    def define(build: Callable[..., Any]) -> Any:
        def generate(context: Any, builder: Any, signature: Any, packed: Any) -> Any:
            arguments = [
                context.make_array(kind)(context, builder, value).data
                if isinstance(kind, types.Array)
                else value
                for kind, value in zip(
                    signature.args[0], cgutils.unpack_tuple(builder, packed[0]), strict=True
                )
            ]
            built = build(builder, *arguments)
            if result is _PAIR:
                return cgutils.pack_array(builder, built)
            return context.get_dummy_value() if result is types.none else built

        def typing(context: Any, *arguments: Any) -> Any:
            if any(isinstance(kind, types.Array) and kind.layout != "C" for kind in arguments):
                return None
            return result(types.StarArgTuple.from_types(arguments)), generate

        return primitive(in_python)(typing)

    return define


def _place(builder: Any, array: Any, at: Any) -> Any:
    return builder.bitcast(builder.gep(array, [at]), _DOUBLES.as_pointer())


def _span(array: Any, at: int, count: int = WIDTH) -> Any:
    return array.reshape(-1)[at : at + count]


@_operation(_VECTOR, lambda value: np.full(WIDTH, value))
def filled(builder: Any, value: Any) -> Any:
    """One float in every lane."""
    return _widen(builder, value)


@_operation(_VECTOR, lambda array, at: _span(array, at).copy())
def load(builder: Any, array: Any, at: Any) -> Any:
    """``array[at : at + WIDTH]``."""
    return builder.load(_place(builder, array, at), align=8)


@_operation(types.none, lambda array, at, vector: np.copyto(_span(array, at), vector))
def store(builder: Any, array: Any, at: Any, vector: Any) -> None:
    """``array[at : at + WIDTH] = vector``."""
    builder.store(_widen(builder, vector), _place(builder, array, at), align=8)


def _call(builder: Any, name: str, result: Any, *arguments: Any) -> Any:
    kind = ir.FunctionType(result, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), arguments)


def _lanes_where(builder: Any, relation: str, bound: Any) -> Any:
    single = builder.insert_element(_WORDS(None), bound, _INDEX(0))
    bounds = _shuffle(builder, single, single, [0] * WIDTH)
    return builder.icmp_signed(relation, _WORDS(list(range(WIDTH))), bounds)


def _whole_or_part(
    builder: Any, count: Any, whole: Callable[[], Any], part: Callable[[Any], Any]
) -> None:
    """Touch `count` entries. Without AVX-512 a mask is slow, and is kept for the last vector."""
    if _HAS_MASKS:
        part(_lanes_where(builder, "<", count))
        return
    with builder.if_else(builder.icmp_signed(">=", count, count.type(WIDTH)), True) as (full, cut):
        with full:
            whole()
        with cut:
            part(_lanes_where(builder, "<", count))


def _load_part(array: Any, at: int, stop: int) -> Any:
    return np.append(array[at:stop][:WIDTH], np.zeros(WIDTH))[:WIDTH]


@_operation(_VECTOR, _load_part)
def load_part(builder: Any, array: Any, at: Any, stop: Any) -> Any:
    """`load`, with zeros in place of the entries from `stop` on, which are not touched."""
    place, found = _place(builder, array, at), cgutils.alloca_once(builder, _DOUBLES)

    def part(mask: Any) -> None:
        name, zeros = f"llvm.masked.load.{_SUFFIX}.p0", _DOUBLES(None)
        builder.store(_call(builder, name, _DOUBLES, place, _INDEX(8), mask, zeros), found)

    def whole() -> None:
        builder.store(builder.load(place, align=8), found)

    _whole_or_part(builder, builder.sub(stop, at), whole, part)
    return builder.load(found)


def _store_part(array: Any, at: int, stop: int, vector: Any) -> None:
    array[at:stop][:WIDTH] = vector[: stop - at]


@_operation(types.none, _store_part)
def store_part(builder: Any, array: Any, at: Any, stop: Any, vector: Any) -> None:
    """`store`, but for the entries from `stop` on."""
    place, name = _place(builder, array, at), f"llvm.masked.store.{_SUFFIX}.p0"
    _whole_or_part(
        builder,
        builder.sub(stop, at),
        lambda: builder.store(vector, place, align=8),
        lambda mask: _call(builder, name, ir.VoidType(), vector, place, _INDEX(8), mask),
    )


@_operation(_VECTOR, lambda vector, count: np.where(np.arange(WIDTH) < count, vector, 0.0))
def leading(builder: Any, vector: Any, count: Any) -> Any:
    """The first `count` lanes, and zero in the others."""
    return builder.select(_lanes_where(builder, "<", count), vector, _DOUBLES(None))


@_operation(_VECTOR, lambda first: first + np.arange(float(WIDTH)))
def counting_from(builder: Any, first: Any) -> Any:
    """An integer and those after it, as floats."""
    steps = _DOUBLES([float(step) for step in range(WIDTH)])
    return _apply(builder, "fadd", builder.sitofp(first, ir.DoubleType()), steps)


@_operation(types.float64, operator.getitem)
def lane(builder: Any, vector: Any, index: Any) -> Any:
    """``vector[index]``."""
    return builder.extract_element(vector, index)


@_operation(
    _VECTOR, lambda vector, index, value: np.where(np.arange(WIDTH) == index, value, vector)
)
def with_lane(builder: Any, vector: Any, index: Any, value: Any) -> Any:
    """A copy in which one lane has this value."""
    return builder.select(_lanes_where(builder, "==", index), _widen(builder, value), vector)


def _fold(builder: Any, instruction: str, vector: Any) -> Any:
    for bit in reversed(range(WIDTH.bit_length() - 1)):
        swapped = _shuffle(builder, vector, vector, [k ^ 1 << bit for k in range(WIDTH)])
        vector = _apply(builder, instruction, vector, swapped)
    return builder.extract_element(vector, _INDEX(0))


@_operation(types.float64, np.sum)
def summed(builder: Any, vector: Any) -> Any:
    """The sum of the lanes."""
    return _fold(builder, "fadd", vector)


@_operation(types.float64, np.prod)
def multiplied(builder: Any, vector: Any) -> Any:
    """The product of the lanes."""
    return _fold(builder, "fmul", vector)


def _scattered(builder: Any, array: Any, base: Any, indices: Any, at: Any) -> list[Any]:
    array, indices = builder.gep(array, [base]), builder.gep(indices, [at])
    offsets = [builder.load(builder.gep(indices, [_INDEX(k)])) for k in range(WIDTH)]
    return [builder.gep(array, [offset]) for offset in offsets]


@_operation(_VECTOR, lambda array, base, indices, at: array.flat[base + _span(indices, at)])
def gather(builder: Any, *where: Any) -> Any:
    """``array[base + indices[at : at + WIDTH]]``, of arguments (array, base, indices, at)."""
    vector = _DOUBLES(None)
    for k, place in enumerate(_scattered(builder, *where)):
        vector = builder.insert_element(vector, builder.load(place), _INDEX(k))
    return vector


def _add_at(array: Any, base: int, indices: Any, at: int, vector: Any) -> None:
    np.add.at(array.reshape(-1), base + _span(indices, at), vector)


@_operation(types.none, _add_at)
def scatter_add(builder: Any, array: Any, base: Any, indices: Any, at: Any, vector: Any) -> None:
    """Add to the entries that `gather` reads. An index may repeat."""
    for k, place in enumerate(_scattered(builder, array, base, indices, at)):
        term = builder.extract_element(vector, _INDEX(k))
        builder.store(builder.fadd(builder.load(place), term), place)


@_operation(_PAIR, lambda a, b: tuple(np.append(a, b).reshape(-1, 2).T))
def unzipped(builder: Any, first: Any, second: Any) -> Any:
    """The even and the odd entries of two vectors laid end to end."""
    return [_shuffle(builder, first, second, range(odd, 2 * WIDTH, 2)) for odd in (0, 1)]


@_operation(_PAIR, lambda a, b: tuple(np.column_stack([a, b]).reshape(2, -1)))
def zipped(builder: Any, even: Any, odd: Any) -> Any:
    """The inverse of `unzipped`."""
    lanes = np.arange(2 * WIDTH).reshape(2, -1).T.reshape(2, -1)
    return [_shuffle(builder, even, odd, half) for half in lanes.tolist()]


def _where_above(builder: Any, *operands: Any) -> Any:
    value, bound, chosen, otherwise = (_widen(builder, operand) for operand in operands)
    return builder.select(builder.fcmp_ordered(">", value, bound), chosen, otherwise)


@_operation(_VECTOR, lambda value, bound, chosen, other: np.where(value > bound, chosen, other))
def where_above(builder: Any, value: Any, bound: Any, chosen: Any, otherwise: Any) -> Any:
    """``chosen if value > bound else otherwise`` in each lane."""
    return _where_above(builder, value, bound, chosen, otherwise)


@_operation(_VECTOR, np.maximum)
def maximum(builder: Any, a: Any, b: Any) -> Any:
    """The larger in each lane."""
    return _where_above(builder, a, b, a, b)


@_operation(_VECTOR, np.abs)
def magnitude(builder: Any, vector: Any) -> Any:
    """The absolute values."""
    return _call(builder, f"llvm.fabs.{_SUFFIX}", _DOUBLES, vector)


@_operation(_VECTOR, np.floor)
def floor(builder: Any, vector: Any) -> Any:
    """Rounded down, as floats."""
    return _call(builder, f"llvm.floor.{_SUFFIX}", _DOUBLES, vector)


@_operation(_VECTOR, lambda power: 2 ** np.maximum(power, _LOWEST_POWER))
def two_to_whole(builder: Any, power: Any) -> Any:
    """2^power for whole powers below 1024; never less than 2^-400."""
    power = _where_above(builder, power, _LOWEST_POWER, power, _LOWEST_POWER)
    in_low_bits = builder.bitcast(_apply(builder, "fadd", power, 2.0**52 + 1023), _WORDS)
    return builder.bitcast(builder.shl(in_low_bits, _WORDS([52] * WIDTH)), _DOUBLES)


@_operation(_VECTOR, lambda x, coefficients: np.polyval(coefficients[::-1], x))
def polynomial(builder: Any, power: Any, coefficients: Any) -> Any:
    """The value at a vector of the polynomial with this tuple of coefficients, constant first."""
    terms = cgutils.unpack_tuple(builder, coefficients)
    while len(terms) > 1:  # Estrin's scheme
        pairs = zip(terms[::2], terms[1::2], strict=False)
        joined = [_apply(builder, "fadd", a, _apply(builder, "fmul", b, power)) for a, b in pairs]
        terms, power = joined + terms[2 * len(joined) :], _apply(builder, "fmul", power, power)
    return terms[0]


@_operation(_PAIR, lambda vector: (2 * np.frexp(vector)[0], np.frexp(vector)[1] - 1.0))
def mantissa_and_power(builder: Any, vector: Any) -> Any:
    """Positive numbers as m 2^p, with m in [1, 2)."""

    def bits_of(value: float) -> Any:
        return builder.bitcast(_widen(builder, value), _WORDS)

    bits = builder.bitcast(vector, _WORDS)
    mantissa = builder.or_(builder.and_(bits, _WORDS([2**52 - 1] * WIDTH)), bits_of(1.0))
    biased = builder.or_(builder.lshr(bits, _WORDS([52] * WIDTH)), bits_of(2.0**52))
    power = _apply(builder, "fsub", builder.bitcast(biased, _DOUBLES), 2.0**52 + 1023)
    return [builder.bitcast(mantissa, _DOUBLES), power]
