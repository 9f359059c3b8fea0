"""The folder for what is slow to make and the same in every run."""

import atexit
import os
import shutil
import sys
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path

import numpy as np
from platformdirs import user_cache_path

from phy._types import Array
from phy._user_code import digest, source_of


@cache
def cache_root() -> Path:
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
        os.environ["NUMBA_CACHE_DIR"] = scratch
        if numba := sys.modules.get("numba"):
            numba.config.CACHE_DIR = scratch
        (root := Path(scratch) / "cachelink").mkdir()
    return root


@cache
def remembered(make: Callable[[int], Array], size: int, library: str) -> Array:
    """`make(size)`, kept on disk, since importing the `library` behind it can outlast a run."""
    try:
        key = digest(text.encode() for text in (source_of(make), str(size), version(library)))
    except PackageNotFoundError:
        return make(size)
    path = cache_root() / f"{make.__name__}-{key}.npy"
    with suppress(OSError, ValueError, EOFError):
        return np.asarray(np.load(path))
    made = make(size)
    with suppress(OSError):  # then the next run makes it again
        with tempfile.NamedTemporaryFile(dir=path.parent, delete=False) as scratch:
            np.save(scratch, made)
        Path(scratch.name).replace(path)
    return made
