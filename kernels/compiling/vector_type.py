"""Numbers side by side in vector registers, as one value with the arithmetic of a float.

Code written with + − × ÷ compiles for a vector as it does for its element, and the two may be
mixed. Processors with narrower registers use several. This file defines the type and how to write
an operation on it; `vectors` has the operations.
"""

import operator
from collections.abc import Callable, Iterable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

from bayeslet.kernels.compiling.decorators import primitive

INDEX = ir.IntType(32)

_ELEMENTS = {types.float32: ir.FloatType(), types.float64: ir.DoubleType()}
_ARITHMETIC = {
    operator.add: "fadd",
    operator.sub: "fsub",
    operator.mul: "fmul",
    operator.truediv: "fdiv",
}


class VectorType(types.Type):
    """`width` floats. Their arithmetic keeps its written order, unless LLVM may `reorder` it."""

    def __init__(self, element: Any, width: int, reorder: bool = False) -> None:
        self.element = element
        self.width = width
        self.reorder = reorder
        super().__init__(f"Vector({element}, {width}, {reorder=})")

    @property
    def in_llvm(self) -> Any:
        return ir.VectorType(_ELEMENTS[self.element], self.width)


register_model(VectorType)(lambda manager, kind: models.PrimitiveModel(manager, kind, kind.in_llvm))


class VectorCode:
    """Writes the instructions for one type of vector, with LLVM's `builder`."""

    def __init__(self, builder: Any, kind: VectorType) -> None:
        self.builder = builder
        self.kind = kind
        self.floats = kind.in_llvm
        self.integers = ir.VectorType(ir.IntType(kind.element.bitwidth), kind.width)

    def shuffle(self, first: Any, second: Any, lanes: Iterable[int]) -> Any:
        """These lanes of two vectors laid end to end."""
        lanes = list(lanes)
        return self.builder.shuffle_vector(first, second, ir.VectorType(INDEX, len(lanes))(lanes))

    def widen(self, value: Any) -> Any:
        """A number in every lane, or a vector as it is. Python's numbers become constants."""
        if isinstance(value, int | float):
            constant = self.integers if isinstance(value, int) else self.floats
            return constant([value] * self.kind.width)
        if isinstance(value.type, ir.VectorType):
            return value
        zeros = ir.VectorType(value.type, self.kind.width)(None)
        first = self.builder.insert_element(zeros, value, INDEX(0))
        return self.shuffle(first, first, [0] * self.kind.width)

    def apply(self, instruction: str, *operands: Any, flags: Iterable[str] = ("contract",)) -> Any:
        """Arithmetic on floats. Without `flags` it gets the kernel's, which allow reordering."""
        return getattr(self.builder, instruction)(*map(self.widen, operands), flags=flags)

    def where_above(self, *operands: Any) -> Any:
        value, bound, chosen, otherwise = map(self.widen, operands)
        return self.builder.select(self.builder.fcmp_ordered(">", value, bound), chosen, otherwise)

    def lanes_where(self, relation: str, bound: Any) -> Any:
        """A mask of the lanes whose number stands in this relation to an integer."""
        numbers = self.integers(list(range(self.kind.width)))
        return self.builder.icmp_signed(relation, numbers, self.widen(bound))

    def place(self, array: Any, at: Any, vector_type: Any = None) -> Any:
        """A pointer to the vector that starts at a flat index."""
        pointer = (vector_type or self.floats).as_pointer()
        return self.builder.bitcast(self.builder.gep(array.data, [at]), pointer)

    def load(self, place: Any) -> Any:
        return self.builder.load(place, align=self.kind.element.bitwidth // 8)

    def store(self, vector: Any, place: Any) -> None:
        self.builder.store(vector, place, align=self.kind.element.bitwidth // 8)

    def call(self, intrinsic: str, result: Any, *arguments: Any) -> Any:
        """One of LLVM's functions, with ``{}`` in its name for the type of vector."""
        name = intrinsic.format(f"v{self.kind.width}f{self.kind.element.bitwidth}")
        signature = ir.FunctionType(result, [argument.type for argument in arguments])
        function = cgutils.get_or_insert_function(self.builder.module, signature, name)
        return self.builder.call(function, arguments)


def _vector_among(kinds: Iterable[Any]) -> Any:
    return next((kind for kind in kinds if isinstance(kind, VectorType)), None)


def _type_arithmetic(left: Any, right: Any) -> Any:
    kind = _vector_among((left, right))
    return kind if kind and {left, right} <= {kind, kind.element} else None


def _define_arithmetic(function: Any, instruction: str) -> None:
    def generate(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
        code = VectorCode(builder, signature.return_type)
        if code.kind.reorder:
            return code.apply(instruction, *operands, flags=())
        return code.apply(instruction, *operands)

    type_callable(function)(lambda context: _type_arithmetic)
    for pair in (VectorType, VectorType), (VectorType, types.Float), (types.Float, VectorType):
        lower_builtin(function, *pair)(generate)


for _function, _instruction in _ARITHMETIC.items():
    _define_arithmetic(_function, _instruction)


def _suits(array: Any, kind: VectorType) -> bool:
    """Whether it is contiguous, and holds the vector's elements or indices."""
    holds_indices = isinstance(array.dtype, types.Integer)
    return array.layout == "C" and (holds_indices or array.dtype == kind.element)


def operation(returns: str, in_python: Callable[..., Any], default: VectorType) -> Any:
    """Make a primitive of a function that takes a `VectorCode` and the arguments in LLVM's terms.

    It `returns` a "vector", a "pair" of them, a "number" or "nothing". Its type of vector is that
    of its arguments, or else the `default`.
    """

    def define(write: Callable[..., Any]) -> Any:
        def typing(context: Any, *kinds: Any) -> Any:
            kind = _vector_among(kinds) or default
            if not all(_suits(each, kind) for each in kinds if isinstance(each, types.Array)):
                return None
            results = {
                "vector": kind,
                "pair": types.UniTuple(kind, 2),
                "number": kind.element,
                "nothing": types.none,
            }

            def generate(context: Any, builder: Any, signature: Any, packed: Any) -> Any:
                values = cgutils.unpack_tuple(builder, packed[0])
                arguments = [
                    context.make_array(each)(context, builder, value)
                    if isinstance(each, types.Array)
                    else value
                    for each, value in zip(kinds, values, strict=True)
                ]
                written = write(VectorCode(builder, kind), *arguments)
                if returns == "pair":
                    return cgutils.pack_array(builder, written)
                return context.get_dummy_value() if returns == "nothing" else written

            return results[returns](types.StarArgTuple.from_types(kinds)), generate

        return primitive(in_python)(typing)

    return define
