"""Calling a log likelihood that is known only at run time, from kernels that are cached on disk.

The kernel calls Python through its C API, and catches any exception itself. A `try` inside a ctypes
callback cannot: Python raises a pending Ctrl-C on entering a function, before its first line, and
ctypes then drops the exception and returns an undefined number.
"""

import ctypes
import math
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils

from bayeslet.kernels.arrays import Floats
from bayeslet.kernels.compiling.decorators import primitive


class Callback:
    """Its `address` is valid while it lives, and only in this process.

    After an exception every answer is NaN, on which a kernel refuses its moves. Once the kernel
    has returned, `check` raises that exception.
    """

    def __init__(self) -> None:
        self._errors: list[BaseException] = []
        self._entry = self._answer, self._errors
        self.address = id(self._entry)

    def use(self, log_likelihood: Callable[[Floats], float]) -> None:
        self._log_likelihood = log_likelihood
        self._asked = b""
        self._errors.clear()

    def _answer(self, signal: bytes) -> float:
        if signal != self._asked:
            # For a read-only array, a compiled likelihood would be compiled again.
            self._value = float(self._log_likelihood(np.frombuffer(signal).copy()))
            self._asked = signal
        return self._value

    def check(self) -> None:
        if self._errors:
            raise self._errors.pop()


def _keep_exception(python: Any, errors: Any) -> None:
    kind = ir.FunctionType(python.pyobj, [])
    take = cgutils.get_or_insert_function(python.module, kind, "PyErr_GetRaisedException")
    error = python.builder.call(take, [])
    python.list_append(errors, error)
    python.decref(error)


def _generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    python = context.get_python_api(builder)
    entry = builder.inttoptr(arguments[0], python.pyobj)
    signal = context.make_array(signature.args[1])(context, builder, arguments[1])
    start = builder.bitcast(signal.data, python.cstring)
    size = builder.mul(signal.nitems, signal.itemsize)
    value = cgutils.alloca_once_value(builder, python.double(math.nan))

    gil = python.gil_ensure()
    errors = python.tuple_getitem(entry, 1)
    with builder.if_then(cgutils.is_null(builder, python.list_size(errors))):
        asked = python.bytes_from_string_and_size(start, size)
        with cgutils.if_likely(builder, cgutils.is_not_null(builder, asked)):
            answer = python.call_function_objargs(python.tuple_getitem(entry, 0), [asked])
            python.decref(asked)
            with cgutils.if_likely(builder, cgutils.is_not_null(builder, answer)):
                builder.store(python.float_as_double(answer), value)
                python.decref(answer)
        with cgutils.if_unlikely(builder, python.c_api_error()):
            _keep_exception(python, errors)
    python.gil_release(gil)
    return builder.load(value)


def _in_python(address: int, signal: Floats) -> float:
    answer, _ = ctypes.cast(address, ctypes.py_object).value
    return answer(signal.tobytes())


@primitive(_in_python)
def call(context: Any, address: Any, signal: Any) -> Any:
    """``call(address, signal)`` asks the `Callback` at that address about a contiguous signal."""
    return numba.float64(address, signal), _generate
