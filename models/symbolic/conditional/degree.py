"""The degree of a graph as a polynomial in one of its inputs.

It is read from the Ops, because no number of evaluations tells a quadratic from a function that is
quadratic only where it was tried. An Op that is not listed here counts as no polynomial, which
costs speed and never correctness.
"""

import math
from typing import Any

from pytensor import scalar
from pytensor.compile.ops import TypeCastingOp
from pytensor.graph.traversal import toposort
from pytensor.raise_op import CheckAndRaise
from pytensor.tensor import basic, subtensor
from pytensor.tensor.blockwise import Blockwise
from pytensor.tensor.elemwise import DimShuffle, Elemwise
from pytensor.tensor.extra_ops import CumOp, Repeat
from pytensor.tensor.linalg.solvers.core import SolveBase
from pytensor.tensor.math import Dot, Sum
from pytensor.tensor.reshape import JoinDims, SplitDims
from pytensor.tensor.shape import Reshape, Shape, Shape_i, SpecifyShape
from pytensor.tensor.signal.conv import Convolve1d

# For each kind of Op, the inputs in which it is jointly linear. Its others must be constant.
_LINEAR: list[tuple[Any, slice]] = [
    ((scalar.Add, scalar.Sub, scalar.Neg, scalar.Identity), slice(None)),
    ((basic.Join, basic.MakeVector), slice(None)),
    ((scalar.TrueDiv, DimShuffle, Sum, Repeat, basic.Alloc, basic.Split), slice(1)),
    ((Reshape, JoinDims, SplitDims, SpecifyShape, TypeCastingOp, CheckAndRaise), slice(1)),
    ((subtensor.Subtensor, subtensor.AdvancedSubtensor), slice(1)),
    ((subtensor.IncSubtensor, subtensor.AdvancedIncSubtensor), slice(2)),
    ((scalar.Switch, SolveBase), slice(1, None)),
]


def _power(exponent: Any) -> float:
    value = basic.get_underlying_scalar_constant_value(exponent, raise_not_constant=False)
    return float(value) if not hasattr(value, "owner") and value in (1, 2) else math.inf


def _degree_of(node: Any, degrees: list[float]) -> float:
    op = node.op.core_op if isinstance(node.op, Blockwise) else node.op
    op = op.scalar_op if isinstance(op, Elemwise) else op
    if isinstance(op, Shape | Shape_i):
        return 0
    if isinstance(op, scalar.Second):
        return degrees[1]
    if isinstance(op, scalar.Mul | Dot | Convolve1d):
        return sum(degrees)
    if isinstance(op, scalar.Sqr):
        return 2 * degrees[0]
    if isinstance(op, scalar.Pow) and not degrees[1]:
        return _power(node.inputs[1]) * degrees[0]
    if isinstance(op, CumOp) and op.mode == "add":
        return degrees[0]
    for kinds, linear in _LINEAR:
        if isinstance(op, kinds):
            others = degrees.copy()
            del others[linear]
            return math.inf if any(others) else max(degrees)
    return math.inf


def degree(output: Any, variable: Any) -> float:
    """An upper bound: 0 if `output` does not depend on the values, infinite for no polynomial."""
    known: dict[Any, float] = {variable: 1}
    for node in toposort([output]):
        degrees = [known.get(given, 0) for given in node.inputs]
        if any(degrees):
            known |= dict.fromkeys(node.outputs, _degree_of(node, degrees))
    return known.get(output, 0)
