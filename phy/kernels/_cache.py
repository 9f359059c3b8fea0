"""The folder for what is slow to make and the same in every run.

An entry is one file, named by all that it depends on, and it begins with a hash of that name and of
its contents. A file that is cut short, damaged or misplaced is therefore just a missing one.
"""

import atexit
import hashlib
import io
import os
import shutil
import tempfile
import uuid
import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path

import numba
import numpy as np
from platformdirs import user_cache_path

from phy._types import Array
from phy.kernels._key import code_key, machine_key

KERNEL = ".kernel"
_SEAL_BYTES = hashlib.sha256().digest_size


@cache
def cache_root() -> Path:
    """A folder outside the installation, which may be read-only. It is writable if any is."""
    chosen = os.environ.get("NUMBA_CACHE_DIR")
    root = Path(chosen) / "cachelink" if chosen else user_cache_path("cachelink")
    with suppress(OSError):
        root.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=root).close()
        return root
    with suppress(OSError):
        # Workers share this folder, and so do libraries such as commpy, which fail to import
        # if numba has nowhere to cache.
        scratch = tempfile.mkdtemp(prefix="cachelink-")
        atexit.register(shutil.rmtree, scratch, ignore_errors=True)
        os.environ["NUMBA_CACHE_DIR"] = numba.config.CACHE_DIR = scratch
        return Path(scratch) / "cachelink"
    return root


def entry(name: str) -> Path:
    """Where this machine keeps the entry of that name."""
    return cache_root() / machine_key() / name


def fetch(path: Path) -> bytes | None:
    """What was kept there, if it is whole."""
    with suppress(OSError):
        stored = path.read_bytes()
        if stored[:_SEAL_BYTES] == _seal(path, content := stored[_SEAL_BYTES:]):
            return content
    return None


def keep(path: Path, content: bytes) -> None:
    """Store an entry if there is room. Any number of processes may do so at once."""
    scratch = path.with_name(f".partial-{uuid.uuid4().hex}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        scratch.write_bytes(_seal(path, content) + content)
        scratch.replace(path)
    except OSError as error:
        warnings.warn(
            f"Cannot write to {cache_root()}: {error.strerror}. The results are not affected, but "
            "every run compiles again. Make room there, or set NUMBA_CACHE_DIR to another folder.",
            stacklevel=1,
        )
    finally:
        with suppress(OSError):
            scratch.unlink()


def cache_is_cold() -> bool:
    """Whether no kernel was ever compiled for this machine."""
    with suppress(OSError):
        return not any(entry("").glob(f"*{KERNEL}"))
    return True


@cache
def remembered(make: Callable[[int], Array], size: int, library: str) -> Array:
    """`make(size)`, kept on disk, since importing the `library` behind it can outlast a run."""
    try:
        path = entry(f"{make.__name__}-{code_key(make, size, version(library))}.table")
    except PackageNotFoundError:
        return make(size)
    if content := fetch(path):
        return np.asarray(np.load(io.BytesIO(content)))
    np.save(file := io.BytesIO(), made := make(size))
    keep(path, file.getvalue())
    return made


def _seal(path: Path, content: bytes) -> bytes:
    return hashlib.sha256(f"{path.parent.name}/{path.name}".encode() + content).digest()
