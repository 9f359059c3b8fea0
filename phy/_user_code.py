"""Users' own functions: which code is theirs, and which values it reads."""

import hashlib
import inspect
import sys
import sysconfig
from collections.abc import Iterable, Iterator
from functools import cache, partial
from pathlib import Path
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

PACKAGES = ("cc", "scheduler", "phy")
_PLAIN = (str, bytes, int, float, complex, np.generic, type(None), range, Path)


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


def values_read(function: Any) -> dict[str, str]:
    """A hash of each global, default and enclosed value that a function can read, by name.

    It follows the functions, objects and modules of the user's own code.
    """
    package = str(getattr(function, "__module__", "")).partition(".")[0]
    seen, hashes = set[int](), dict[str, str]()

    def own(module: str | None) -> bool:
        return is_users(module) or (module or "").partition(".")[0] == package

    def visit(name: str, value: Any, attributes: set[str]) -> None:
        value = getattr(value, "py_func", value) if callable(value) else value  # numba's
        if (data := _plain_bytes(value)) is not None:
            hashes[name] = digest([data])
            return
        if id(value) in seen and not isinstance(value, ModuleType):
            return
        seen.add(id(value))
        if isinstance(value, FunctionType):
            if not own(value.__module__):
                return
            attributes = set(names_in(value.__code__))
            hashes[name] = digest([source_of(value).encode()])
        for key, inner in _contents(value, attributes, own):
            if not (isinstance(inner, ModuleType) and isinstance(value, ModuleType)):
                visit(f"{name}.{key}", inner, attributes)

    visit("", function, set())
    return {name.lstrip(".") or "itself": value for name, value in hashes.items()}


def _plain_bytes(value: Any) -> bytes | None:
    """The contents of numbers, text, arrays and containers of them."""
    if isinstance(value, _PLAIN):
        return repr(value).encode()
    if isinstance(value, np.ndarray) and not value.dtype.hasobject:
        return f"{value.dtype}{value.shape}".encode() + value.tobytes()
    if isinstance(value, dict | list | tuple | set | frozenset):
        try:
            parts = list(map(_plain_bytes, value.items() if isinstance(value, dict) else value))
        except RecursionError:
            return None
        known = [part for part in parts if part is not None]
        ordered = known if isinstance(value, list | tuple) else sorted(known)
        return digest(ordered).encode() if len(known) == len(parts) else None
    return None


def _contents(value: Any, attributes: set[str], own: Any) -> Iterator[tuple[Any, Any]]:
    """What code can reach through a value, given the attribute names that it uses."""
    if isinstance(value, FunctionType):
        yield from (
            (key, value.__globals__[key]) for key in sorted(attributes & {*value.__globals__})
        )
        yield from inspect.getclosurevars(value).nonlocals.items()
        yield from (("defaults", value.__defaults__), ("keywords", value.__kwdefaults__))
    elif isinstance(value, partial):
        yield from (("func", value.func), ("args", value.args), ("keywords", value.keywords))
    elif isinstance(value, MethodType):
        yield from (("method", value.__func__), ("self", value.__self__))
    elif isinstance(value, dict | list | tuple):
        yield from list(value.items()) if isinstance(value, dict) else enumerate(value)
    elif isinstance(value, ModuleType):
        if own(value.__name__):
            yield from ((key, vars(value)[key]) for key in sorted(attributes & {*vars(value)}))
    elif hasattr(value, "__wrapped__"):
        yield "wrapped", value.__wrapped__
    else:
        kind = value if isinstance(value, type) else type(value)
        members = getattr(value, "__dict__", {}).items()
        if own(kind.__module__):
            yield from ((k, v) for k, v in members if callable(v) or not k.startswith("__"))
            yield "class", kind
        elif not isinstance(value, type):  # such as a namespace of settings
            yield from ((key, inner) for key, inner in members if key in attributes)


def names_in(code: CodeType) -> Iterator[str]:
    """The names of the globals and attributes that some code uses."""
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from names_in(constant)
