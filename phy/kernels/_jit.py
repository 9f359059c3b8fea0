"""The decorator for numba kernels, with a disk cache that is safe to share."""

import inspect
import threading
import time
import warnings
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager, suppress
from functools import update_wrapper
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.extending import typeof_impl

from phy._locks import Lock
from phy.kernels._cache import KERNEL, cache_root, entry, fetch, keep
from phy.kernels._compiler import OPTIONS, Signature, for_kernels, for_python
from phy.kernels._key import code_key, source_key

_Function = TypeVar("_Function", bound=Callable[..., Any])
Listener = Callable[[str, bool], None]
"""Hears a kernel's module, and whether a process begins or ends compiling it or waiting for it."""

_PATIENCE_SECONDS = 60.0
_NUMBERS = (bool, float, complex, np.number, np.bool_)
_compiling = threading.RLock()
listeners: list[Listener] = []


def kernel(function: _Function) -> _Function:
    """Compile on first use, release the GIL and cache on disk."""
    if numba.config.DISABLE_JIT:
        return function
    cache_root()  # any stand-in for the folder must be chosen before workers start
    return cast(_Function, Kernel(function))


def borrowing_kernel(function: _Function) -> _Function:
    """A kernel for other kernels that makes no array and returns none, so it counts no references.

    Numba counts one, atomically, for each array that is taken from a tuple. In branching code that
    can be half of the time.
    """
    return function if numba.config.DISABLE_JIT else cast(_Function, Kernel(function, False))


class Kernel:
    """A function that Python calls as cached machine code, and that other kernels inline."""

    def __init__(self, function: Callable[..., Any], counted: bool = True) -> None:
        update_wrapper(self, function)
        self.counted = counted
        self.py_func = function  # numba's name for it
        self._by_kinds: dict[Hashable, Any] = {}
        self._by_signature: dict[Signature, Any] = {}
        self._inlined: dict[str, Any] = {}

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        if keywords or len(arguments) != self.py_func.__code__.co_argcount:
            bound = inspect.signature(self.py_func).bind(*arguments, **keywords)
            bound.apply_defaults()
            arguments = tuple(bound.arguments.values())
        if (compiled := self._by_kinds.get(kinds := _kind(arguments))) is None:
            signature = tuple(map(numba.typeof, arguments))
            with _compiling:
                if signature not in self._by_signature:
                    self._by_signature[signature] = _machine_code(self.py_func, signature)
            compiled = self._by_kinds[kinds] = self._by_signature[signature]
        return compiled(*arguments)

    def __reduce__(self) -> str:
        return self.py_func.__qualname__

    def numba_type(self, _: Any) -> Any:
        """What a calling kernel sees. That is never older than the caller's key says."""
        if (key := code_key(self.py_func)) not in self._inlined:
            self._inlined[key] = for_kernels(self.py_func, self.counted)
        return numba.typeof(self._inlined[key])


typeof_impl.register(Kernel)(Kernel.numba_type)


def _kind(value: Any) -> Hashable:
    """Tells apart all that `numba.typeof` does, which is too slow to ask in every call."""
    kind: type = type(value)
    if kind is np.ndarray:
        return value.dtype, value.ndim, value.flags.num
    if isinstance(value, tuple):
        # The scheduler passes a hundred arrays in each call, so those are spared a call each.
        return kind, *[
            (each.dtype, each.ndim, each.flags.num) if type(each) is np.ndarray else _kind(each)
            for each in value
        ]
    if isinstance(value, _NUMBERS) or (kind is int and abs(value) < 2**63):
        return kind
    return cast(Hashable, numba.typeof(value))


def _machine_code(function: Callable[..., Any], signature: Signature) -> Any:
    """Reading takes no lock. A miss takes the entry's turn."""
    code = function.__code__
    place = source_key(code.co_filename), code.co_firstlineno  # numba refuses the code of another
    key = code_key(function, OPTIONS, place, list(map(_spelled, signature)))
    path = entry(f"{function.__module__}.{function.__name__}-{key}{KERNEL}")

    def load(packed: bytes | None) -> Any:
        compiled, made = for_python(function, signature, packed)
        if made:
            keep(path, made)
        return compiled

    if packed := fetch(path):
        return load(packed)
    with _turn(path.with_suffix(".lock"), function.__module__):
        return load(fetch(path))  # another process may have just compiled it


def _spelled(kind: Any) -> Any:
    """A type's name leaves out the fields of a named tuple, whose order is compiled in."""
    if isinstance(kind, numba.types.BaseTuple):
        return str(kind), getattr(kind, "fields", ()), list(map(_spelled, kind))
    return str(kind)


@contextmanager
def _turn(path: Path, module: str) -> Iterator[None]:
    """Processes compile different kernels side by side, and wait for each other's.

    That only saves work, so a lock that cannot be had is done without.
    """
    lock, deadline, audience = Lock(path), time.monotonic() + _PATIENCE_SECONDS, list(listeners)
    for listener in audience:
        listener(module, True)
    try:
        with suppress(OSError):
            path.parent.mkdir(parents=True, exist_ok=True)
            while not (held := lock.acquire()) and time.monotonic() < deadline:
                time.sleep(0.05)
            if not held:
                warnings.warn(
                    f"Another process, perhaps a suspended one, has held {path} for "
                    f"{_PATIENCE_SECONDS:.0f} s. Compiling without it.",
                    stacklevel=1,
                )
        yield
    finally:
        with suppress(OSError):
            lock.release()
        for listener in audience:
            listener(module, False)
