"""Packages whose names load on first use, so that `--help` and refusals never wait for numba."""

import ast
import sys
from collections.abc import Callable
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any


def on_first_use(package: str) -> Callable[[str], Any]:
    """A `__getattr__` that serves the imports which a package lists under `if TYPE_CHECKING`."""

    def load(name: str) -> Any:
        if name.startswith("_") or name not in _homes(package):
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        value = getattr(import_module(_homes(package)[name]), name)
        setattr(sys.modules[package], name, value)
        return value

    return load


@cache
def _homes(package: str) -> dict[str, str]:
    source = Path(sys.modules[package].__file__ or "").read_bytes()
    listing = next(node for node in ast.parse(source).body if isinstance(node, ast.If))
    imports = [node for node in listing.body if isinstance(node, ast.ImportFrom)]
    return {alias.name: node.module or "" for node in imports for alias in node.names}
