"""Numba's compiler, without the work that kernels do not need.

Numba turns every function into machine code of its own, with a wrapper for Python, and optimises it
once more in each caller. Here a kernel that another one calls is only translated. It is inlined,
and then optimised once with its caller. So there is never a second copy of it that rounds
differently, and a result cannot depend on what the cache held or on which kernel ran first.

This builds on numba's internal classes, so pyproject.toml names the versions that it works with.
"""

import gc
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from typing import Any

from numba.core.caching import FunctionCache
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher
from numba.core.runtime import rtsys

Turn = Callable[[], AbstractContextManager[bool]]
"""Waits for other processes that compile the same kernel. Says whether the result may be cached."""

_OPTIONS = {
    "nopython": True,
    "nogil": True,
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
    "forceinline": True,
    # Sums may be reordered, which lets them vectorise. Infinities and NaN keep their meaning.
    "fastmath": {"contract", "reassoc", "nsz", "arcp"},
}


class Kernel(CPUDispatcher):  # type: ignore[misc]
    """A function that Python calls as cached machine code, and that other kernels inline."""

    def __init__(self, function: Callable[..., Any], turn: Turn) -> None:
        self._inlined = _Inlined(function)
        super().__init__(function, {}, dict(_OPTIONS), _Pipeline)
        self._cache = _Cache(function, turn)

    @property
    def _numba_type_(self) -> Any:
        return self._inlined._numba_type_

    def compile(self, signature: Any) -> Any:
        with global_compiler_lock, self._cache.held:
            return super().compile(signature)


class _Inlined(CPUDispatcher):  # type: ignore[misc]
    """A kernel as other kernels see it."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function, {}, dict(_OPTIONS), _InlinedPipeline)

    def add_overload(self, result: Any) -> None:
        key = object()  # callers find the code by its entry point, and there is none
        self.targetctx.insert_user_function(key, result.fndesc, [result.library])
        self.overloads[tuple(result.signature.args)] = result._replace(entry_point=key)


class _Pipeline(Compiler):  # type: ignore[misc]
    inlined = False

    def define_pipelines(self) -> Any:
        # Numba has already noted the flags under which it keeps its versions of `np.empty` and
        # the like. Changing them only now lets both kinds of kernel share those versions.
        state, library = self.state, _Translation if self.inlined else _Library
        state.flags.no_compile = state.flags.no_cpython_wrapper = self.inlined
        state.library = library(state.targetctx.codegen(), state.func_id.func_qualname)
        state.library.enable_object_caching()
        return super().define_pipelines()


class _InlinedPipeline(_Pipeline):
    inlined = True


class _Library(JITCodeLibrary):  # type: ignore[misc]
    def _optimize_functions(self, module: Any) -> None:
        """Numba would set up a new optimiser even for each function that is only declared."""
        module.data_layout = self._codegen._data_layout
        for function in module.functions:
            if not function.is_declaration:
                passes, builder = self._codegen._function_pass_manager()
                passes.run(function, builder)


class _Translation(_Library):
    """Code to be linked into a caller, which will optimise it."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _Cache(FunctionCache):  # type: ignore[misc]
    """Reading takes no lock. A miss takes the kernel's turn, which is `held` while it compiles."""

    def __init__(self, function: Callable[..., Any], turn: Turn) -> None:
        super().__init__(function)
        self._turn, self._may_save, self.held = turn, False, ExitStack()

    def load_overload(self, signature: Any, context: Any) -> Any:
        if (found := self._load(signature, context)) is None:
            self._may_save = self.held.enter_context(self._turn())
            self.held.enter_context(_no_collection())
            found = self._load(signature, context)  # another process may have just compiled it
        return found

    def save_overload(self, signature: Any, result: Any) -> None:
        if self._may_save:
            super().save_overload(signature, result)

    def _load(self, signature: Any, context: Any) -> Any:
        """Numba would first load all of its compiler, but machine code needs just the runtime."""
        rtsys.initialize(context)
        with self._guard_against_spurious_io_errors():
            return self._load_overload(signature, context)


@contextmanager
def _no_collection() -> Iterator[None]:
    """The compiler keeps most of the objects that it makes, so looking for garbage is wasted."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()
