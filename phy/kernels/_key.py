"""What compiled code depends on, as hashes: the machine, and all that a function reaches."""

import os
import re
import sys
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import llvmlite
import numba
import numpy as np
from llvmlite import binding
from numba import extending

from phy._user_code import PACKAGES, digest, is_users, names_in

_WITHOUT_EFFECT = ("CACHE", "THREAD", "CUDA")
"""Words in the names of those of numba's settings that leave the code as it is."""


def machine_key() -> str:
    """Of the processor, Python, the compiler and its settings."""
    environment = {name: text for name, text in os.environ.items() if name.startswith("NUMBA_")}
    settings = sorted(
        (name, repr(value))
        for name, value in (vars(numba.config) | environment).items()
        if name.isupper() and isinstance(value, str | int)
        if not any(word in name for word in _WITHOUT_EFFECT)
    )
    versions = sys.version, numba.__version__, llvmlite.__version__, np.__version__
    return digest([repr((_processor(), versions, settings)).encode()])


def code_key(function: Callable[..., Any], *settings: Any) -> str:
    """Of a function's code, the constants and functions that it reaches, and some `settings`.

    It reads what is loaded, since that is what gets compiled even if a file has been edited since.
    """
    walk = _Walk()
    keys, done = [walk.key((function, settings))], set[str]()
    while waiting := walk.modules - done:
        done.add(name := min(waiting))
        key, further = _extension(name)
        keys.append(key)
        walk.modules |= further
    return digest(key.encode() for key in keys)


class _Walk:
    """Spells values out. It follows our own functions and classes, and notes their `modules`."""

    def __init__(self) -> None:
        self.modules: set[str] = set()
        self._seen: dict[Any, int] = {}

    def key(self, value: Any) -> str:
        return digest([repr(list(self._parts(value, ()))).encode()])

    def _parts(self, value: Any, names: tuple[str, ...]) -> Iterator[Any]:
        """`names` are those that the code which holds the value uses."""
        yield type(value).__qualname__
        if isinstance(value, FunctionType | type | ModuleType):
            mark = (value, names) if isinstance(value, ModuleType) else value
            known = mark in self._seen
            yield self._seen.setdefault(mark, len(self._seen))
            if known:
                return
        if isinstance(value, ModuleType):
            yield value.__name__
            yield from self._parts(_named(vars(value), names), names)
        elif isinstance(value, FunctionType | type):
            yield value.__module__, value.__qualname__
            if _is_ours(value.__module__):
                self.modules.add(value.__module__)
                yield from self._parts(*_definition(value))
        elif isinstance(value, CodeType):
            yield value.co_code, value.co_names, value.co_varnames, value.co_argcount
            yield from self._parts(value.co_consts, ())
        elif isinstance(value, np.ndarray | np.generic):
            yield value.dtype, value.shape, value.strides, value.tobytes()
        elif isinstance(value, dict | list | tuple):
            yield len(value), getattr(value, "_fields", ())
            for each in value.items() if isinstance(value, dict) else value:
                yield from self._parts(each, names)
        elif isinstance(value, set | frozenset):
            yield sorted(map(repr, value))
        elif isinstance(inner := getattr(value, "__wrapped__", None), FunctionType):
            yield from self._parts(inner, ())  # a kernel or an intrinsic
        else:
            yield re.sub(r" at 0x\w+>", ">", repr(value))


def _definition(value: FunctionType | type) -> tuple[Any, tuple[str, ...]]:
    """What a function or a class is made of, and the names that it uses."""
    if isinstance(value, type):
        kinds = FunctionType, int, float, str, tuple
        members = {name: each for name, each in vars(value).items() if isinstance(each, kinds)}
        return (value.__bases__, members), ()
    names = tuple(names_in(value.__code__))
    enclosed = [cell.cell_contents for cell in value.__closure__ or ()]
    read = _named(value.__globals__, names), enclosed, value.__defaults__, value.__kwdefaults__
    return (value.__code__, read), names


@cache
def _extension(module: str) -> tuple[str, set[str]]:
    """A module that extends numba counts whole: no code names its overloads and its models."""
    namespace, walk = getattr(sys.modules.get(module), "__dict__", {}), _Walk()
    tools = extending, extending.overload, extending.register_model
    if not any(value is tool for value in namespace.values() for tool in tools):
        return "", walk.modules
    members = {
        name: value
        for name, value in namespace.items()
        if not name.startswith("__")
        if not isinstance(value, FunctionType | type) or value.__module__ == module
    }
    return walk.key((source_key(namespace.get("__file__", "")), members)), walk.modules


@cache
def source_key(file: str) -> str:
    """Of a file's text, if it can be read."""
    with suppress(OSError):
        return digest([Path(file).read_bytes()])
    return ""


@cache
def _processor() -> tuple[str, ...]:
    features = ""
    with suppress(RuntimeError):  # not every system tells them
        features = binding.get_host_cpu_features().flatten()
    return binding.get_process_triple(), binding.get_host_cpu_name(), features


def _named(namespace: dict[str, Any], names: tuple[str, ...]) -> dict[str, Any]:
    return {name: namespace[name] for name in names if name in namespace}


def _is_ours(module: str) -> bool:
    return module.partition(".")[0] in PACKAGES or is_users(module)
