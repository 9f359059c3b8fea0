"""Users' own functions: which code is theirs, and what it names."""

import hashlib
import inspect
import sys
import sysconfig
from collections.abc import Iterable, Iterator
from functools import cache
from pathlib import Path
from types import CodeType
from typing import Any

PACKAGES = ("cc", "scheduler", "phy")


def digest(parts: Iterable[Any]) -> str:
    """A short hash of some buffers."""
    hashes = b"".join(hashlib.sha256(part).digest() for part in parts)
    return hashlib.sha256(hashes).hexdigest()[:16]


@cache
def code_digest() -> str:
    """A hash of cachelink's own code and tables."""
    root = Path(__file__).parents[1]
    paths = sorted(
        path.relative_to(root).as_posix()
        for package in PACKAGES
        for path in (root / package).rglob("*")
        if path.suffix in (".py", ".csv", ".txt", ".npz")
    )
    own = [path for path in paths if "/." not in path and "/_shipped/" not in path]
    return digest((root / path).read_bytes().replace(b"\r\n", b"\n") for path in own)


def is_users(module: str | None) -> bool:
    """Whether the module of that name is neither an installed library nor cachelink."""
    if not module or module.partition(".")[0] in (*PACKAGES, *sys.stdlib_module_names):
        return module == "__main__"
    file = getattr(sys.modules.get(module), "__file__", None)
    if file is None:
        return module not in sys.modules  # a script that has ended, and not a built-in module
    libraries = (sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib"))
    installed = {"site-packages", "dist-packages"} & {*Path(file).parts}
    return file.endswith(".py") and not (installed or any(map(file.startswith, libraries)))


def source_of(function: Any) -> str:
    """Its source text, or nothing where there is none."""
    try:
        return inspect.getsource(function)
    except (OSError, TypeError):
        return ""


def names_in(code: CodeType) -> Iterator[str]:
    """The names of the globals and attributes that some code uses."""
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from names_in(constant)
