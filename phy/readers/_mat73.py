"""Reads MATLAB's -v7.3 files: HDF5, with reversed axes and (real, imag) records."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from math import prod
from pathlib import Path
from typing import Any

import numpy as np

from phy._errors import InputError
from phy._types import Array
from phy.readers._containers import (
    INTEGER_CLASSES,
    Budget,
    cell_members,
    from_sparse,
    struct_members,
)
from phy.readers._stored import MAX_ARRAY_BYTES, Members, Stored, Variables, unreadable
from phy.readers._strings import string_members

_NUMERIC = {"double", "single", "logical", *INTEGER_CLASSES}


@contextmanager
def open_mat73(path: Path) -> Iterator[Variables]:
    def walk(item: Any) -> Members:
        return _members(item, Budget())

    with _open(path) as file:
        yield {
            name: partial(walk, item) if _is_container(item) else _array(item)
            for name, item in _children(file).items()
            if not name.startswith("#")
        }


def _open(path: Path) -> Any:
    """Locks fail on the network disks of many clusters, and reading needs none. But HDF5 opens
    a file that this process already has open only with the same setting."""
    import h5py  # slow to import

    for locking in (False, None, True):
        with suppress(OSError):
            return h5py.File(path, "r", locking=locking)
    try:
        return h5py.File(path, "r", locking="best-effort")
    except OSError as error:
        if "already open" in str(error):
            raise InputError("is being written by another program. Close it there.") from None
        raise


def _children(group: Any) -> dict[str, Any]:
    """Links to other files are not followed."""
    links = {name: group.get(name, getlink=True) for name in group}
    return {name: group[name] for name, link in links.items() if not hasattr(link, "filename")}


def _class(item: Any) -> str:
    name = item.attrs.get("MATLAB_class", "struct" if _is_group(item) else "double")
    return name.decode() if isinstance(name, bytes) else str(name)


def _is_group(item: Any) -> bool:
    return not hasattr(item, "dtype")


def _is_container(item: Any) -> bool:
    return _class(item) in ("cell", "struct", "string") and not item.attrs.get("MATLAB_empty", 0)


def _members(item: Any, budget: Budget) -> Members:
    def referred(references: Any) -> list[Members]:
        with budget.entering(references.size):
            return [_members(item.file[each], budget) for each in references[()].flat]

    if not _is_container(item):
        return {"": _array(item)}
    if _class(item) == "cell":
        return cell_members(item.shape[::-1], referred(item))
    if _class(item) == "string":
        store = item.file["#subsystem#/MCOS"]
        return string_members(_array(item, "uint32"), lambda n: _array(item.file[store[0, n]]))
    children = _children(item)
    shape, fields = (1, 1), {}
    with budget.entering(len(children)):
        for name, child in children.items():
            # A field of a struct array is a list of references, without the class "cell".
            if not _is_group(child) and child.dtype.kind == "O" and _class(child) != "cell":
                shape, fields[name] = child.shape[::-1], referred(child)
            else:
                fields[name] = [_members(child, budget)]
    return struct_members(shape, fields)


def _array(item: Any, type: str = "") -> Stored:
    type = type or _class(item)
    if item.attrs.get("MATLAB_empty", 0):  # its data is its shape
        return unreadable("matlab", (0, 0), "an empty array")
    if _is_group(item):
        sparse = "MATLAB_sparse" in item.attrs
        return _sparse(item) if sparse else unreadable("matlab", (), f"a MATLAB {type}")
    shape = item.shape[::-1]
    if type == "char":
        return Stored(
            "matlab", shape, type, "letters", lambda: _load(item).astype(np.uint32).view("U1")
        )
    if type not in _NUMERIC or not (item.dtype.kind in "biuf" or _is_complex(item)):
        return unreadable("matlab", shape, f"a MATLAB {type}")
    load = partial(_load, item)
    return Stored("matlab", shape, type, "complex" if _is_complex(item) else "real", load)


def _is_complex(dataset: Any) -> bool:
    return dataset.dtype.kind == "c" or set(dataset.dtype.names or ()) == {"real", "imag"}


def _load(dataset: Any) -> Array:
    if dataset.external or dataset.is_virtual:
        raise InputError("keeps its numbers in other files. Save them in this one.")
    if prod(dataset.chunks or ()) * dataset.dtype.itemsize > MAX_ARRAY_BYTES:
        raise InputError("is stored in chunks over the limit of 2 GB. Save it again.")
    if dataset.dtype.names:
        pairs = dataset.astype([("real", "f8"), ("imag", "f8")])[()]
        return np.asarray(pairs).view(np.complex128).T
    return np.asarray(dataset).T


def _sparse(group: Any) -> Stored:
    lists = _children(group)
    shape = (int(group.attrs["MATLAB_sparse"]), lists["jc"].size - 1)

    def load() -> Array:
        if "data" not in lists:
            return np.zeros(shape)
        if max(lists["ir"].size, lists["data"].size) > prod(shape):
            raise ValueError("a sparse matrix has too many entries")
        return from_sparse(shape, *(_load(lists[name]).ravel() for name in ("ir", "jc", "data")))

    real = "data" not in lists or not _is_complex(lists["data"])
    return Stored("matlab", shape, "sparse", "real" if real else "complex", load)
