"""Reads MATLAB's .mat files. The libraries are slow to import, so they load on use."""

import io
import struct
import zlib
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import IO, Any

import numpy as np

from phy._types import Array
from phy.readers._stored import Stored, pick_variable

_INTEGERS = {f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)}
_NUMERIC = {"double", "single", "logical", "sparse", *_INTEGERS}
_HEADER_BYTES, _COMPRESSED = 128, 15
_ELEMENT_TYPES = {*range(1, 8), 9, 12, 13, 16}  # integers, floats and UTF-8


def open_mat(path: Path, variable: str | None) -> Stored:
    """Versions 4 to 7."""
    from scipy.io import loadmat

    with path.open("rb") as file:
        found = {
            name: (shape, start)
            for (name, shape, kind), start in _variables(file)
            if kind in _NUMERIC and not name.startswith("__")
        }
    name = pick_variable(list(found), variable)
    shape, start = found[name]

    def load() -> Array:
        with path.open("rb") as file:
            if start:
                _check_intact(file, start)
            array = loadmat(file, variable_names=[name])[name]
        if not hasattr(array, "toarray"):
            return np.asarray(array)
        if array.format == "csc":  # toarray writes wherever the indices point
            array.check_format(full_check=True)
            if (np.diff(array.indptr) < 0).any():  # left out of that check if the last is 0
                raise ValueError("its columns are out of order")
        return np.asarray(array.toarray())

    return Stored("matlab", tuple(map(int, shape)), load)


def _variables(file: IO[bytes]) -> Iterator[tuple[tuple[str, tuple[int, ...], str], int]]:
    """Each variable's name, shape and class, from its header alone, and where it starts."""
    from scipy.io import whosmat

    header = file.read(_HEADER_BYTES)
    if 0 in header[:4]:  # version 4 starts with a number, not with text
        yield from ((each, 0) for each in whosmat(file))
        return
    # whosmat fails on a MATLAB string or table, so it is shown one variable at a time.
    start = _HEADER_BYTES
    while tag := file.read(8):
        _, size = struct.unpack(_tag_format(header), tag)
        with suppress(TypeError):
            head = io.BytesIO(header + tag + file.read(min(size, 4096)))
            yield from ((each, start) for each in whosmat(head))
        start = file.seek(start + 8 + size)


def _tag_format(header: bytes) -> str:
    """An element starts with its type and its size, in the byte order that the header shows."""
    return "<II" if header[126:] == b"IM" else ">II"


def _check_intact(file: IO[bytes], start: int) -> None:
    """scipy trusts the types of a variable's elements, and a damaged one crashes the process."""
    tag = _tag_format(file.read(_HEADER_BYTES))
    file.seek(start)
    kind, size = struct.unpack(tag, file.read(8))
    end = file.tell() + size
    if kind == _COMPRESSED:
        stream = zlib.decompressobj()
        while not stream.eof and (data := file.read(2**14)):
            stream.decompress(data)  # fails on a wrong checksum
        if not stream.eof:
            raise ValueError("its compressed data has no end")
        return
    while file.tell() < end:
        kind, size = struct.unpack(tag, file.read(8))
        if kind >> 16:  # a small element, which lies within its tag
            kind, size = kind & 0xFFFF, 0
        if kind not in _ELEMENT_TYPES or file.seek(size + -size % 8, io.SEEK_CUR) > end + 7:
            raise ValueError("an element has an impossible type or size")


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
