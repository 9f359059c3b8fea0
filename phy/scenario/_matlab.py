"""Reads MATLAB's .mat files. The libraries are slow to import, so they load on use."""

import io
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import IO, Any

import numpy as np

from phy._types import Array
from phy.scenario._stored import Stored, pick_variable

_INTEGERS = {f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)}
_NUMERIC = {"double", "single", "logical", "sparse", *_INTEGERS}


def open_mat(path: Path, variable: str | None) -> Stored:
    """Versions 4 to 7."""
    from scipy.io import loadmat

    with path.open("rb") as file:
        shapes = {
            name: shape
            for name, shape, kind in _variables(file)
            if kind in _NUMERIC and not name.startswith("__")
        }
    name = pick_variable(list(shapes), variable)

    def load() -> Array:
        with path.open("rb") as file:
            array = loadmat(file, variable_names=[name])[name]
        return np.asarray(array.toarray() if hasattr(array, "toarray") else array)

    return Stored("matlab", tuple(map(int, shapes[name])), load)


def _variables(file: IO[bytes]) -> Iterator[tuple[str, tuple[int, ...], str]]:
    """The name, shape and class of each variable, from its header alone."""
    from scipy.io import whosmat

    header = file.read(128)
    if 0 in header[:4]:  # version 4 starts with a number, not with text
        yield from whosmat(file)
        return
    # whosmat fails on a MATLAB string or table, so it is shown one variable at a time.
    while tag := file.read(8):
        end = file.tell() + int.from_bytes(tag[4:], "little" if header[126:] == b"IM" else "big")
        start = file.read(min(end - file.tell(), 4096))
        with suppress(TypeError):
            yield from whosmat(io.BytesIO(header + tag + start))
        file.seek(end)


def open_mat73(path: Path, variable: str | None) -> Stored:
    """Version 7.3: HDF5, with the axes reversed and complex numbers as (real, imag) records."""
    import h5py

    # Locks fail on the network disks of many clusters, and reading needs none.
    with h5py.File(path, "r", locking=False) as file:
        shapes = {
            name: item.shape[::-1]
            for name, item in file.items()
            if isinstance(item, h5py.Dataset) and _is_numeric(item)
        }
    name = pick_variable(list(shapes), variable)

    def load() -> Array:
        with h5py.File(path, "r", locking=False) as file:
            if file[name].dtype.names:
                pairs = file[name].astype([("real", "f8"), ("imag", "f8")])[()]
                return np.asarray(pairs).view(np.complex128).T
            return np.asarray(file[name]).T

    return Stored("matlab", shapes[name], load)


def _is_numeric(dataset: Any) -> bool:
    """Text, objects and the sizes of an empty array are stored as integers too."""
    kind = dataset.attrs.get("MATLAB_class", "double")
    kind = kind.decode() if isinstance(kind, bytes) else kind
    numbers = dataset.dtype.kind in "biufc" or set(dataset.dtype.names or ()) == {"real", "imag"}
    return numbers and kind in _NUMERIC and not dataset.attrs.get("MATLAB_empty", 0)
