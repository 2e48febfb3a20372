"""Operations on vectors, for loops that LLVM would not widen well.

An operation that is given no vector makes one of `WIDTH` doubles. Arrays are contiguous, are
indexed as if flat, and have no bounds checked. Each operation comes with its meaning in NumPy,
which is what runs when nothing is compiled.
"""

import math
import operator
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from llvmlite import ir
from numba import config, types
from numba.core import cgutils, codegen

from bayeslet.kernels.arrays import Floats
from bayeslet.kernels.compiling.decorators import primitive
from bayeslet.kernels.compiling.vector_type import INDEX, VectorCode, VectorType, operation

type Vector = Floats
"""For annotations: it is such an array that stands for one when nothing is compiled."""

WIDTH = 8

_DOUBLES = VectorType(types.float64, WIDTH)
_LOWEST_POWER = -400.0
HAS_AVX512 = "+avx512f" in (
    codegen.get_host_cpu_features() if config.CPU_FEATURES is None else config.CPU_FEATURES
)
_operation = partial(operation, default=_DOUBLES)


def aligned(shape: tuple[int, ...], allocate: Callable[[int], Floats] = np.empty) -> Floats:
    """A new array that starts where a vector straddles no two cache lines."""
    room = allocate(math.prod(shape) + WIDTH)
    return room[-room.ctypes.data // 8 % WIDTH :][: math.prod(shape)].reshape(shape)


def filler(kind: VectorType) -> Any:
    """The function that puts one number in every lane of this type of vector."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return VectorCode(builder, kind).widen(arguments[0])

    in_python = partial(np.full, kind.width, dtype=kind.element.name)
    return primitive(in_python)(lambda context, value: (kind(kind.element), generate))


filled = filler(_DOUBLES)


def _span(array: Any, at: int, count: int = WIDTH) -> Any:
    return array.reshape(-1)[at : at + count]


@_operation("vector", lambda array, at: _span(array, at).copy())
def load(code: VectorCode, array: Any, at: Any) -> Any:
    """``array[at : at + WIDTH]``."""
    return code.load(code.place(array, at))


@_operation("nothing", lambda array, at, vector: np.copyto(_span(array, at, len(vector)), vector))
def store(code: VectorCode, array: Any, at: Any, vector: Any) -> None:
    """``array[at : at + len(vector)] = vector``."""
    code.store(vector, code.place(array, at))


def _whole_or_part(
    code: VectorCode, count: Any, whole: Callable[[], Any], part: Callable[[Any], Any]
) -> None:
    """Touch `count` entries. Without AVX-512 a mask is slow, and is kept for the last vector."""
    if HAS_AVX512:
        part(code.lanes_where("<", count))
        return
    is_whole = code.builder.icmp_signed(">=", count, count.type(code.kind.width))
    with code.builder.if_else(is_whole, likely=True) as (full, cut):
        with full:
            whole()
        with cut:
            part(code.lanes_where("<", count))


def _load_part(array: Any, at: int, stop: int) -> Any:
    return np.append(array[at:stop][:WIDTH], np.zeros(WIDTH))[:WIDTH]


@_operation("vector", _load_part)
def load_part(code: VectorCode, array: Any, at: Any, stop: Any) -> Any:
    """`load`, with zeros in place of the entries from `stop` on, which are not touched."""
    builder, place = code.builder, code.place(array, at)
    found = cgutils.alloca_once(builder, code.floats)

    def part(mask: Any) -> None:
        name, zeros = "llvm.masked.load.{}.p0", code.floats(None)
        builder.store(code.call(name, code.floats, place, INDEX(8), mask, zeros), found)

    _whole_or_part(
        code, builder.sub(stop, at), lambda: builder.store(code.load(place), found), part
    )
    return builder.load(found)


def _store_part(array: Any, at: int, stop: int, vector: Any) -> None:
    array[at:stop][:WIDTH] = vector[: stop - at]


@_operation("nothing", _store_part)
def store_part(code: VectorCode, array: Any, at: Any, stop: Any, vector: Any) -> None:
    """`store`, but for the entries from `stop` on."""
    place = code.place(array, at)

    def part(mask: Any) -> None:
        code.call("llvm.masked.store.{}.p0", ir.VoidType(), vector, place, INDEX(8), mask)

    _whole_or_part(code, code.builder.sub(stop, at), lambda: code.store(vector, place), part)


def _scattered(builder: Any, array: Any, base: Any, indices: Any, at: Any) -> list[Any]:
    array, indices = builder.gep(array.data, [base]), builder.gep(indices.data, [at])
    offsets = [builder.load(builder.gep(indices, [INDEX(k)])) for k in range(WIDTH)]
    return [builder.gep(array, [offset]) for offset in offsets]


@_operation("vector", lambda array, base, indices, at: array.flat[base + _span(indices, at)])
def gather(code: VectorCode, array: Any, base: Any, indices: Any, at: Any) -> Any:
    """``array[base + indices[at : at + WIDTH]]``."""
    builder, vector = code.builder, code.floats(None)
    for k, place in enumerate(_scattered(builder, array, base, indices, at)):
        vector = builder.insert_element(vector, builder.load(place), INDEX(k))
    return vector


def _add_at(array: Any, base: int, indices: Any, at: int, vector: Any) -> None:
    np.add.at(array.reshape(-1), base + _span(indices, at), vector)


@_operation("nothing", _add_at)
def scatter_add(code: VectorCode, array: Any, base: Any, indices: Any, at: Any, terms: Any) -> None:
    """Add to the entries that `gather` reads. An index may repeat."""
    builder = code.builder
    for k, place in enumerate(_scattered(builder, array, base, indices, at)):
        term = builder.extract_element(terms, INDEX(k))
        builder.store(builder.fadd(builder.load(place), term), place)


def block_access(kind: VectorType, rows: int) -> tuple[Any, Any]:
    """Functions that read and write a vector as a block of a matrix, with so many rows.

    Each takes the matrix, and the row and column at which the block starts.
    """
    length = kind.width // rows

    def block(matrix: Any, top: int, left: int) -> Any:
        return matrix[top : top + rows, left : left + length]

    def places(code: VectorCode, matrix: Any, top: Any, left: Any) -> list[Any]:
        builder, row_type = code.builder, ir.VectorType(code.floats.element, length)
        width = builder.extract_value(matrix.shape, 1)
        first = builder.add(builder.mul(top, width), left)
        starts = [builder.add(first, builder.mul(width, width.type(k))) for k in range(rows)]
        return [code.place(matrix, start, row_type) for start in starts]

    @operation("vector", lambda *where: block(*where).flatten(), kind)
    def read(code: VectorCode, matrix: Any, top: Any, left: Any) -> Any:
        parts = [code.load(place) for place in places(code, matrix, top, left)]
        while len(parts) > 1:
            lanes = range(2 * parts[0].type.count)
            pairs = zip(parts[::2], parts[1::2], strict=True)
            parts = [code.shuffle(first, second, lanes) for first, second in pairs]
        return parts[0]

    def write_in_python(matrix: Any, top: int, left: int, vector: Any) -> None:
        block(matrix, top, left).flat = vector

    @operation("nothing", write_in_python, kind)
    def write(code: VectorCode, matrix: Any, top: Any, left: Any, vector: Any) -> None:
        for k, place in enumerate(places(code, matrix, top, left)):
            code.store(code.shuffle(vector, vector, range(k * length, (k + 1) * length)), place)

    return read, write


@_operation("vector", lambda vector, count: np.where(np.arange(WIDTH) < count, vector, 0.0))
def leading(code: VectorCode, vector: Any, count: Any) -> Any:
    """The first `count` lanes, and zero in the others."""
    return code.builder.select(code.lanes_where("<", count), vector, code.floats(None))


@_operation("vector", lambda first: first + np.arange(float(WIDTH)))
def counting_from(code: VectorCode, first: Any) -> Any:
    """An integer and those after it, as floats."""
    steps = code.floats([float(step) for step in range(WIDTH)])
    return code.apply("fadd", code.builder.sitofp(first, ir.DoubleType()), steps)


@_operation("number", operator.getitem)
def lane(code: VectorCode, vector: Any, index: Any) -> Any:
    """``vector[index]``."""
    return code.builder.extract_element(vector, index)


@_operation("vector", lambda vector, index, new: np.where(np.arange(WIDTH) == index, new, vector))
def with_lane(code: VectorCode, vector: Any, index: Any, new: Any) -> Any:
    """A copy in which one lane has a new value."""
    return code.builder.select(code.lanes_where("==", index), code.widen(new), vector)


@_operation("vector", lambda bit, off, on: np.where(np.arange(len(off)) >> bit & 1, on, off))
def by_bit(code: VectorCode, bit: Any, off: Any, on: Any) -> Any:
    """`on` in the lanes whose number has this bit, and `off` in the others."""
    shifted = code.builder.lshr(code.integers(list(range(code.kind.width))), code.widen(bit))
    has_bit = code.builder.trunc(shifted, ir.VectorType(ir.IntType(1), code.kind.width))
    return code.builder.select(has_bit, on, off)


def _fold(code: VectorCode, instruction: str, vector: Any) -> Any:
    width = code.kind.width
    for bit in reversed(range(width.bit_length() - 1)):
        swapped = code.shuffle(vector, vector, [k ^ 1 << bit for k in range(width)])
        vector = code.apply(instruction, vector, swapped)
    return code.builder.extract_element(vector, INDEX(0))


@_operation("number", np.sum)
def summed(code: VectorCode, vector: Any) -> Any:
    """The sum of the lanes."""
    return _fold(code, "fadd", vector)


@_operation("number", np.prod)
def multiplied(code: VectorCode, vector: Any) -> Any:
    """The product of the lanes."""
    return _fold(code, "fmul", vector)


@_operation("pair", lambda a, b: tuple(np.append(a, b).reshape(-1, 2).T))
def unzipped(code: VectorCode, first: Any, second: Any) -> Any:
    """The even and the odd entries of two vectors laid end to end."""
    return [code.shuffle(first, second, range(odd, 2 * code.kind.width, 2)) for odd in (0, 1)]


@_operation("pair", lambda a, b: tuple(np.column_stack([a, b]).reshape(2, -1)))
def zipped(code: VectorCode, even: Any, odd: Any) -> Any:
    """The inverse of `unzipped`."""
    lanes = np.arange(2 * code.kind.width).reshape(2, -1).T.reshape(2, -1)
    return [code.shuffle(even, odd, half) for half in lanes.tolist()]


@_operation("vector", lambda value, bound, chosen, other: np.where(value > bound, chosen, other))
def where_above(code: VectorCode, value: Any, bound: Any, chosen: Any, otherwise: Any) -> Any:
    """``chosen if value > bound else otherwise`` in each lane."""
    return code.where_above(value, bound, chosen, otherwise)


@_operation("vector", np.maximum)
def maximum(code: VectorCode, a: Any, b: Any) -> Any:
    """The larger in each lane."""
    return code.where_above(a, b, a, b)


@_operation("vector", np.abs)
def magnitude(code: VectorCode, vector: Any) -> Any:
    """The absolute values."""
    return code.call("llvm.fabs.{}", code.floats, vector)


@_operation("vector", np.floor)
def floor(code: VectorCode, vector: Any) -> Any:
    """Rounded down, as floats."""
    return code.call("llvm.floor.{}", code.floats, vector)


@_operation("vector", lambda x, coefficients: np.polyval(coefficients[::-1], x))
def polynomial(code: VectorCode, power: Any, coefficients: Any) -> Any:
    """The value at a vector of the polynomial with this tuple of coefficients, constant first."""
    terms = cgutils.unpack_tuple(code.builder, coefficients)
    while len(terms) > 1:  # Estrin's scheme
        pairs = zip(terms[::2], terms[1::2], strict=False)
        joined = [code.apply("fadd", a, code.apply("fmul", b, power)) for a, b in pairs]
        terms = joined + terms[2 * len(joined) :]
        power = code.apply("fmul", power, power)
    return terms[0]


@_operation("vector", lambda power: 2 ** np.maximum(power, _LOWEST_POWER))
def two_to_whole(code: VectorCode, power: Any) -> Any:
    """2^power for whole powers below 1024, as doubles; never less than 2^-400."""
    builder = code.builder
    power = code.where_above(power, _LOWEST_POWER, power, _LOWEST_POWER)
    in_low_bits = builder.bitcast(code.apply("fadd", power, 2.0**52 + 1023), code.integers)
    return builder.bitcast(builder.shl(in_low_bits, code.widen(52)), code.floats)


@_operation("pair", lambda vector: (2 * np.frexp(vector)[0], np.frexp(vector)[1] - 1.0))
def mantissa_and_power(code: VectorCode, vector: Any) -> Any:
    """Positive doubles as m 2^p, with m in [1, 2)."""
    builder = code.builder

    def bits_of(value: Any) -> Any:
        return builder.bitcast(code.widen(value), code.integers)

    bits = bits_of(vector)
    mantissa = builder.or_(builder.and_(bits, code.widen(2**52 - 1)), bits_of(1.0))
    biased = builder.or_(builder.lshr(bits, code.widen(52)), bits_of(2.0**52))
    power = code.apply("fsub", builder.bitcast(biased, code.floats), 2.0**52 + 1023)
    return [builder.bitcast(mantissa, code.floats), power]
