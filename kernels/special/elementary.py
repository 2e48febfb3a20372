"""Elementary functions that let a kernel's loops vectorise.

A call to the C library's ``exp`` or ``log`` keeps a loop scalar. The polynomials here are inlined
instead, and are good to about 1e-14.
"""

import math
from typing import Any

import numba
import numpy as np

from bayeslet.kernels.compiling.decorators import inlined, primitive


def _reinterpret(source: Any, target: Any) -> Any:
    def in_python(value: Any) -> Any:
        return np.array(value, source.name).view(target.name)[()]

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.bitcast(arguments[0], context.get_value_type(target))

    return primitive(in_python)(lambda context, value: (target(source), generate))


_from_bits = _reinterpret(numba.int64, numba.float64)
_to_bits = _reinterpret(numba.float64, numba.int64)

_LOG_2 = math.log(2.0)
_ROOT_HALF_BITS = int(np.float64(math.sqrt(0.5)).view(np.int64))
_EXP = tuple(1.0 / math.factorial(power) for power in range(12))
_ATANH = tuple(2.0 / power for power in range(1, 19, 2))
# Small enough to count as zero, large enough that a product of three is not a slow subnormal.
_LOWEST_EXPONENT = -200.0


@inlined
def exp(x: float) -> float:
    """e^x for x <= 700; never less than e^-200."""
    x = x if x > _LOWEST_EXPONENT else _LOWEST_EXPONENT
    twos = np.floor(x * (1.0 / _LOG_2) + 0.5)
    r = x - twos * _LOG_2
    r2 = r * r
    r4 = r2 * r2
    c = _EXP
    low = c[0] + c[1] * r + r2 * (c[2] + c[3] * r)
    middle = c[4] + c[5] * r + r2 * (c[6] + c[7] * r)
    high = c[8] + c[9] * r + r2 * (c[10] + c[11] * r)
    return (low + r4 * (middle + r4 * high)) * _from_bits((np.int64(np.int32(twos)) + 1023) << 52)


@inlined
def log(x: float) -> float:
    """The natural logarithm of a finite x > 0; zero gives about -709."""
    bits = _to_bits(x)
    twos = (bits - _ROOT_HALF_BITS) >> 52
    mantissa = _from_bits(bits - (twos << 52))
    s = (mantissa - 1.0) / (mantissa + 1.0)
    s2 = s * s
    s4 = s2 * s2
    s8 = s4 * s4
    c = _ATANH
    low = c[0] + c[1] * s2 + s4 * (c[2] + c[3] * s2)
    high = c[4] + c[5] * s2 + s4 * (c[6] + c[7] * s2) + s8 * c[8]
    return float(np.int32(twos)) * _LOG_2 + s * (low + s8 * high)


@inlined
def larger(a: float, b: float) -> float:
    """The maximum, as one vector instruction."""
    return a if a > b else b


@inlined
def log_add(a: float, b: float) -> float:
    """log(e^a + e^b)."""
    return larger(a, b) + log(1.0 + exp(-abs(a - b)))
