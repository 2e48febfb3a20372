"""How kernels are compiled.

Kernels are serial and release the GIL; callers spread them over threads. Numba's own parallel
layer is not used, because it aborts in a forked process and PyMC forks.
"""

from collections.abc import Callable
from typing import Any, cast

import numba
import numpy as np
from numba.extending import intrinsic

from bayeslet.kernels.compiling.caching import keep_on_disk
from bayeslet.kernels.compiling.linking import Entry, Inner

# Infinities keep their meaning: a prior probability of zero is -inf in logs.
_ARITHMETIC = {"error_model": "numpy", "fastmath": {"contract", "reassoc", "nsz"}}
_OPTIONS = _ARITHMETIC | {"nopython": True, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
# Without Numba's runtime a function cannot allocate, and skips the atomic reference count of
# every array it is handed.
_INNER = _OPTIONS | {"_nrt": False}


def kernel[F: Callable[..., Any]](function: F) -> F:
    """Compile a function that Python calls, and cache it on disk."""
    if numba.config.DISABLE_JIT:
        return np.errstate(all="ignore")(function)
    dispatcher = Entry(function, {}, _OPTIONS | {"_nrt": True, "forceinline": False})
    keep_on_disk(dispatcher)
    return cast(F, dispatcher)


def _inner(function: Any, forceinline: bool) -> Any:
    if numba.config.DISABLE_JIT:
        return function
    return Inner(function, {}, _INNER | {"forceinline": forceinline})


def routine[F: Callable[..., Any]](function: F) -> F:
    """Compile a function that only kernels call, and that allocates nothing."""
    return cast(F, _inner(function, forceinline=False))


def inlined[F: Callable[..., Any]](function: F) -> F:
    """Compile a short function into the loops of the kernels that call it."""
    return cast(F, _inner(function, forceinline=True))


def primitive(in_python: Callable[..., Any]) -> Callable[[Any], Any]:
    """Define an operation in LLVM's terms. ``NUMBA_DISABLE_JIT=1`` runs `in_python` instead."""
    return lambda typing: in_python if numba.config.DISABLE_JIT else intrinsic(typing)
