"""Calling a log likelihood that is known only at run time, from kernels that are cached on disk."""

import ctypes
from typing import Any

import numba
from llvmlite import ir
from numba.extending import intrinsic

Callback = ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_void_p)
"""From the address of the signal's values to its log likelihood."""


def _call(context: Any, address: Any, signal: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        values = context.make_array(signal)(context, builder, arguments[1]).data
        kind = ir.FunctionType(ir.DoubleType(), [values.type])
        return builder.call(builder.inttoptr(arguments[0], kind.as_pointer()), [values])

    return numba.float64(address, signal), generate


call: Any = intrinsic(_call)
"""``call(address, signal)`` runs the `Callback` at that address."""
