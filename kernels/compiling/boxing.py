"""Passing a kernel's arguments and results without running any Python code.

Ctrl-C is raised in whatever Python code runs next. Numba's wrapper runs some to read a random
generator, to unpickle the class of each array or named tuple that it returns, and to build the
latter. It then uses the result unchecked, which ends in a segmentation fault or a SystemError.
The wrappers of kernels use Python's C interface instead.

Other users of Numba keep its wrappers. But PyTensor's run between our steps in `pm.sample`, where a
SystemError loses all draws so far. So Numba's memo of unpickled classes gets a front written in C.
"""

import functools
from typing import Any

from llvmlite import ir
from numba.core import cgutils, serialize, types
from numba.core.pythonapi import NativeValue, PythonAPI
from numba.core.types.containers import BaseNamedTuple, Tuple

# The first fields of NumPy's `bitgen_t`, under Numba's names for them.
_BIT_GENERATOR_FIELDS = "state", "fnptr_next_uint64", "fnptr_next_uint32", "fnptr_next_double"

# Numba looks this up once, when a compiled function first returns an array.
serialize._numba_unpickle = functools.cache(serialize._numba_unpickle)


class UninterruptibleAPI(PythonAPI):
    """Writes the calls of Python's C interface in one kernel's wrapper."""

    def get_env_manager(self, *arguments: Any) -> Any:
        self._constants = super().get_env_manager(*arguments)
        return self._constants

    def _constant(self, value: Any) -> Any:
        """A borrowed reference to an object that is stored with the kernel."""
        return self._constants.read_const(self._constants.add_const(value))

    def serialize_object(self, value: Any) -> Any:
        """A class is left as it is, for `unserialize` to find among the constants."""
        return value if isinstance(value, type) else super().serialize_object(value)

    def unserialize(self, serialized: Any) -> Any:
        if not isinstance(serialized, type):
            return super().unserialize(serialized)
        found = self._constant(serialized)
        self.incref(found)
        return found

    def from_native_value(self, kind: Any, value: Any, env_manager: Any = None) -> Any:
        """A named tuple is ``tuple.__new__(its class, its items)``."""
        if not isinstance(kind, BaseNamedTuple):
            return super().from_native_value(kind, value, env_manager)
        items = super().from_native_value(Tuple(kind.types), value, env_manager)
        arguments = self._constant(kind.instance_class), items
        named = self.call_method(self._constant(tuple), "__new__", arguments)
        self.decref(items)
        return named

    def to_native_value(self, kind: Any, value: Any) -> Any:
        """A bit generator is read from its capsule, which `Generator` has already checked."""
        if not isinstance(kind, types.NumPyRandomBitGeneratorType):
            return super().to_native_value(kind, value)
        builder = self.builder
        signature = ir.FunctionType(cgutils.intp_t.as_pointer(), [self.pyobj, self.cstring])
        get_pointer = self._get_function(signature, "PyCapsule_GetPointer")
        name = self.context.insert_const_string(self.module, "BitGenerator")
        capsule = self.object_getattr_string(value, "capsule")
        fields = builder.call(get_pointer, [capsule, name])
        self.decref(capsule)

        native = cgutils.create_struct_proxy(kind)(self.context, builder)
        native.parent = value
        for index, field in enumerate(_BIT_GENERATOR_FIELDS):
            setattr(native, field, builder.load(cgutils.gep(builder, fields, index)))
        return NativeValue(native._getvalue())
