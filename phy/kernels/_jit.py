"""The decorator for numba kernels, with a disk cache that is safe to share."""

import hashlib
import inspect
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache, partial
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

from phy._locks import Lock
from phy.kernels._cache import cache_root
from phy.kernels._compiler import Kernel

_Function = TypeVar("_Function", bound=Callable[..., Any])
Listener = Callable[[str, bool], None]
"""Hears a kernel's module, and whether a process begins or ends compiling it or waiting for it."""

_PATIENCE_SECONDS = 60.0
_places: set[Path] = set()
listeners: list[Listener] = []


def kernel(function: _Function) -> _Function:
    """Compile on first use, release the GIL and cache on disk.

    A kernel may call kernels of its own folder only: the cache follows that folder's sources.
    """
    if numba.config.DISABLE_JIT:
        return function
    place = cache_root() / _digest(Path(inspect.getfile(function)).parent)
    _places.add(place)
    users_choice, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(place)
    try:
        return cast(_Function, Kernel(function, partial(_turn, place, function)))
    finally:
        numba.config.CACHE_DIR = users_choice


def cache_is_cold() -> bool:
    """Whether none of the kernels that this process has imported was ever compiled."""
    return not any(any(place.rglob("*.nbi")) for place in _places)


@cache
def _digest(folder: Path) -> str:
    """Numba watches only a kernel's own file, and would keep stale copies of its callees."""
    shared = [Path(__file__).with_name(name) for name in ("_compiler.py", "_vectors.py")]
    own = [path.read_bytes() for path in sorted(folder.glob("[!.]*.py"))]
    compiled = [source for source in own if b"@kernel" in source or b"llvmlite" in source]
    return hashlib.sha256(b"".join([*map(Path.read_bytes, shared), *compiled])).hexdigest()[:16]


@contextmanager
def _turn(place: Path, function: Callable[..., Any]) -> Iterator[bool]:
    """Processes compile different kernels side by side, and wait for each other's."""
    place.mkdir(parents=True, exist_ok=True)
    path = place / f"{function.__module__}.{function.__name__}.lock"
    lock, deadline, audience = Lock(path), time.monotonic() + _PATIENCE_SECONDS, list(listeners)
    for listener in audience:
        listener(function.__module__, True)
    try:
        while not (held := lock.acquire()) and time.monotonic() < deadline:
            time.sleep(0.05)
        if not held:
            warnings.warn(
                f"Another process, perhaps a suspended one, has held {path} for "
                f"{_PATIENCE_SECONDS:.0f} s. Compiling without it. If that process is gone, "
                f"delete {cache_root()}.",
                stacklevel=1,
            )
        yield held
    finally:
        lock.release()
        for listener in audience:
            listener(function.__module__, False)
