"""The decorator for numba kernels, with a disk cache that is safe to share."""

import atexit
import hashlib
import inspect
import os
import shutil
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from filelock import FileLock
from numba.core import event
from platformdirs import user_cache_path

_Function = TypeVar("_Function", bound=Callable[..., Any])

_OPTIONS = {
    "cache": True,
    "nogil": True,
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
    # Sums may be reordered, which lets them vectorise. Infinities and NaN keep their meaning.
    "fastmath": {"contract", "reassoc", "nsz", "arcp"},
    # A callee that is not inlined is bound to whichever copy of it the process met first. The
    # copies round differently, so results would depend on the cache and on the other schemes.
    "forceinline": True,
}
_places: set[Path] = set()


def kernel(function: _Function) -> _Function:
    """Compile on first use, release the GIL and cache on disk.

    A kernel may call kernels of its own folder only: the cache follows that folder's sources.
    """
    place = _cache_root() / _digest(Path(inspect.getfile(function)).parent)
    _places.add(place)
    users_choice, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(place)
    try:
        return cast(_Function, numba.njit(**_OPTIONS)(function))
    finally:
        numba.config.CACHE_DIR = users_choice


def cache_is_cold() -> bool:
    """Whether none of the kernels that this process has imported was ever compiled."""
    return not any(any(place.rglob("*.nbi")) for place in _places)


@cache
def _digest(folder: Path) -> str:
    """Numba watches only a kernel's own file, and would keep stale copies of its callees."""
    shared = [Path(__file__), Path(__file__).with_name("_vectors.py")]
    sources = [path.read_bytes() for path in [*shared, *sorted(folder.glob("*.py"))]]
    compiled = [source for source in sources if b"@kernel" in source or b"llvmlite" in source]
    return hashlib.sha256(b"".join(compiled)).hexdigest()[:16]


@cache
def _cache_root() -> Path:
    """A writable folder outside the installation, which may be read-only."""
    chosen = os.environ.get("NUMBA_CACHE_DIR")
    root = Path(chosen) / "cachelink" if chosen else user_cache_path("cachelink")
    try:
        root.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=root).close()
    except OSError:
        # Workers share this folder, and so do libraries such as commpy, which fail to import
        # if numba has nowhere to cache.
        scratch = tempfile.mkdtemp(prefix="cachelink-")
        atexit.register(shutil.rmtree, scratch, ignore_errors=True)
        os.environ["NUMBA_CACHE_DIR"] = numba.config.CACHE_DIR = scratch
        (root := Path(scratch) / "cachelink").mkdir()
    return root


class _OneCompilerAtATime(event.Listener):  # type: ignore[misc]
    """Extends numba's compiler lock over processes, so that they never race on a cold cache."""

    def __init__(self) -> None:
        self._lock = FileLock(_cache_root() / "compile.lock")

    def on_start(self, _: object) -> None:
        self._lock.acquire()

    def on_end(self, _: object) -> None:
        self._lock.release()


@cache
def share_cache_between_processes() -> None:
    """Make this process wait for, and then reuse, what another process is compiling."""
    event.register("numba:compiler_lock", _OneCompilerAtATime())
