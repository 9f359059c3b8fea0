"""Reads HDF5: plain, or MATLAB's -v7.3, which has reversed axes and marks each array's class."""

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
_PART_NAMES = [("real", "imag"), ("re", "im"), ("r", "i")]


@contextmanager
def open_hdf5(path: Path, matlab: bool) -> Iterator[Variables]:
    """`matlab` says that the file's header is MATLAB's. Its arrays may say so too."""

    def walk(item: Any) -> Members:
        return _members(item, Budget())

    with _open(path) as file:
        items = {name: item for name, item in _children(file).items() if not name.startswith("#")}
        if any("OCTAVE_NEW_FORMAT" in item.attrs for item in items.values()):
            raise InputError("is in the format of Octave's save -hdf5. Save it with save -v7.")
        if matlab or any("MATLAB_class" in item.attrs for item in items.values()):
            yield {
                name: partial(walk, item) if _is_container(item) else _array(item)
                for name, item in items.items()
            }
        else:
            yield dict(_datasets(items, Budget()))


def _datasets(items: dict[str, Any], budget: Budget) -> Iterator[tuple[str, Stored]]:
    """Those of a plain file, by their paths and with the shapes that h5py shows."""
    with budget.entering(len(items)):
        for name, item in items.items():
            if _is_group(item):
                inner = {f"{name}/{key}": each for key, each in _children(item).items()}
                yield from _datasets(inner, budget)
            elif getattr(item, "shape", None) is not None:  # neither a named type nor a null space
                yield name, _dataset(item)


def _dataset(item: Any) -> Stored:
    if _is_complex(item):
        return Stored("hdf5", item.shape, "HDF5", "complex", lambda: _load(item).T)
    if item.dtype.kind in "biuf":
        return Stored("hdf5", item.shape, item.dtype.name, "real", lambda: _load(item).T)
    return unreadable("hdf5", item.shape, "text or records")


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
    """Links to other files are not followed, and those to nothing are left out."""
    links = {name: group.get(name, getlink=True) for name in group}
    return {
        name: group[name]
        for name, link in links.items()
        if not hasattr(link, "filename") and (not hasattr(link, "path") or link.path in group)
    }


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
    return dataset.dtype.kind == "c" or _part_fields(dataset) is not None


def _part_fields(dataset: Any) -> list[str] | None:
    """The fields of a record that hold the real and the imaginary part."""
    fields = {name.lower(): name for name in dataset.dtype.names or ()}
    pair = next((pair for pair in _PART_NAMES if {*pair} == {*fields}), None)
    return [fields[part] for part in pair] if pair else None


def _load(dataset: Any) -> Array:
    if dataset.external or dataset.is_virtual:
        raise InputError("keeps its numbers in other files. Save them in this one.")
    if prod(dataset.chunks or ()) * dataset.dtype.itemsize > MAX_ARRAY_BYTES:
        raise InputError("is stored in chunks over the limit of 2 GB. Save it again.")
    if fields := _part_fields(dataset):
        pairs = dataset.astype([(field, "f8") for field in fields])[()]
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
