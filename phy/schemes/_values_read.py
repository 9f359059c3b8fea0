"""The values that a user's function can read, each as a hash of its content.

Checkpoints store these hashes by name. A name must keep its hash for as long as its value is the
same, or stored runs no longer resume.
"""

import argparse
import copyreg
import inspect
import os
import random
import sys
import threading
from collections.abc import Iterator
from functools import cached_property, partial
from itertools import takewhile
from pathlib import Path
from types import (
    BuiltinMethodType,
    FunctionType,
    MappingProxyType,
    MethodType,
    ModuleType,
    SimpleNamespace,
)
from typing import Any

import numpy as np

from phy._user_code import digest, is_users, names_in, source_of

UNTRACKED = "untracked"
"""Stands for the hash of a value whose changes cannot be seen."""

_PLAIN = (str, bytes, int, float, complex, np.generic, type(None), range, Path)
_NAMESPACES = (SimpleNamespace, argparse.Namespace)
_LOCKS = (type(threading.Lock()), type(threading.RLock()))
# Libraries hold these in many of their objects, and every process seeds them anew.
_SHARED_GENERATORS = [getattr(each, "__self__", None) for each in (np.random.rand, random.random)]
_PARTS: dict[type, dict[str, str]] = {
    partial: {"func": "func", "args": "args", "keywords": "keywords"},
    MethodType: {"method": "__func__", "self": "__self__"},
    BuiltinMethodType: {"self": "__self__"},
    property: {"get": "fget"},
    cached_property: {"get": "func"},
}
_Members = Iterator[tuple[Any, Any]]


def values_read(function: Any) -> dict[str, str]:
    """A hash of each global, default and enclosed value that a function can read, by name.

    It follows the functions, objects and modules of the user's own code. A library's functions
    count by their names, and its objects by their content.
    """
    walk = _Walk(str(getattr(function, "__module__", "")).partition(".")[0])
    return {name.lstrip(".") or "itself": value for name, value in walk.of(function).items()}


class _Walk:
    """Everything that one value leads to. The code of `package` counts as the user's own."""

    def __init__(self, package: str) -> None:
        self._package, self._hashes = package, dict[str, str]()
        self._seen: dict[int, tuple[str, Any]] = {}  # holding a value keeps its id from reuse
        self._used: set[str] = set()
        self._namespaces: list[tuple[str, Any]] = []

    def of(self, value: Any) -> dict[str, str]:
        self._visit("", value)
        count = 0
        while count < (count := len(self._hashes)):  # a function found later may use more of them
            for name, namespace in self._namespaces:
                for key, inner in self._used_members(namespace):
                    if f"{name}.{key}" not in self._hashes:
                        self._visit(f"{name}.{key}", inner)
        return self._hashes

    def _own(self, module: str | None) -> bool:
        return is_users(module) or (module or "").partition(".")[0] == self._package

    def _visit(self, name: str, value: Any) -> None:
        value = getattr(value, "py_func", value) if callable(value) else value  # numba's
        if (data := _plain_bytes(value)) is not None:
            self._hashes[name] = digest([data])
            if isinstance(value, dict | list | tuple) and self._own(type(value).__module__):
                self._visit(f"{name}.class", type(value))
            return
        own_function = isinstance(value, FunctionType) and self._own(value.__module__)
        self._hashes[name] = _hashed(source_of(value) if own_function else _title(value))
        if id(value) in self._seen:
            first = self._seen[id(value)][0]
            self._hashes[name] = self._hashes.get(first, self._hashes[name])
            self._hashes[f"{name}.(identity)"] = _hashed(first)
            if not isinstance(value, ModuleType) or name.startswith(f"{first}."):
                return
        self._seen.setdefault(id(value), (name, value))
        members = self._members(name, value)
        for key, inner in () if members is None else members:
            self._visit(f"{name}.{key}", inner)
        if members is None or self._extends_library(value):
            self._hashes[name] = self._content(value)

    def _members(self, name: str, value: Any) -> _Members | None:
        """The parts that have names of their own, or None for an object of a library."""
        if isinstance(value, FunctionType):
            return self._read_by(value)
        if isinstance(value, (ModuleType, *_NAMESPACES)):
            if isinstance(value, ModuleType) and not self._own(value.__name__):
                return iter([("environ", os.environ)] if self._reads_environment(value) else [])
            self._namespaces.append((name, value))
            return self._used_members(value)
        if isinstance(value, type):
            return _class_members(value) if self._own(value.__module__) else iter(())
        if type(value) in _PARTS:
            return ((key, getattr(value, part)) for key, part in _PARTS[type(value)].items())
        if isinstance(value, dict | list | tuple):
            return self._items(name, value)
        if self._own(type(value).__module__):
            return _attributes(value)
        if hasattr(value, "__wrapped__"):
            return iter([("wrapped", value.__wrapped__)])
        return None

    def _read_by(self, function: FunctionType) -> _Members:
        if self._own(function.__module__):
            self._used |= (names := set(names_in(function.__code__)))
            namespace = function.__globals__
            yield from ((key, namespace[key]) for key in sorted(names & {*namespace}))
            if members := {key: each for key, each in vars(function).items() if key[:2] != "__"}:
                yield "(attributes)", members
        elif "<locals>" not in function.__qualname__:  # otherwise it was made for the user
            return
        yield from inspect.getclosurevars(function).nonlocals.items()
        yield from (("defaults", function.__defaults__), ("keywords", function.__kwdefaults__))

    def _used_members(self, namespace: Any) -> _Members:
        """A namespace of settings may also hold the number of draws, which is free to change."""
        members = vars(namespace)
        by_text = self._used & {"getattr", "vars", "__dict__"} and type(namespace) in _NAMESPACES
        return ((key, members[key]) for key in sorted(members) if by_text or key in self._used)

    def _reads_environment(self, module: ModuleType) -> bool:
        return module is os and bool(self._used & {"environ", "getenv"})

    def _items(self, name: str, container: Any) -> _Members:
        items = list(container.items() if isinstance(container, dict) else enumerate(container))
        keys = [key if _plain_bytes(key) else self._whole(key) for key, _ in items]
        self._hashes[name] = _hashed(repr(sorted(map(repr, keys))))
        yield from zip(keys, (inner for _, inner in items), strict=True)
        if self._own(type(container).__module__):
            yield "class", type(container)

    def _extends_library(self, value: Any) -> bool:
        """Whether an object of the user's own class may hold more than its attributes."""
        kinds = [] if isinstance(value, type | dict | list | tuple) else type(value).__mro__
        own = [self._own(each.__module__) for each in kinds if each.__module__ != "abc"]
        return any(own) and own.count(False) > 1  # `object` is one

    def _content(self, value: Any) -> str:
        if isinstance(value, _LOCKS) or any(value is each for each in _SHARED_GENERATORS):
            return _hashed(_title(value))
        try:
            if isinstance(value, set | frozenset):
                parts = sorted(self._whole(each) for each in value)
                return UNTRACKED if UNTRACKED in parts else _hashed(repr(parts))
            return UNTRACKED if value is os.environ else self._whole(_state(value))
        except Exception:  # a library may refuse in any way, and depth can exhaust the stack
            return UNTRACKED

    def _whole(self, value: Any) -> str:
        """One hash for all that the value leads to."""
        inner = _Walk(self._package)
        inner._seen, inner._used = dict(self._seen), self._used
        hashes = inner.of(value)
        return UNTRACKED if UNTRACKED in hashes.values() else _hashed(repr(sorted(hashes.items())))


def _hashed(text: str) -> str:
    return digest([text.encode()])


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


def _title(value: Any) -> str:
    """Its name, or its type's, without the private modules that libraries rename."""
    if isinstance(value, ModuleType):
        return "" if is_users(value.__name__) else value.__name__
    named = value if callable(value) and hasattr(value, "__name__") else type(value)
    module = str(getattr(named, "__module__", ""))
    public = takewhile(lambda part: not part.startswith("_"), module.split("."))
    # The same file is `__main__` as a script, and something else as a plugin.
    return ".".join([*(() if is_users(module) else public), str(named.__name__)])


def _class_members(kind: type) -> _Members:
    for key, member in vars(kind).items():
        is_slot = inspect.ismemberdescriptor(member) or inspect.isgetsetdescriptor(member)
        if not (is_slot or key == "_abc_impl") and (callable(member) or key[:2] != "__"):
            yield key, member
    yield "(bases)", kind.__bases__


def _attributes(value: Any) -> _Members:
    for key, member in list(getattr(value, "__dict__", {}).items()):
        if key == "__wrapped__":
            yield "wrapped", member
        elif callable(member) or key[:2] != "__":
            yield key, member
    for key, _ in inspect.getmembers_static(type(value), inspect.ismemberdescriptor):
        if key[:2] != "__" and hasattr(value, key):
            yield key, getattr(value, key)
    yield "class", type(value)


def _state(value: Any) -> Any:
    """What a library's object holds: what pickle would save, unless that depends on its history."""
    pandas, sparse = sys.modules.get("pandas"), sys.modules.get("scipy.sparse")
    if pandas and isinstance(value, pandas.DataFrame):
        return value.columns, value.index, [column.to_numpy() for _, column in value.items()]
    if pandas and isinstance(value, pandas.Series):
        return value.name, value.index, value.to_numpy()
    if pandas and isinstance(value, pandas.Index):
        return list(value.names), value.to_numpy()
    if sparse and sparse.issparse(value):
        (entries := value.tocoo(copy=True)).sum_duplicates()
        return entries.shape, np.array(entries.coords, dtype=np.int64), entries.data
    if isinstance(value, np.lib.npyio.NpzFile | MappingProxyType):
        return dict(value)
    if isinstance(value, np.ndarray):
        return value.shape, value.tolist()
    if isinstance(value, np.ufunc):
        if not value.__name__.isidentifier():
            raise TypeError("`frompyfunc` hides the function that it was given")
        return value.__name__
    registered = copyreg.dispatch_table.get(type(value))
    reduced = registered(value) if registered else value.__reduce_ex__(4)
    if isinstance(reduced, str):  # the name under which its module holds it
        return _title(value), reduced
    return [list(part) if isinstance(part, Iterator) else part for part in reduced]
