"""From a function to machine code, through numba's public interface.

Numba's own disk cache trusts its files: an index that outlives an interrupted write points to the
code of another signature. So numba sees only a private folder with one signature in it, which is
unpacked for it just before and removed just after.
"""

import gc
import pickle
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numba

Signature = tuple[Any, ...]

OPTIONS = {
    "nogil": True,
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
    # A callee that stayed a function would exist twice, once alone and once in its cached caller.
    # The two could round differently, and which of them ran would depend on what the cache held.
    "forceinline": True,
    # Sums may be reordered, which lets them vectorise. Infinities and NaN keep their meaning.
    "fastmath": {"contract", "reassoc", "nsz", "arcp"},
}


def for_kernels(function: Callable[..., Any], counted: bool) -> Any:
    """The function as other kernels call it, with or without counting references to arrays."""
    counting = {"_nrt": counted} if _takes_nrt() else {}
    return numba.njit(no_cpython_wrapper=True, **counting, **OPTIONS)(function)


@cache
def _takes_nrt() -> bool:
    """Whether numba has that private option. Without it every kernel counts, and is only slower.

    Numba checks its options as it compiles, and how it refuses one is not specified.
    """
    try:
        numba.njit("void()", no_cpython_wrapper=True, no_cfunc_wrapper=True, _nrt=False)(
            lambda: None
        )
    except Exception:
        return False
    return True


def for_python(
    function: Callable[..., Any], signature: Signature, packed: bytes | None
) -> tuple[Any, bytes | None]:
    """The function for one signature, from the `packed` code of an earlier call if there is any.

    Also returns the code to keep, if it had to be compiled and there was room to pack it.
    """
    compiled, made = None, None
    with _no_collection():
        with suppress(OSError), TemporaryDirectory(prefix="cachelink-") as scratch:
            compiled, folder = _caching_in(scratch, function)
            for name, content in (pickle.loads(packed) if packed else {}).items():
                (folder / name).write_bytes(content)
            compiled.compile(signature)
            if compiled.stats.cache_misses:
                made = pickle.dumps({path.name: path.read_bytes() for path in folder.iterdir()})
        if compiled is None or not compiled.signatures:
            compiled = numba.njit(signature, **OPTIONS)(function)
    compiled.disable_compile()
    return compiled, made


def _caching_in(scratch: str, function: Callable[..., Any]) -> tuple[Any, Path]:
    """Raises `OSError` unless numba takes that folder. It falls back on others without a word."""
    config = numba.config
    users_choice = config.CACHE_DIR, config.CACHE_LOCATOR_CLASSES
    config.CACHE_DIR, config.CACHE_LOCATOR_CLASSES = scratch, ""
    try:
        compiled = numba.njit(cache=True, **OPTIONS)(function)
    except RuntimeError as error:  # it can write nowhere, or the function has no source file
        raise OSError(error) from error
    finally:
        config.CACHE_DIR, config.CACHE_LOCATOR_CLASSES = users_choice
    if not (folder := Path(compiled.stats.cache_path)).is_relative_to(scratch):
        raise OSError(f"numba cannot write to {scratch}")
    return compiled, folder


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
