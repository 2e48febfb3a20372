"""Compile a kernel as one piece.

Numba optimises every function and turns it into machine code, by itself and again inside each
caller, however deep. Here a function is only translated, into a part. When Python calls a kernel,
its parts are linked, optimised together and emitted once. So a kernel's code is the same whichever
other kernels were compiled or cached before it.

This uses Numba's private classes. Its settings are changed only while its compiler lock is held.
"""

import gc
import inspect
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from copy import copy
from functools import partial
from typing import Any

from llvmlite import binding as llvm
from numba.core import cgutils, types
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.compiler_lock import global_compiler_lock
from numba.core.environment import Environment
from numba.core.errors import TypingError
from numba.core.registry import CPUDispatcher, cpu_target
from numba.core.targetconfig import ConfigStack
from numba.core.typed_passes import NopythonRewrites
from numba.core.types.misc import unliteral
from numba.core.untyped_passes import InlineClosureLikes

from bayeslet.kernels.compiling.boxing import UninterruptibleAPI
from bayeslet.kernels.compiling.interrupts import deliver_interrupts, interrupts_held

listeners: list[Callable[[bool], None]] = []
"""Each is called before a kernel is compiled, and told whether the result will be kept on disk."""

_resolve_call: Any = types.BaseFunction.get_call_type
_resolved: dict[Any, Any] = {}


def _parsed(module: Any) -> Any:
    return llvm.parse_assembly(cgutils.normalize_ir_text(str(module)))


class _Part(JITCodeLibrary):
    """The code of one function, without that of the functions it calls."""

    def __init__(self, codegen: Any, name: str) -> None:
        super().__init__(codegen, name)
        self._unread: list[Any] = []

    def add_ir_module(self, module: Any) -> None:
        if module.name != "cfunc_wrapper":
            self._unread.append(module)

    def finalize(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0

    def own_module(self) -> Any:
        """It is read and simplified on first use: many a signature is typed and then not called."""
        for module in self._unread:
            parsed = _parsed(module)
            for function in (each for each in parsed.functions if not each.is_declaration):
                passes, builder = self._codegen._function_pass_manager()
                passes.run(function, builder)
            self._final_module.link_in(parsed)
        self._unread = []
        return super()._get_module_for_linking()

    def _get_module_for_linking(self) -> Any:
        # The linker takes only what is already asked for, so callers go before those they call.
        *called, _ = _callees_first(self, {})
        module = self.own_module().clone()
        for library in reversed(called):
            is_part = isinstance(library, _Part)
            other = library.own_module() if is_part else library._get_module_for_linking()
            module.link_in(other, preserve=True)
        return module


def _callees_first(library: Any, found: dict[Any, None]) -> dict[Any, None]:
    if library not in found:
        for callee in library._linking_libraries if isinstance(library, _Part) else ():
            _callees_first(callee, found)
        found[library] = None
    return found


def _resolve_call_once(function: Any, context: Any, args: Any, keywords: Any) -> Any:
    """Numba tries every definition of ``+`` or ``[]`` at each use, several times over.

    It would also compile a generator's methods again for each kind of function that draws from it.
    They get no runtime, so a kernel draws one number at a time.
    """
    flags = ConfigStack().top()
    runtime = flags.nrt and not (args and isinstance(args[0], types.NumPyRandomGeneratorType))
    settings = runtime, bool(flags.fastmath), flags.error_model
    key = function, tuple(args), tuple(dict(keywords).items()), settings
    if key not in _resolved:
        flags = flags.copy()
        flags.nrt, flags.forceinline = runtime, False
        with ConfigStack().enter(flags):
            signature = _resolve_call(function, context, args, keywords)
        _resolved[key] = signature, function._impl_keys[signature.args]
    signature, implementation = _resolved[key]
    function._impl_keys[signature.args] = implementation
    return signature


@contextmanager
def _in_parts() -> Iterator[None]:
    """Make parts of all that Python cannot call, NumPy's functions included."""
    context = cpu_target.target_context
    codegen = context.codegen()

    def create_library(name: str) -> Any:
        inner = ConfigStack().top().no_cpython_wrapper
        return (_Part if inner else JITCodeLibrary)(codegen, name)

    def set_env(name: str, environment: Any) -> None:
        if codegen._engine.is_symbol_defined(name):
            type(codegen).set_env(codegen, name, environment)

    with global_compiler_lock, ExitStack() as undo:
        if "create_library" not in vars(codegen):
            context.refresh()
            for method in (create_library, set_env):
                undo.callback(vars(codegen).pop, method.__name__, None)
                setattr(codegen, method.__name__, method)
            resolve_by = partial(setattr, types.BaseFunction, "get_call_type")
            undo.callback(resolve_by, _resolve_call)
            resolve_by(_resolve_call_once)
            if gc.isenabled():
                undo.callback(gc.enable)
                gc.disable()
        yield


class _LeanCompiler(Compiler):
    """Without the slow passes over new arrays and closures, where there can be none."""

    def define_pipelines(self) -> Any:
        (pipeline,) = super().define_pipelines()
        has_closures = any(map(inspect.iscode, self.state.func_id.code.co_consts))
        if not (self.state.flags.nrt or has_closures):
            idle = InlineClosureLikes, NopythonRewrites
            pipeline.passes = [each for each in pipeline.passes if each[0] not in idle]
            pipeline.finalize()
        return [pipeline]


class Inner(CPUDispatcher):
    """A function as compiled code calls it."""

    def __init__(self, function: Any, local_types: Any, targetoptions: dict[str, Any]) -> None:
        super().__init__(function, local_types, targetoptions, _LeanCompiler)

    def compile(self, signature: Any) -> Any:
        """Ctrl-C takes effect between functions, where Numba is also prepared for an error."""
        deliver_interrupts()
        with interrupts_held(), _in_parts():
            return super().compile(signature)

    def get_call_template(self, args: Any, keywords: Any) -> Any:
        """Once a function is inlined LLVM sees its constants, so one version serves them all.

        The exception is a function that needs a constant to be typed.
        """
        if self.targetoptions["forceinline"]:
            with suppress(TypingError):
                return super().get_call_template(tuple(map(unliteral, args)), keywords)
        return super().get_call_template(args, keywords)


class _Whole(JITCodeLibrary):
    """A kernel's parts, and the wrapper that unpacks Python's arguments."""

    def add_ir_module(self, module: Any) -> None:
        """The wrapper is long and has no loop, so optimising it would not pay."""
        for function in module.functions:
            if function.name.startswith("_ZN7cpython"):
                function.attributes.add("noinline")
                function.attributes.add("optnone")
        self._final_module.link_in(_parsed(module))

    def _optimize_final_module(self) -> None:
        """After a single round, the samplers are 5 to 15% slower."""
        super()._optimize_final_module()
        passes, builder = self._codegen._module_pass_manager()
        passes.run(self._final_module, builder)


class Entry(CPUDispatcher):
    """A kernel as Python calls it. Compiled callers get its `Inner` instead."""

    def __init__(self, function: Any, local_types: Any, targetoptions: dict[str, Any]) -> None:
        super().__init__(function, local_types, targetoptions)
        self._inner = Inner(function, local_types, targetoptions)
        self._compiler.compile = self._link

    @property
    def _numba_type_(self) -> Any:
        return self._inner._numba_type_

    def compile(self, signature: Any) -> Any:
        """Compile, or load from the disk."""
        with interrupts_held():
            return super().compile(signature)

    def _link(self, args: Any, return_type: Any) -> Any:
        for listener in tuple(listeners):
            listener(self._cache.cache_path is not None)
        self._inner.compile(tuple(args))
        deliver_interrupts()
        part = self._inner.overloads[tuple(args)]
        python_api = partial(UninterruptibleAPI, part.target_context)
        context = part.target_context.subtarget(get_python_api=python_api)
        described = copy(part.fndesc)
        # The wrapper adds constants to its environment. The part's own may already lie in the file
        # of a caller, and would be loaded from there without them.
        described.env_name += "_wrapper"
        environment = Environment.from_fndesc(described)
        library = _Whole(part.codegen, part.library.name)
        library.enable_object_caching()
        library.add_linking_library(part.library)
        with context.push_code_library(library):
            context.create_cpython_wrapper(
                library, described, environment, part.call_helper, release_gil=True
            )
        entry_point = context.get_executable(library, described, environment)
        context.insert_user_function(entry_point, described, [library])
        whole = part._replace(library=library, entry_point=entry_point, metadata={})
        whole = whole._replace(fndesc=described, environment=environment)
        for each in whole._find_referenced_environments():
            part.codegen.set_env(each.env_name, each)
        return whole
