"""Quick compilation, by overriding numba's private classes."""

from collections.abc import Callable
from contextlib import suppress
from operator import attrgetter
from types import SimpleNamespace
from typing import Any, TypeVar, cast

import numba
from llvmlite import ir
from numba.core import caching, codegen, compiler, types
from numba.core.dispatcher import Dispatcher
from numba.core.runtime import rtsys
from numba.core.typing.templates import infer_global

from pumptwin.engine.jit.cache import OPTIONS, announce, folder_for

F = TypeVar("F", bound=Callable[..., Any])

# An override of a method that has gone would be ignored in silence, so each is looked for.
attrgetter("_optimize_final_module", "_finalize_final_module", "_ensure_finalized")(
    codegen.JITCodeLibrary
)
attrgetter("add_ir_module")(codegen.JITCodeLibrary)
attrgetter("_impl_class", "load_overload", "_load_overload", "save_overload")(caching.FunctionCache)
attrgetter("initialize")(rtsys)
attrgetter("_locator_classes")(caching.CompileResultCacheImpl)
attrgetter("get_call_template")(Dispatcher)

_KEPT: list[Any] = []  # numba holds a dispatcher only weakly.


class _Part(codegen.JITCodeLibrary):  # type: ignore[misc]
    """Code that is only linked into kernels.

    Left alone, numba optimises each function and emits its machine code again for every level of
    caller above it, which doubles the wait.
    """

    def add_ir_module(self, module: Any) -> None:
        """Give LLVM two hints.

        No write moves the arrays of a tuple passed by address, so a loop may look them up once.
        Most loops turn a few times, so unrolling them costs more than it saves.
        """
        rolled = module.add_metadata(["llvm.loop.unroll.runtime.disable"])
        loop = module.add_metadata([rolled, rolled])
        loop.operands = loop, rolled  # A loop's hints begin with a reference to themselves.
        for function in (each for each in module.functions if not each.is_declaration):
            for argument in function.args:
                if isinstance(getattr(argument.type, "pointee", None), ir.LiteralStructType):
                    argument.add_attribute("noalias")
            for block in function.blocks:
                if block.terminator.opname == "br":
                    block.terminator.set_metadata("llvm.loop", loop)
        super().add_ir_module(module)

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized, self._codegen = True, SimpleNamespace(set_env=lambda *_: None)

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0


class _PartCompiler(compiler.Compiler):  # type: ignore[misc]
    def define_pipelines(self) -> Any:
        self.state.library = _Part(self.state.targetctx.codegen(), self.state.func_id.func_qualname)
        return super().define_pipelines()


def compiled(function: F) -> F:
    """Let kernels call a function. From Python it stays plain Python. It may not allocate."""
    inner = numba.njit(
        _nrt=False,
        no_cpython_wrapper=True,
        no_cfunc_wrapper=True,
        pipeline_class=_PartCompiler,
        **OPTIONS,
    )
    dispatcher = inner(function)
    template = dispatcher.get_call_template

    def widened(arguments: Any, keywords: Any) -> Any:
        """Compile once for all widths of integer and all constants, not once for each."""
        plain = [types.int64 if isinstance(a, types.Integer) else a for a in arguments]
        return template(tuple(map(types.unliteral, plain)), keywords)

    dispatcher.get_call_template = widened
    infer_global(function, types.Dispatcher(dispatcher))
    _KEPT.append(dispatcher)
    return function


def kernel(function: F) -> F:
    """Compile a function that Python calls, and keep the result on disk."""
    dispatcher = numba.njit(nogil=True, no_cfunc_wrapper=True, **OPTIONS)(function)
    if not numba.config.DISABLE_JIT and folder_for(function.__code__.co_filename):
        dispatcher._cache = _Cache(function)
    return cast(F, dispatcher)


def unchecked(function: F) -> F:
    """A kernel that has been called, for more calls with arguments of the very same types.

    Finding the types of a run's arrays takes longer than a step of a small plant.
    """
    # Its own `values` would hash each key, a long tuple of types.
    versions = list(dict[Any, Any].values(cast(Any, function).overloads))
    return cast(F, versions[0].entry_point) if len(versions) == 1 else function


class _Locator(caching.UserWideCacheLocator):  # type: ignore[misc]
    def get_cache_path(self) -> str:
        return str(folder_for(self._py_file))


class _Store(caching.CompileResultCacheImpl):  # type: ignore[misc]
    _locator_classes = [_Locator]


class _Cache(caching.FunctionCache):  # type: ignore[misc]
    _impl_class = _Store

    def load_overload(self, signature: Any, context: Any) -> Any:
        """numba would first import all that it needs to compile, which takes half a second."""
        found = None
        rtsys.initialize(context)
        with suppress(OSError):
            found = self._load_overload(signature, context)
        if found is None:
            announce()
        return found

    def save_overload(self, signature: Any, result: Any) -> None:
        with suppress(OSError):  # A full disk costs a later compilation, not this run.
            super().save_overload(signature, result)
